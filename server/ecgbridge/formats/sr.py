"""Measurements and findings as a DICOM structured report, after TID 3700 "ECG Report"."""

from collections.abc import Iterator, Sequence

from pydicom import Dataset
from pydicom.uid import ComprehensiveSRStorage

from ecgbridge.formats import codes, dicom_object, dicom_waveform, uids, wording
from ecgbridge.formats.codes import Code
from ecgbridge.formats.dicom_object import as_sent, coded, item
from ecgbridge.formats.report import Report
from ecgbridge.result import Result
from ecgbridge.sdk import STANDARD_LEADS, Finding, Measurement

CONTAINS, MODIFIER, CONTEXT, PROPERTY = "CONTAINS", "HAS CONCEPT MOD", "HAS OBS CONTEXT", "HAS PROPERTIES"
ALGORITHM_NAME = Code("111001", "DCM", "Algorithm Name")
COMMENT = Code("121106", "DCM", "Comment")
FINDING = Code("271921002", "SCT", "ECG Finding")
SUMMARY = Code("55112-7", "LN", "Summary")
INDETERMINATE = Code("114011", "DCM", "Value indeterminate")
NOT_ATTEMPTED = Code("114007", "DCM", "Measurement not attempted")
WAVEFORM_CLASSES = "1.2.840.10008.5.1.4.1.1.9."
REQUIRED = ("heart_rate_bpm", "rr_ms", "pr_ms", "qrs_ms", "qt_ms")  # by TID 3713, with a value or without


def render(report: Report) -> bytes:
    result = report.result
    dataset = dicom_object.begin(report, "sr", ComprehensiveSRStorage)
    sections = [
        _container(Code("55111-9", "LN", "Current Procedure Descriptions"), list(_procedure(report))),
        _container(Code("122144", "DCM", "Quantitative Analysis"), list(_measurements(result))),
        _container(Code("122145", "DCM", "Qualitative Analysis"), _findings(result)),
        _container(SUMMARY, [_text(SUMMARY, line) for line in (*wording.statements(result), *wording.notices(report))]),
    ]
    content = item(
        ReferencedPerformedProcedureStepSequence=[],
        PerformedProcedureCodeSequence=[],
        CompletionFlag="COMPLETE",
        VerificationFlag="UNVERIFIED",
        PreliminaryFlag="PRELIMINARY",
        CurrentRequestedProcedureEvidenceSequence=_evidence(report),
        ValueType="CONTAINER",
        ConceptNameCodeSequence=coded(Code("28010-7", "LN", "ECG Report")),
        ContinuityOfContent="SEPARATE",
        ContentTemplateSequence=[item(MappingResource="DCMR", TemplateIdentifier="3700")],
        ContentSequence=[*_context(result), *sections],
    )
    dataset.update(content)
    return dicom_object.part10(dataset)


def _context(result: Result) -> Iterator[Dataset]:
    if set(STANDARD_LEADS) <= set(result.waveform.leads):
        yield _code(Code("121058", "DCM", "Procedure reported"), Code("268400002", "SCT", "12-Lead ECG"), MODIFIER)
    language = Code("121049", "DCM", "Language of Content Item and Descendants")
    yield _code(language, Code("en", "RFC5646", "English"), MODIFIER)
    yield _code(Code("121005", "DCM", "Observer Type"), Code("121007", "DCM", "Device"), CONTEXT)
    yield _node("UIDREF", Code("121012", "DCM", "Device Observer UID"), CONTEXT, UID=uids.SOFTWARE_UID)
    yield _text(Code("121013", "DCM", "Device Observer Name"), dicom_object.NAME, CONTEXT)


def _procedure(report: Report) -> Iterator[Dataset]:
    provenance = report.result.provenance
    # DCMTK 3.6.7, which many archives build on, refuses a whole report over the offset +0000.
    moment = dicom_object.date_time(wording.recording_time(report)).removesuffix("+0000")
    yield _node("DATETIME", Code("122146", "DCM", "Procedure DateTime"), DateTime=moment)
    if waveform := _waveform_reference(report):
        yield _node("WAVEFORM", Code("121112", "DCM", "Source of Measurement"), ReferencedSOPSequence=[waveform])
    yield _text(ALGORITHM_NAME, dicom_object.NAME)
    yield _text(Code("111003", "DCM", "Algorithm Version"), provenance.ecgbridge_version)
    plugins = (f"{use.stage}: {use.name} {use.version}" for use in provenance.plugins)
    yield _text(Code("111002", "DCM", "Algorithm Parameters"), "; ".join([f"profile: {provenance.profile}", *plugins]))


