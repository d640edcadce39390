"""Holds a 12-lead page whose ST segment or rhythm could not be assessed: a reader would assume it normal."""

from ecgbridge.sdk import STANDARD_LEADS, Finding, Reading, Reason, hookimpl

UNKNOWN = {
    "ST_UNKNOWN": Reason("st_not_assessed", "The ST segment could not be assessed. Look at the tracing itself."),
    "RHYTHM_UNKNOWN": Reason("rhythm_not_assessed", "The rhythm could not be assessed. Look at the tracing itself."),
}


@hookimpl
def check(readings: tuple[Reading, ...], findings: tuple[Finding, ...]) -> list[Reason]:
    printed = {region.lead.lstrip("-") for reading in readings if reading.layout for region in reading.layout.regions}
    stated = [finding for finding in findings if finding.present and finding.stated and not finding.research]
    if not printed >= set(STANDARD_LEADS) or any(finding.urgent for finding in stated):
        return []  # an urgent report brings a physician to the tracing sooner than a hold does
    return [UNKNOWN[finding.code] for finding in stated if finding.code in UNKNOWN]
