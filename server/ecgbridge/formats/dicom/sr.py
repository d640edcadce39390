"""Measurements and findings as a DICOM structured report, after TID 3700 "ECG Report"."""

from collections.abc import Iterator

from pydicom import Dataset
from pydicom.uid import ComprehensiveSRStorage

from ecgbridge.config.format_options import DEFAULT_DICOM, DicomOptions
from ecgbridge.formats import codes, notices, uids, wording
from ecgbridge.formats.dicom import composite
from ecgbridge.formats.dicom.composite import LONG_STRING, Instance, coded, item
from ecgbridge.formats.dicom.waveform import lead_code
from ecgbridge.sdk import STANDARD_LEADS, Code, Finding, Measurement, PersonName, Report, Result
from ecgbridge.sdk.report import WAVEFORM_CLASSES
from ecgbridge.software import SOFTWARE_UID

CONTAINS, MODIFIER, CONTEXT, PROPERTY = "CONTAINS", "HAS CONCEPT MOD", "HAS OBS CONTEXT", "HAS PROPERTIES"
ALGORITHM_NAME = Code("111001", "DCM", "Algorithm Name")
COMMENT = Code("121106", "DCM", "Comment")
FINDING = Code("271921002", "SCT", "ECG Finding")
SUMMARY = Code("55112-7", "LN", "Summary")
INDETERMINATE = Code("114011", "DCM", "Value indeterminate")
NOT_ATTEMPTED = Code("114007", "DCM", "Measurement not attempted")
REQUIRED = ("heart_rate_bpm", "rr_ms", "pr_ms", "qrs_ms", "qt_ms")  # by TID 3713, with a value or without


def render(report: Report, options: DicomOptions = DEFAULT_DICOM) -> bytes:
    """That of a withdrawal has no measurements or findings: it only takes the place of the earlier reports."""
    result, waveform = report.result, _waveform(report, options)
    dataset = composite.begin(report, "sr", ComprehensiveSRStorage)
    sections = [_container(Code("55111-9", "LN", "Current Procedure Descriptions"), list(_procedure(report, waveform)))]
    measurements = [] if report.is_withdrawal else list(_measurements(result, options))
    sections.append(
        _container(Code("122144", "DCM", "Quantitative Analysis"), measurements)
    )  # required, even if it is empty
    summary = notices.notices(report)
    if not report.is_withdrawal:
        sections.append(_container(Code("122145", "DCM", "Qualitative Analysis"), _findings(result)))
        summary = [*wording.statements(result), *summary]
    lines = "\r\n".join(map(composite.paragraph, summary))  # TID 3719 has one text
    is_graded = not report.is_withdrawal and result.summary != "not interpreted"
    overall = [_code(codes.OVERALL_FINDING, codes.of_summary(result)[0])] if is_graded else []
    sections.append(_container(SUMMARY, [_node("TEXT", SUMMARY, TextValue=lines), *overall]))
    predecessors = (composite.own_instance(sent.report, "sr", options) for sent in report.earlier if "sr" in sent.items)
    content = item(
        ReferencedPerformedProcedureStepSequence=[],
        PerformedProcedureCodeSequence=[],
        CompletionFlag="COMPLETE",
        VerificationFlag="VERIFIED" if report.is_confirmed else "UNVERIFIED",
        VerifyingObserverSequence=[_verifier(report, options)] if report.is_confirmed else None,
        PreliminaryFlag="FINAL" if report.is_confirmed or report.is_withdrawal else "PRELIMINARY",
        PredecessorDocumentsSequence=composite.by_study(predecessors),
        ReferencedRequestSequence=_request(report),
        CurrentRequestedProcedureEvidenceSequence=composite.by_study(
            filter(None, (waveform, composite.source_instance(report)))
        ),
        ValueType="CONTAINER",
        ConceptNameCodeSequence=coded(Code("28010-7", "LN", "ECG Report")),
        ContinuityOfContent="SEPARATE",
        ContentTemplateSequence=[item(MappingResource="DCMR", TemplateIdentifier="3700")],
        ContentSequence=[*_context(result), *sections],
    )
    dataset.update(content)
    return composite.as_file(dataset)


def _verifier(report: Report, options: DicomOptions) -> Dataset:
    name = composite.person_name(PersonName(family=report.confirmed_by))
    return item(
        VerifyingObserverName=composite.one_line(name, LONG_STRING - 1) + "^",  # which marks it as a whole PN
        VerifyingObserverIdentificationCodeSequence=[],
        VerifyingOrganization=composite.one_line(options.institution, LONG_STRING),
        VerificationDateTime=composite.sr_date_time(report.created_at),
    )


def _request(report: Report) -> list[Dataset] | None:
    study = report.identity.study
    request = item(
        StudyInstanceUID=uids.study_uid(report),
        ReferencedStudySequence=[],
        AccessionNumber=study.accession_number,
        PlacerOrderNumberImagingServiceRequest=composite.one_line(study.placer_order, LONG_STRING),
        FillerOrderNumberImagingServiceRequest=composite.one_line(study.filler_order, LONG_STRING),
        RequestedProcedureID="",
        RequestedProcedureDescription="",
        RequestedProcedureCodeSequence=composite.ordered_procedure(report) or [],
    )
    return [request] if study.placer_order or study.filler_order else None


