"""After all classifiers and the reviewer: of two statements that cannot both be true, one is withdrawn."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ecgbridge.sdk import Finding

_SINUS = {"SR", "SBRAD", "STACH", "SARRH"}
_NO_P_WAVES = {"AFIB", "AFLT"}
_OTHER_RHYTHMS = ({"SVTAC", "PSVT"}, {"ATRIAL_RHYTHM"}, {"APACE"}, {"JUNCTIONAL"}, {"ESCAPE"}, {"RHYTHM_UNKNOWN"})
EXCLUSIVE: tuple[tuple[set[str], ...], ...] = (  # codes from two sets of one row contradict each other
    (_SINUS, {"AFIB"}, {"AFLT"}, *_OTHER_RHYTHMS),
    ({"SBRAD", "RATE_LOW", "RATE_VERY_LOW"}, {"RATE_HIGH", "RATE_VERY_HIGH"}),
    ({"SR"}, {"SBRAD"}, {"STACH"}),
    (_NO_P_WAVES, {"1AVB", "SHORT_PR", "PAC", "LAO/LAE", "RAO/RAE"}),
    ({"SHORT_PR"}, {"1AVB"}, {"2AVB"}, {"3AVB"}),
    ({"CRBBB"}, {"CLBBB"}, {"IRBBB"}, {"ILBBB"}, {"IVCD"}),
    ({"LAD", "LAFB"}, {"RAD", "LPFB"}, {"EXTREME_AXIS"}),
    ({"LVOLT"}, {"LVH", "VCLVH"}),
    ({"ACUTE_MI"}, {"EARLY_REPOL", "PERICARDITIS", "STE_SECONDARY"}),
)
NO_FINDING, WITH_NO_FINDING = "NO_FINDING", {"SR", "SARRH", "NO_FINDING"}


def settled(findings: Iterable[Finding], classifiers: Sequence[str]) -> list[Finding]:
    """A reviewer's finding wins, then an urgent one, then the later classifier's. One plugin's never conflict."""

    def precedence(finding: Finding) -> tuple[bool, bool, int]:
        by_reviewer = finding.plugin not in classifiers
        return by_reviewer, finding.urgent, 0 if by_reviewer else classifiers.index(finding.plugin)

    found = list(findings)
    standing: list[Finding] = []
    withdrawn: dict[str, Finding] = {}
    stated = (finding for finding in found if finding.present and finding.stated and not finding.research)
    for finding in sorted(stated, key=lambda f: (f.code != NO_FINDING, precedence(f)), reverse=True):
        if rival := next((other for other in standing if _contradicts(other, finding)), None):
            why = f'withdrawn for "{rival.text}", by {rival.plugin}'
            withdrawn[finding.code] = replace(finding, present=False, urgent=False, evidence=why)
        else:
            standing.append(finding)
    return [finding if finding.research else withdrawn.get(finding.code, finding) for finding in found]


def _contradicts(standing: Finding, other: Finding) -> bool:
    if standing.plugin == other.plugin:
        return False
    if other.code == NO_FINDING:
        return standing.code not in WITH_NO_FINDING
    rows = ([codes for codes in row if standing.code in codes or other.code in codes] for row in EXCLUSIVE)
    return any(len(met) > 1 for met in rows)
