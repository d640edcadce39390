"""Validates the message that an HL7 destination's options give, before a real result finds the fault."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from difflib import get_close_matches

from ecgbridge import hl7
from ecgbridge.config.format_options import Hl7Options
from ecgbridge.formats import obx, oru
from ecgbridge.hl7 import versions
from ecgbridge.hl7.versions import Violation
from ecgbridge.sdk import (
    STANDARD_MEASUREMENTS,
    ConfigurationError,
    Features,
    Finding,
    Identity,
    Measurement,
    Patient,
    Provenance,
    Quality,
    Report,
    Result,
    Waveform,
)

KEYS = {  # the option that fills each field
    "MSH-3": "sending_application",
    "MSH-4": "sending_facility",
    "MSH-5": "receiving_application",
    "MSH-6": "receiving_facility",
    "MSH-18": "character_set",
    "PID-3": "patient_id_type",
    "PV1-2": "patient_class",
    "TXA-2": "document_type",
}
LOOKED_UP = ("MSH-3.3", "MSH-4.3", "MSH-5.3", "MSH-6.3", "MSH-18", "PID-3.5")
CODED_FIELDS = ("OBR-4", "OBX-3", "OBX-5")
NAMES = (*obx.ROWS, *STANDARD_MEASUREMENTS)


def check(options: Hl7Options) -> list[str]:
    """Raises `ConfigurationError` if no receiver could read the message. Returns what some would refuse."""
    found = list(dict.fromkeys(_violations(options)))
    if errors := [_describe(each, options) for each in found if each.is_error]:
        raise ConfigurationError(" ".join(errors))
    return [*(_describe(each, options) for each in found), *_doubtful_codes(options)]


def _violations(options: Hl7Options) -> Iterator[Violation]:
    report = _sample(options)
    without_findings = replace(report, result=replace(report.result, findings=(), features=Features()))
    url = options.pdf_url.format(uid=report.uid, document=1)
    looked_up = (*LOOKED_UP, *(["PV1-2"] if options.patient_class else []))
    for each in (report, without_findings) if "impression" in options.codes else (report,):
        message = hl7.parse(oru.render(each, options, control_id="SAMPLE", pdf=b"%PDF-", pdf_url=url))
        for violation in versions.violations(message, looked_up):
            # A coded document type is the standard's from v2.7 on, and many receivers of earlier versions want one.
            yield replace(violation, is_error=False) if violation.field == "TXA-2" and violation.value else violation
    for name, code in options.codes.items():
        field = "OBR-4" if name == "study" else "OBX-3" if name in NAMES or name.islower() else "OBX-5"
        if code.count("^") > 2 or (code and not code.partition("^")[0].strip()):
            yield Violation(field, code, "is not of the form code^text^system", True)


def _sample(options: Hl7Options) -> Report:
    """With a row for each of the site's codes. Any name that is not ours may be a plugin's finding."""
    keys = [name for name in options.codes if name in STANDARD_MEASUREMENTS] or ["heart_rate_bpm"]
    findings = [name for name in options.codes if name not in NAMES] or ["SR"]
    result = Result(
        reasons=(),
        sheets=(),
        waveform=Waveform(()),
        quality=Quality(1.0),
        features=Features(measurements=tuple(Measurement(key, 60) for key in keys)),
        findings=tuple(Finding(code, "Sample", True) for code in findings),
        provenance=Provenance("default", (), ""),
    )
    return Report(result, Identity(patient=Patient(id="SAMPLE")), datetime.now(UTC), "2.25.1")


def _describe(violation: Violation, options: Hl7Options) -> str:
    key = KEYS.get(violation.field.partition(".")[0], "")
    if violation.field in CODED_FIELDS:
        code = violation.value.partition("^")[0]
        key = next((f"codes.{name}" for name, own in options.codes.items() if own.partition("^")[0] == code), "")
    return f"In HL7 v{options.version}, {violation.field}{f' ({key})' if key else ''} {violation.words}."


def _doubtful_codes(options: Hl7Options) -> Iterator[str]:
    for name in options.codes:
        if name not in NAMES and (meant := get_close_matches(name, NAMES, 1, cutoff=0.8)):
            yield f"codes.{name} names none of our rows. Is {meant[0]} meant?"
    used = Counter(code.partition("^")[0] for name, code in options.codes.items() if name in STANDARD_MEASUREMENTS)
    for code in (code for code, count in used.items() if code and count > 1):
        yield f"Several measurements have the code {code} in OBX-3, so a receiver keeps only one of them."