def _context(result: Result) -> Iterator[Dataset]:
    if set(STANDARD_LEADS) <= set(result.waveform.leads):
        yield _code(Code("121058", "DCM", "Procedure reported"), Code("268400002", "SCT", "12-Lead ECG"), MODIFIER)
    language = Code("121049", "DCM", "Language of Content Item and Descendants")
    yield _code(language, Code("en", "RFC5646", "English"), MODIFIER)
    yield _code(Code("121005", "DCM", "Observer Type"), Code("121007", "DCM", "Device"), CONTEXT)
    yield _node("UIDREF", Code("121012", "DCM", "Device Observer UID"), CONTEXT, UID=SOFTWARE_UID)
    yield _text(Code("121013", "DCM", "Device Observer Name"), composite.NAME, CONTEXT)


def _procedure(report: Report, waveform: Instance | None) -> Iterator[Dataset]:
    provenance = report.result.provenance
    moment = composite.sr_date_time(notices.recording_time(report))
    yield _node("DATETIME", Code("122146", "DCM", "Procedure DateTime"), DateTime=moment)
    if waveform:
        name = Code("121112", "DCM", "Source of Measurement")
        yield _node("WAVEFORM", name, ReferencedSOPSequence=[waveform.reference()])
    yield _text(ALGORITHM_NAME, composite.NAME)
    yield _text(Code("111003", "DCM", "Algorithm Version"), provenance.ecgbridge_version)
    plugins = (f"{use.stage}: {use.name} {use.version}" for use in provenance.plugins)
    yield _text(Code("111002", "DCM", "Algorithm Parameters"), "; ".join([f"profile: {provenance.profile}", *plugins]))


def _waveform(report: Report, options: DicomOptions) -> Instance | None:
    """The sender's own for a signal that came as DICOM; else ours, where the archive gets that."""
    if (source := composite.source_instance(report)) and source.sop_class_uid.startswith(WAVEFORM_CLASSES):
        return source
    is_sent = report.has_own_waveform and "waveform" in options.objects and not report.is_withdrawal
    return composite.own_instance(report, "waveform", options) if is_sent else None


def _measurements(result: Result, options: DicomOptions) -> Iterator[Dataset]:
    overall = wording.measurements(result)
    numbers = [_number(result, measurement) for measurement in overall]
    absent = [key for key in REQUIRED if all(measurement.key != key for measurement in overall)]
    numbers += [_number(result, Measurement(key, None), NOT_ATTEMPTED) for key in absent]
    yield _container(Code("122158", "DCM", "ECG Global Measurements"), numbers)
    for lead in wording.measured_leads(result):
        which = _code(Code("122148", "DCM", "Lead ID"), lead_code(lead, options), MODIFIER)
        name = [] if lead in codes.LEAD_TERMS else [_text(COMMENT, f"Lead {lead}")]
        numbers = [_number(result, measurement) for measurement in wording.measurements(result, lead)]
        yield _container(Code("122159", "DCM", "ECG Lead Measurements"), [which, *name, *numbers])


def _number(result: Result, measurement: Measurement, qualifier: Code = INDETERMINATE) -> Dataset:
    kind, name = wording.kind_of(measurement), codes.in_dicom(measurement)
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
    units = composite.unit(kind.unit)
    if kind.key.endswith("_bpm") and kind.unit == "/min":
        units = coded(Code("{H.B.}/min", "UCUM", "BPM"))
    value = item(NumericValue=wording.number(measurement, measurement.value), MeasurementUnitsCodeSequence=units)
    return _node("NUM", name, MeasuredValueSequence=[value], ContentSequence=properties or None)


def _findings(result: Result) -> list[Dataset]:
    return [_finding(finding) for finding in result.statements] or [_text(FINDING, wording.without_statements(result))]


def _finding(finding: Finding) -> Dataset:
    comment = _text(COMMENT, wording.statement(finding), PROPERTY)
    return _node("CODE", FINDING, ConceptCodeSequence=coded(codes.of_finding(finding)[0]), ContentSequence=[comment])


def _container(name: Code, children: list[Dataset]) -> Dataset:
    return _node("CONTAINER", name, ContinuityOfContent="SEPARATE", ContentSequence=children or None)


def _code(name: Code, value: Code, relationship: str = CONTAINS) -> Dataset:
    return _node("CODE", name, relationship, ConceptCodeSequence=coded(value))


def _text(name: Code, text: str, relationship: str = CONTAINS) -> Dataset:
    return _node("TEXT", name, relationship, TextValue=composite.paragraph(text))


def _node(value_type: str, name: Code, relationship: str = CONTAINS, **value: object) -> Dataset:
    return item(RelationshipType=relationship, ValueType=value_type, ConceptNameCodeSequence=coded(name), **value)
