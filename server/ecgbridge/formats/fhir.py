"""The result as a FHIR R4 transaction. Each entry is a PUT under an ID that all versions share."""

import base64
import json
import re
import uuid
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from urllib.parse import quote

import numpy as np

from ecgbridge.config.format_options import DEFAULT_FHIR, FhirOptions
from ecgbridge.formats import codes, notices, uids, wording
from ecgbridge.formats.pdf import render as render_pdf
from ecgbridge.sdk import (
    SAMPLE_RATE_HZ,
    Code,
    Floats,
    Measurement,
    Patient,
    Procedure,
    Provider,
    Report,
    Standing,
    Study,
    Visit,
)
from ecgbridge.sdk.identity import RECORD_NUMBER_TYPES, is_bare_date
from ecgbridge.software import SOFTWARE_UID

Json = dict[str, Any]

STATUSES: dict[Standing, str] = {
    "preliminary": "preliminary",
    "final": "final",
    "corrected": "corrected",
    "withdrawn": "entered-in-error",
}
TERMINOLOGY = "http://terminology.hl7.org/CodeSystem"
UCUM = "http://unitsofmeasure.org"
SYSTEMS = {
    "LN": "http://loinc.org",
    "SCT": "http://snomed.info/sct",
    "MDC": "urn:iso:std:iso:11073:10101",
    "DCM": "http://dicom.nema.org/resources/ontology/DCM",
    codes.LOCAL: f"urn:oid:{SOFTWARE_UID}",
}
LEAD_MEASUREMENTS = Code("122159", "DCM", "ECG Lead Measurements")
# A display must be the code system's own words, which we have for few codes of these. Ours go into `text`.
OUTSIDE_SCHEMES = ("LN", "SCT", "MDC")
DISPLAYS = {("LN", "8867-4"): "Heart rate", ("LN", "11524-6"): "EKG study"}
PRIORITIES = {"S": "stat", "A": "asap", "R": "routine"}
VISIT_CLASSES = {"E": "EMER", "I": "IMP", "O": "AMB", "P": "PRENC"}  # from PV1-2 to v3's ActCode
HEART_RATE = "8867-4"  # which FHIR counts among the vital signs


def render(report: Report, options: FhirOptions = DEFAULT_FHIR, *, pdf: bytes | None = None) -> bytes:
    """`pdf` is this report's PDF, if the caller has drawn it already."""
    device = _device(report)
    common = {
        "status": STATUSES[report.standing],
        "subject": _subject(report.identity.patient, options),
        "effectiveDateTime": _date_time(notices.recording_time(report)),
        "issued": report.created_at.isoformat(timespec="milliseconds"),
    }
    own = list(_observations(report, options))
    current = [] if report.is_withdrawal else [each | common | {"device": _reference(device)} for each in own]
    # What an earlier version had and this one has not must not stay in force.
    former = [each for sent in report.earlier for each in _observations(sent.report, options)]
    retired = {each["id"]: each for each in (former or own if report.is_withdrawal else former)}
    for each in current:
        retired.pop(each["id"], None)
    in_error = common | {"status": STATUSES["withdrawn"]}
    emptied = [{key: each[key] for key in ("resourceType", "id", "code")} | in_error for each in retired.values()]
    summary = _with_order(_diagnostic_report(report, current) | common, report.identity.study)
    if options.pdf == "embedded":
        data = base64.b64encode(pdf or render_pdf(report)).decode()
        title = f"ECG report ({notices.adjective(report)})"
        summary["presentedForm"] = [{"contentType": "application/pdf", "data": data, "title": title}]
    entries = [_entry(resource) for resource in (device, *current, *emptied, summary)]
    bundle = {"resourceType": "Bundle", "type": "transaction", "timestamp": common["issued"], "entry": entries}
    return json.dumps(_tidied(bundle), ensure_ascii=False, allow_nan=False).encode(errors="replace")


def _entry(resource: Json) -> Json:
    request = {"method": "PUT", "url": _reference(resource)["reference"]}
    return {"fullUrl": f"urn:uuid:{resource['id']}", "resource": resource, "request": request}


def _resource(kind: str, report: Report, role: str) -> Json:
    return {"resourceType": kind, "id": str(uids.lasting_id(report, f"{kind} {role}"))}


def _reference(resource: Json) -> Json:
    return {"reference": f"{resource['resourceType']}/{resource['id']}"}


