"""What a report says of itself, in every format: who stands behind it, and which time it has."""

from datetime import datetime

from ecgbridge.formats import wording
from ecgbridge.sdk import Report

UNCONFIRMED = "Unconfirmed: an automatic reading that no physician has reviewed."
UNCONFIRMED_EDITED = "Unconfirmed: an automatic reading that was edited by hand, and that no physician has confirmed."
CORRECTED = "Corrected: this replaces the earlier report of this ECG."
WITHDRAWN = (
    "WITHDRAWN: the earlier results of this ECG were sent in error, or under the wrong patient. "
    "Do not use them for this patient."
)
TIME_SOURCES = {
    "sender": "The time given is that of the ECG, as its sender stated it.",
    "study": "The time given is that of the sender's study. The ECG itself may be older.",
    "print": "The time given is that of the ECG, as printed on the original.",
    "reviewer": "The time given is that of the ECG, as a reviewer entered it.",
}
PRINTED = "Printed on the original"


def adjective(report: Report) -> str:
    """For titles."""
    if report.is_withdrawal:
        return "withdrawn"
    confirmation = "confirmed" if report.is_confirmed else "unconfirmed"
    return f"corrected, {confirmation}" if report.standing == "corrected" else confirmation


def standing(report: Report) -> list[str]:
    if report.is_withdrawal:
        return [WITHDRAWN]
    unconfirmed = UNCONFIRMED_EDITED if report.result.provenance.edits else UNCONFIRMED
    confirmation = f"Confirmed by {report.confirmed_by}." if report.is_confirmed else unconfirmed
    return [CORRECTED, confirmation] if report.standing == "corrected" else [confirmation]


def notices(report: Report) -> list[str]:
    """What a reader must know before trusting anything else in the report."""
    result = report.result
    if report.is_withdrawal:
        return standing(report)
    lines = [f"Not released ({result.status}): {reason.message}" for reason in result.reasons]
    lines += standing(report) + ([wording.RECOVERED] if result.from_image else [])
    lines += wording.comparison(result)
    return [*lines, *overruled(report), *wording.caveats(result), *printed_statements(report), which_time(report)]


def printed_statements(report: Report) -> list[str]:
    """In one line, so that no receiver shows any of them as ours."""
    statements = report.result.header.statements
    return [f"{PRINTED}, and no part of this reading: {'; '.join(statements)}"] if statements else []


def overruled(report: Report) -> list[str]:
    """By code: a reason's message is for the technician, and may name another document or patient ID."""
    doubts = ", ".join(dict.fromkeys(reason.code.replace("_", " ") for reason in report.result.overruled))
    return [f"A person released it in spite of the software's doubts: {doubts}."] if doubts else []


def which_time(report: Report) -> str:
    if report.identity.recorded_at:
        return TIME_SOURCES[report.identity.time_source]
    substitute = "the scan" if report.identity.scanned_at else "this report"
    return f"The time of the ECG is not known: the time of {substitute} stands in for it."


def recording_time(report: Report) -> datetime:
    """For fields that may not be empty. `which_time` tells when this is a substitute."""
    return report.identity.recorded_at or report.identity.scanned_at or report.created_at
