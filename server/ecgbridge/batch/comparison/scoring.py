"""Each profile's findings against a table of labels: sensitivity, specificity and AUC, with 95% intervals."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from ecgbridge.batch.comparison.summary import Line, Table
from ecgbridge.batch.sources import Source
from ecgbridge.decoders.signals import cells
from ecgbridge.sdk import STANDARD_FINDINGS, ConfigurationError, Floats, UnreadableInputError

Z = 1.96
YES, NO = {"1", "1.0", "1,0", "true", "yes", "y", "x"}, {"0", "0.0", "0,0", "false", "no", "n"}
NAME_HEADINGS = ("record", "source", "file", "filename", "name", "stem", "path", "id")
LIST_HEADINGS = ("labels", "label", "codes", "findings", "finding_codes", "diagnoses")
NO_RECORDS = ("", "total", "totals", "sum")
BETWEEN_CODES = r"\s,;|'\"\[\]"
SCORE_HEADINGS = ("Finding", "Profile", "With", "Without", "Sensitivity", "Specificity", "AUC")
CODES = {name.lower(): code for code, kind in STANDARD_FINDINGS.items() for name in (kind.label, code)}
ANY_NAME = "|".join(map(re.escape, sorted(CODES, key=len, reverse=True)))

Truth = dict[str, bool]
"""By finding's code. One that is not known is left out."""


class Labels:
    """A column names the records. Each other column is a finding's code with 1 or 0, or one column lists the codes."""

    def __init__(self, path: Path) -> None:
        try:
            rows = [row for row in cells.rows_of(cells.lines_of(path.read_bytes()), by_header=True) if any(row.cells)]
        except (OSError, UnreadableInputError) as error:
            raise ConfigurationError(
                f"The labels {path} cannot be read: {getattr(error, 'strerror', error)}"
            ) from error
        headers = (number for number, row in enumerate(rows) if {*map(str.lower, row.cells)} & {*NAME_HEADINGS})
        rows = rows[next(headers, 0) :]  # titles may stand above it
        headings = rows[0].cells if rows else []
        by_lower = {heading.lower(): heading for heading in headings}
        naming = next((by_lower[name] for name in NAME_HEADINGS if name in by_lower), next(iter(headings), ""))
        listing = next((by_lower[name] for name in LIST_HEADINGS if name in by_lower), None)
        lines = {row.line: dict(zip(headings, [*row.cells, *[""] * len(headings)], strict=False)) for row in rows[1:]}
        table = {line: row for line, row in lines.items() if row[naming].lower().rstrip(":") not in NO_RECORDS}
        if not table or len(headings) < 2:
            raise ConfigurationError(f"The labels {path} need a header, a column of records' names, and one of labels.")
        truths = _listed(table, listing) if listing else _in_columns(table, [h for h in headings if h != naming], path)
        self.codes = list(dict.fromkeys(code for truth in truths for code in truth))
        self._truths: dict[str, Truth] = {}
        for (line, row), truth in zip(table.items(), truths, strict=True):
            if self._truths.setdefault(row[naming].replace("\\", "/"), truth) != truth:
                raise ConfigurationError(f"Line {line} of {path} gives a record other labels than it has above.")
        if not self.codes:
            raise ConfigurationError(f"The labels {path} have no column of 1 and 0, and none named `labels`.")

    def name_of(self, source: Source) -> str | None:
        """The longest end of its path, with or without the suffix, that the table has."""
        parts = PurePosixPath(source.label).parts
        ends = ("/".join([*parts[first:-1], last]) for first in range(len(parts)) for last in (parts[-1], source.stem))
        as_number = [str(int(source.stem))] if source.stem.isdecimal() else []  # a spreadsheet saves 007 as 7
        names = (unicodedata.normalize("NFKC", end) for end in (source.label, *ends, *as_number))  # as the table is
        return next((name for name in names if name in self._truths), None)

    @property
    def count(self) -> int:
        """Of the records that have a label."""
        return sum(map(bool, self._truths.values()))

    def __getitem__(self, name: str) -> Truth:
        return self._truths[name]