def _device(report: Report) -> Json:
    """One for each release, whatever it reads."""
    version = report.result.provenance.ecgbridge_version
    name = {"name": "ecgbridge", "type": "model-name"}
    identity = {"resourceType": "Device", "id": str(uids.release_id(version))}
    return identity | {"deviceName": [name], "version": [{"value": version}]}


def _subject(patient: Patient, options: FhirOptions) -> Json:
    """The server is asked to find the patient only within a known system: elsewhere the same ID is another's."""
    is_record_number = patient.id_type in RECORD_NUMBER_TYPES
    system = options.patient_systems.get(patient.issuer) if is_record_number else None
    id_type = None if is_record_number else {"text": patient.id_type}
    subject = {
        "type": "Patient",
        "identifier": {"type": id_type, "system": system, "value": patient.id, "assigner": {"display": patient.issuer}},
        "display": " ".join(filter(None, (patient.name.given, patient.name.family))),
    }
    if not (system and patient.id):
        return subject
    token = "|".join(re.sub(r"[\\|,$]", r"\\\g<0>", part) for part in (system, patient.id))
    return subject | {"reference": f"Patient?identifier={quote(token, safe=':/|', errors='replace')}"}


def _diagnostic_report(report: Report, observations: list[Json]) -> Json:
    result, study = report.result, report.identity.study
    numbers = {"PLAC": study.placer_order, "FILL": study.filler_order, "ACSN": study.accession_number}
    identifiers = {kind: {"type": _term("v2-0203", kind), "value": value} for kind, value in numbers.items() if value}
    study_uid = {"system": "urn:dicom:uid", "value": f"urn:oid:{uids.study_uid(report)}"}
    statements = [] if report.is_withdrawal else wording.statements(result)
    findings = () if report.is_withdrawal else result.statements
    if findings and result.summary in codes.SUMMARIES_SCT:
        statements.append(wording.summary(result))
    return _resource("DiagnosticReport", report, "") | {
        "identifier": list(identifiers.values()),
        "basedOn": [{"type": "ServiceRequest", "identifier": identifiers["PLAC"]}] if study.placer_order else None,
        "category": [_term("v2-0074", "EC")],
        "code": _concept(codes.EKG_STUDY),
        "resultsInterpreter": [{"display": report.confirmed_by}] if report.is_confirmed else None,
        "result": [_reference(each) for each in observations],
        "imagingStudy": [{"type": "ImagingStudy", "identifier": study_uid}] if study.uid else None,
        "conclusion": "\n".join([*statements, *notices.notices(report)]),
        "conclusionCode": [_concept(*codes.of_finding(each)) | {"text": wording.headline(each)} for each in findings],
    }


def _with_order(summary: Json, study: Study) -> Json:
    """Order and visit are contained in the report: the server's own are known to us only by their numbers."""
    if (context := study.context) is None:
        return summary
    who, procedure = context.provider or Provider(), context.procedure or Procedure()
    name = " ".join(filter(None, (who.name.prefix, who.name.given, who.name.family)))
    coded = (
        {"system": SYSTEMS.get(procedure.system), "code": " ".join(procedure.code.split())} if procedure.code else None
    )
    order = {"resourceType": "ServiceRequest", "id": "order", "status": "unknown", "intent": "order"} | {
        "identifier": summary["identifier"],
        "subject": summary["subject"],
        "priority": PRIORITIES.get(context.priority),
        "code": {"coding": [coded], "text": procedure.text},
        "requester": {"identifier": _identifier(who.id, who.issuer), "display": name},
    }
    based_on = (summary["basedOn"] or [{}])[0] | {"reference": "#order"}
    if context.visit is None:
        return summary | {"contained": [order], "basedOn": [based_on]}
    visit = _encounter(context.visit) | {"subject": summary["subject"]}
    encounter = {"reference": "#visit", "identifier": visit["identifier"][0]}
    return summary | {"contained": [order, visit], "basedOn": [based_on], "encounter": encounter}


def _encounter(visit: Visit) -> Json:
    kind = VISIT_CLASSES.get(visit.patient_class)
    return {"resourceType": "Encounter", "id": "visit", "status": "unknown"} | {
        "identifier": [_identifier(visit.number, visit.issuer, "VN")],
        "class": (_term("v3-ActCode", kind) if kind else _term("v3-NullFlavor", "UNK"))["coding"][0],
        "location": [{"location": {"display": " ".join(filter(None, visit.location))}}],
        "account": [{"identifier": _identifier(visit.account_number, visit.account_issuer, "AN")}],
    }


