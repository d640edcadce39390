"""After the last `classifier` plugin: findings that were added, reworded or removed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

from ecgbridge.edits.model import Edit, RemoveFinding, SetFinding
from ecgbridge.sdk import Finding

AUTHOR = "reviewer"  # in place of a plugin's name


def mended_findings(stated: Iterable[Finding], edits: Sequence[Edit]) -> list[Finding]:
    """A removed finding stays as data, no longer present, with the machine's probability and evidence."""
    findings, free_codes = list(stated), (f"NOTE{number}" for number in count(1))
    for edit in edits:
        if isinstance(edit, RemoveFinding):
            findings = [
                replace(f, present=False, plugin=AUTHOR) if (f.code, f.research) == (edit.code, edit.research) else f
                for f in findings
            ]
        elif isinstance(edit, SetFinding):
            code = edit.code or next(free_codes)
            place = next((k for k, f in enumerate(findings) if f.code == code and not f.research), len(findings))
            known = findings[place] if place < len(findings) else Finding(code, edit.text, present=True)
            known = known if known.present else replace(known, evidence="", rule=None)
            urgent = known.urgent if edit.urgent is None else edit.urgent
            worded = replace(known, text=edit.text, present=True, stated=True, urgent=urgent, plugin=AUTHOR)
            findings[place : place + 1] = [worded]
    return findings