def _waveform_reference(report: Report) -> Dataset | None:
    """Ours for a picture; the sender's own for a signal that came as DICOM."""
    source, waveform = report.identity.source, report.result.waveform
    if source and source.sop_class_uid.startswith(WAVEFORM_CLASSES):
        return dicom_object.reference(source.sop_class_uid, source.sop_instance_uid)
    if not waveform.segments:
        return None
    return dicom_object.reference(dicom_waveform.sop_class_uid(waveform), uids.instance_uid(report, "waveform"))


def _evidence(report: Report) -> list[Dataset] | None:
    source, series = report.identity.source, {}
    if waveform := _waveform_reference(report):
        is_senders = source and source.sop_instance_uid == waveform.ReferencedSOPInstanceUID
        series[source.series_uid if source and is_senders else uids.series_uid(report, "waveform")] = waveform
    if source:
        series[source.series_uid] = dicom_object.reference(source.sop_class_uid, source.sop_instance_uid)
    items = [as_sent(SeriesInstanceUID=uid, ReferencedSOPSequence=[instance]) for uid, instance in series.items()]
    return [as_sent(StudyInstanceUID=uids.study_uid(report), ReferencedSeriesSequence=items)] if items else None


def _measurements(result: Result) -> Iterator[Dataset]:
    overall = wording.measurements(result)
    numbers = [_number(result, measurement) for measurement in overall]
    absent = [key for key in REQUIRED if all(measurement.key != key for measurement in overall)]
    numbers += [_number(result, Measurement(key, None), NOT_ATTEMPTED) for key in absent]
    yield _container(Code("122158", "DCM", "ECG Global Measurements"), numbers)
    for lead in wording.measured_leads(result):
        which = _code(Code("122148", "DCM", "Lead ID"), codes.lead_code(lead), MODIFIER)
        name = [] if lead in codes.LEAD_TERMS else [_text(COMMENT, f"Lead {lead}")]
        numbers = [_number(result, measurement) for measurement in wording.measurements(result, lead)]
        yield _container(Code("122159", "DCM", "ECG Lead Measurements"), [which, *name, *numbers])


def _number(result: Result, measurement: Measurement, qualifier: Code = INDETERMINATE) -> Dataset:
    kind = wording.kind_of(measurement.key)
    known = ((kind.mdc, "MDC"), (kind.loinc, "LN"), (kind.key, codes.LOCAL))
    name = next(Code(value, scheme, kind.label) for value, scheme in known if value)
    properties = []
    if method := measurement.method:
        formula = codes.QTC_FORMULAS.get(method.lower())
        properties.append(
            _code(ALGORITHM_NAME, formula, PROPERTY) if formula else _text(ALGORITHM_NAME, method, PROPERTY)
        )
    if printed := wording.printed_beside(result, measurement):
        properties.append(_text(COMMENT, printed, PROPERTY))
    if measurement.value is None:
        properties.append(_text(COMMENT, wording.why_missing(measurement), PROPERTY))
        return _node(
            "NUM",
            name,
            MeasuredValueSequence=[],
            NumericValueQualifierCodeSequence=coded(qualifier),
            ContentSequence=properties,
        )
    units = dicom_object.unit(kind.unit)
    if kind.key.endswith("_bpm"):
        units = coded(Code("{H.B.}/min", "UCUM", "BPM"))
    value = item(NumericValue=wording.number(kind.key, measurement.value), MeasurementUnitsCodeSequence=units)
    return _node("NUM", name, MeasuredValueSequence=[value], ContentSequence=properties or None)


def _findings(result: Result) -> list[Dataset]:
    return [_finding(finding) for finding in result.statements] or [_text(FINDING, wording.without_statements(result))]


def _finding(finding: Finding) -> Dataset:
    node = _code(FINDING, codes.finding_code(finding))
    node.ContentSequence = [_text(COMMENT, wording.statement(finding), PROPERTY)]
    return node


def _container(name: Code, children: Sequence[Dataset]) -> Dataset:
    return _node("CONTAINER", name, ContinuityOfContent="SEPARATE", ContentSequence=children)


def _code(name: Code, value: Code, relationship: str = CONTAINS) -> Dataset:
    return _node("CODE", name, relationship, ConceptCodeSequence=coded(value))


def _text(name: Code, text: str, relationship: str = CONTAINS) -> Dataset:
    return _node("TEXT", name, relationship, TextValue=dicom_object.paragraph(text))


def _node(value_type: str, name: Code, relationship: str = CONTAINS, **value: object) -> Dataset:
    return item(RelationshipType=relationship, ValueType=value_type, ConceptNameCodeSequence=coded(name), **value)