def score(
    records: Sequence[tuple[Truth, Sequence[Line]]], codes: Sequence[str], profiles: Sequence[str]
) -> list[Table]:
    """`records` have a line for each profile. Where one gave no such finding, or failed, it counts as not found."""
    scores, differences = [], []
    for code in codes:
        known = [(truth[code], lines) for truth, lines in records if code in truth]
        is_so = np.array([label for label, _ in known], bool)
        for place, profile in enumerate(profiles):
            outcomes = [lines[place].outcome.get(code) for _, lines in known]
            found, chances = np.reshape([each or (False, 0.0) for each in outcomes], (-1, 2)).T
            figures = _share(found[is_so]), _share(1 - found[~is_so]), _auc(chances[is_so], chances[~is_so])
            shown = [_with_interval(*each) if each else "-" for each in figures]
            counts = str(is_so.sum()), str((~is_so).sum())
            scores.append([code, profile, *counts, *(shown if any(outcomes) else [*shown[:2], "never given"])])
        for label, lines in known:
            if differ(lines, [code]):
                said = (_yes_or_no(line.outcome.get(code, (False,))[0]) for line in lines)
                differences.append([lines[0].name, code, _yes_or_no(label), *said])
    tables = [Table("Findings against the labels, with 95% intervals", SCORE_HEADINGS, scores)]
    if len(profiles) > 1:
        headings = ("Input", "Finding", "Label", *profiles)
        tables.append(Table(f"Where the profiles differ: {len(differences)}", headings, sorted(differences)))
    return tables


def differ(lines: Sequence[Line], codes: Iterable[str]) -> bool:
    return any(len({line.outcome.get(code, (False,))[0] for line in lines}) > 1 for code in codes)


def _code_of(name: str) -> str:
    return CODES.get(name.lower(), name)


def _codes_in(cell: str) -> list[str]:
    """A finding's name may hold the spaces and commas that part codes."""
    words = re.findall(rf"(?:{ANY_NAME})(?![^{BETWEEN_CODES}])|[^{BETWEEN_CODES}]+", cell, re.IGNORECASE)
    return [_code_of(word) for word in words if word.lower() not in cells.MISSING]


def _listed(table: Mapping[int, Mapping[str, str]], heading: str) -> list[Truth]:
    listed = [_codes_in(row[heading]) for row in table.values()]
    codes = sorted({code for row in listed for code in row})
    return [{code: code in row for code in codes} for row in listed]


def _in_columns(table: Mapping[int, Mapping[str, str]], headings: Sequence[str], path: Path) -> list[Truth]:
    """A column of something else, such as ages, is passed over."""
    codes = []
    for heading in headings:
        values = {line: row[heading] for line, row in table.items() if row[heading].lower() not in cells.MISSING}
        odd = [line for line, value in values.items() if value.lower() not in YES | NO]
        if odd and (2 * len(odd) < len(values) or heading.lower() in CODES):
            raise ConfigurationError(
                f"Line {odd[0]} of {path} holds '{values[odd[0]][:20]}' under {heading}, which is neither 1 nor 0."
            )
        codes += [heading] * (bool(values) and not odd)
    return [
        {_code_of(code): row[code].lower() in YES for code in codes if row[code].lower() in YES | NO}
        for row in table.values()
    ]


def _share(hits: Floats) -> tuple[float, float, float] | None:
    """With Wilson's interval."""
    if not (count := len(hits)):
        return None
    share = float(hits.mean())
    middle, reach = share + Z**2 / (2 * count), Z * math.sqrt(share * (1 - share) / count + (Z / (2 * count)) ** 2)
    return share, (middle - reach) / (1 + Z**2 / count), (middle + reach) / (1 + Z**2 / count)


def _auc(with_it: Floats, without: Floats) -> tuple[float, float, float] | None:
    """With Newcombe's score interval, which has a width even at an AUC of 1."""
    if not (len(with_it) and len(without)):
        return None
    below, up_to = (np.searchsorted(np.sort(without), with_it, side) for side in ("left", "right"))
    auc, half = float((below + up_to).mean() / (2 * len(without))), (len(with_it) + len(without)) / 2 - 1
    tried = np.linspace(0, 1, 10_001)
    variance = tried * (1 - tried) * (1 + half * ((1 - tried) / (2 - tried) + tried / (1 + tried)))
    fitting = tried[(tried - auc) ** 2 <= Z**2 * variance / (len(with_it) * len(without))]
    return auc, float(fitting.min(initial=auc)), float(fitting.max(initial=auc))


def _with_interval(value: float, low: float, high: float) -> str:
    return f"{value:.3f} ({low:z.3f} to {high:.3f})"


def _yes_or_no(is_so: bool) -> str:
    return "yes" if is_so else "no"