def _identifier(value: str, issuer: str, kind: str = "") -> Json | None:
    return {"type": kind and _term("v2-0203", kind), "value": value, "assigner": {"display": issuer}} if value else None


def _observations(report: Report, options: FhirOptions) -> Iterator[Json]:
    result, procedure = report.result, {"category": [_term("observation-category", "procedure")]}
    # An Observation is also shown apart from its report.
    notes = [{"text": line} for line in notices.notices(report)]
    for measurement in wording.measurements(result):
        known = codes.of_measurement(measurement)
        formula = codes.QTC_FORMULAS.get((measurement.method or "").lower())
        yield _resource("Observation", report, known[-1].value) | _value(measurement) | {
            "category": [_term("observation-category", "vital-signs" if known[0].value == HEART_RATE else "procedure")],
            "method": _concept(formula) if formula else {"text": measurement.method},
            "note": [{"text": wording.printed_beside(result, measurement)}, *notes],
        }  # fmt: skip
    for lead in wording.measured_leads(result):
        code = _concept(LEAD_MEASUREMENTS) | {"text": f"Measurements in lead {lead}"}
        values = [_value(measurement) for measurement in wording.measurements(result, lead)]
        parts = {"code": code, "bodySite": _concept(codes.lead_code(lead)), "component": values, "note": notes}
        yield _resource("Observation", report, f"lead {lead}") | procedure | parts
    if options.waveform and result.waveform.sample_count:
        leads = [_signal(lead, result.waveform.lead_mv(lead)) for lead in result.waveform.leads]
        parts = {"code": _concept(codes.of_potential("")), "component": leads, "note": notes}
        yield _resource("Observation", report, "the waveform") | procedure | parts


def _value(measurement: Measurement) -> Json:
    code = {"code": _concept(*codes.of_measurement(measurement))}
    if measurement.value is None:
        reason = _term("data-absent-reason", "unknown") | {"text": wording.why_missing(measurement)}
        return code | {"dataAbsentReason": reason}
    unit, number = wording.kind_of(measurement).unit, wording.number(measurement, measurement.value)
    return code | {"valueQuantity": {"value": json.loads(number), "unit": unit, "system": UCUM, "code": unit}}


def _signal(lead: str, samples_mv: Floats) -> Json:
    """Every lead has the whole time, since SampledData has no start of its own. E marks what was not printed."""
    data = " ".join(f"{sample:z.0f}" if np.isfinite(sample) else "E" for sample in samples_mv * 1000)
    origin = {"value": 0, "unit": "mV", "system": UCUM, "code": "mV"}
    sampled = {"origin": origin, "period": 1000 / SAMPLE_RATE_HZ, "factor": 0.001, "dimensions": 1, "data": data}
    return {"code": _concept(codes.of_potential(lead)) | {"text": lead}, "valueSampledData": sampled}


def _concept(*known: Code) -> Json:
    return {
        "coding": [
            {
                "system": _system(code),
                "code": " ".join(codes.as_number(code).split()),
                "display": DISPLAYS.get((code.scheme, code.value)) if code.scheme in OUTSIDE_SCHEMES else code.meaning,
            }
            for code in known
        ],
        "text": known[-1].meaning,
    }


def _system(code: Code) -> str:
    """A code without a system could be anybody's."""
    return SYSTEMS.get(code.scheme) or code.system or uuid.uuid5(uuid.NAMESPACE_OID, code.scheme).urn


def _term(table: str, code: str) -> Json:
    return {"coding": [{"system": f"{TERMINOLOGY}/{table}", "code": code}]}


def _date_time(moment: datetime) -> str:
    """FHIR takes no time of day without a zone: this machine's stands in. Midnight stands for a bare date."""
    if is_bare_date(moment):
        return moment.date().isoformat()
    return (moment if moment.tzinfo else moment.astimezone()).isoformat(timespec="seconds")


def _tidied(value: object) -> object:
    """FHIR has no nulls, nothing empty, and no control characters but line ends and tabs."""
    if isinstance(value, dict):
        return {key: tidy for key, each in value.items() if (tidy := _tidied(each)) is not None} or None
    if isinstance(value, list):
        return [tidy for each in value if (tidy := _tidied(each)) is not None] or None
    if isinstance(value, str):
        return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", value).strip() or None
    return value
