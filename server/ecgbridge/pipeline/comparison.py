"""What has changed between two ECGs of one patient. It is told nothing of who that is."""

from collections.abc import Iterator
from datetime import datetime

from ecgbridge.sdk import Comparison, Finding, Result
from ecgbridge.sdk.findings import NOT_ASSESSED

NOISE = {"heart_rate_bpm": 15, "qrs_ms": 20, "qtc_ms": 40}  # less than this is within two readings of one heart
SAME = (  # a borderline ECG changes between the codes of one set from day to day, which is no change
    {"SR", "SBRAD", "STACH", "SARRH"},
    {"LVH", "VCLVH"},
    {"RVH", "TALL_R"},
    {"LAO/LAE", "DEEP_P"},
    {"RAO/RAE", "TALL_P"},
    {"LAD", "LAFB"},
    {"RAD", "LPFB"},
    {"IMI", "ILMI"},
    {"ASMI", "AMI", "ALMI"},
    {"STTC", "ISC_"},
)
NOT_COMPARED = {*NOT_ASSESSED, "NO_FINDING", "RATE_LOW", "RATE_HIGH"}


def compare(result: Result, earlier: Result, recorded_at: datetime) -> Comparison:
    changes = []
    for key, noise in NOISE.items():
        before, now = earlier.features.value(key), result.features.value(key)
        if before and now and abs(now - before) >= noise and _method(earlier, key) == _method(result, key):
            changes.append((key, before, now))
    both_read = "not interpreted" not in (result.summary, earlier.summary)
    return Comparison(
        recorded_at.isoformat(),
        new=tuple(_only_in(result, earlier)) if both_read else (),
        gone=tuple(_only_in(earlier, result)) if both_read else (),
        changes=tuple(changes),
        is_partial=not (result.is_fully_assessed and earlier.is_fully_assessed),
    )


def _only_in(result: Result, other: Result) -> Iterator[Finding]:
    """Statements that the other lacks. One that it found but did not print counts only if urgent here alone."""
    theirs = [finding for finding in other.findings if finding.present and not finding.research]
    for finding in result.statements:
        alike = next((codes for codes in SAME if finding.code in codes), {finding.code})
        known = any(each.code in alike and each.urgent >= finding.urgent for each in theirs)
        if not (known or finding.research or finding.code in NOT_COMPARED):
            yield finding


def _method(result: Result, key: str) -> str | None:
    return next((m.method for m in result.features.measurements if (m.key, m.lead) == (key, None)), None)
