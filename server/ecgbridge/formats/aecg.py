"""The result as an HL7 annotated ECG (aECG, PORT_MT020001): rhythm, typical beats, measurements and statements."""

from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ecgbridge.formats import codes, notices, uids, wording
from ecgbridge.formats.traces import Trace, printable, traces_of
from ecgbridge.sdk import SAMPLE_RATE_HZ, Patient, Report
from ecgbridge.software import MARKER, SOFTWARE_UID

NAMESPACES = {"xmlns": "urn:hl7-org:v3", "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance"}
MDC, ACT, CPT, GENDER = (f"2.16.840.1.113883.{arc}" for arc in ("6.24", "5.4", "6.12", "5.1"))
MEASUREMENTS = {  # code and unit
    "heart_rate_bpm": ("MDC_ECG_HEART_RATE", "bpm"),
    "rr_ms": ("MDC_ECG_TIME_PD_RR", "ms"),
    "p_ms": ("MDC_ECG_TIME_PD_P", "ms"),
    "pr_ms": ("MDC_ECG_TIME_PD_PR", "ms"),
    "qrs_ms": ("MDC_ECG_TIME_PD_QRS", "ms"),
    "qt_ms": ("MDC_ECG_TIME_PD_QT", "ms"),
    "qtc_ms": ("MDC_ECG_TIME_PD_QTc", "ms"),
    "p_axis_deg": ("MDC_ECG_ANGLE_P_FRONT", "deg"),
    "qrs_axis_deg": ("MDC_ECG_ANGLE_QRS_FRONT", "deg"),
    "t_axis_deg": ("MDC_ECG_ANGLE_T_FRONT", "deg"),
}


def render(report: Report) -> bytes:
    """All leads lie in one sequence set, since many readers take only the first."""
    result, recorded_at = report.result, report.identity.recorded_at
    root = Element("AnnotatedECG", NAMESPACES, type="Observation")
    _add(root, "id", root=report.uid)
    _add(root, "code", code="93000", codeSystem=CPT)
    _add(root, "text").text = printable(" ".join(notices.notices(report)))
    _period(root, recorded_at, result.waveform.duration_s)
    _subject(_add(root, "componentOf/timepointEvent/componentOf/subjectAssignment"), report.identity.patient)

    series = _add(root, "component/series")
    _add(series, "id", root=uids.series_uid(report, "waveform"))
    _add(series, "code", code="RHYTHM", codeSystem=ACT)
    _period(series, recorded_at, result.waveform.duration_s)
    device = _add(series, "author/seriesAuthor/manufacturedSeriesDevice")
    _add(device, "manufacturerModelName").text = f"ecgbridge {result.provenance.ecgbridge_version}"
    _add(device, "softwareName").text = MARKER
    rhythm = traces_of(result.waveform.segments, 1)
    _sequence_set(series, rhythm, notices.recording_time(report))  # readers know a rhythm by its absolute time
    _annotate(_add(series, "subjectOf/annotationSet"), report, rhythm)
    if beats := traces_of(result.features.representative_beats, 1):
        derived = _add(series, "derivation/derivedSeries")
        _add(derived, "code", code="REPRESENTATIVE_BEAT", codeSystem=ACT)
        _period(derived, recorded_at, result.waveform.duration_s)
        _sequence_set(derived, beats, None)
    indent(root)
    content: bytes = tostring(root, "utf-8", xml_declaration=True)
    return content


def _subject(assignment: Element, patient: Patient) -> None:
    subject = _add(assignment, "subject/trialSubject")
    _add(subject, "id", **({"extension": patient.id} if patient.id else {"nullFlavor": "UNK"}))
    person = _add(subject, "subjectDemographicPerson")
    if patient.name.family or patient.name.given:
        name = _add(person, "name")
        _add(name, "given").text = printable(patient.name.given)
        _add(name, "family").text = printable(patient.name.family)
    if patient.sex:
        _add(person, "administrativeGenderCode", code=patient.sex.replace("O", "UN"), codeSystem=GENDER)
    if patient.birth_date:
        _add(person, "birthTime", value=patient.birth_date.isoformat().replace("-", ""))
    _add(assignment, "componentOf/clinicalTrial/id", root=SOFTWARE_UID, extension="none")  # the schema wants a trial


def _period(parent: Element, start: datetime | None, duration_s: float) -> None:
    period = _add(parent, "effectiveTime", **({} if start else {"nullFlavor": "UNK"}))
    if start:
        _add(period, "low", value=_timestamp(start))
        _add(period, "high", value=_timestamp(start + timedelta(seconds=duration_s)))


def _sequence_set(series: Element, traces: list[Trace], start: datetime | None) -> None:
    sequences = _add(series, "component/sequenceSet")
    clock = _add(sequences, "component/sequence")
    _add(clock, "code", code="TIME_ABSOLUTE" if start else "TIME_RELATIVE", codeSystem=ACT)
    times = _value(clock, "GLIST_TS" if start else "GLIST_PQ")
    _add(times, "head", **({"value": _timestamp(start)} if start else {"value": "0", "unit": "s"}))
    _add(times, "increment", value=str(1 / SAMPLE_RATE_HZ), unit="s")
    for trace in traces:
        sequence = _add(sequences, "component/sequence")
        _lead_code(sequence, trace.lead)
        samples = _value(sequence, "SLIST_PQ")
        _add(samples, "origin", value="0", unit="uV")
        _add(samples, "scale", value=f"{trace.step_uv:g}", unit="uV")
        _add(samples, "digits").text = " ".join(map(str, trace.steps.tolist()))


def _annotate(annotations: Element, report: Report, rhythm: list[Trace]) -> None:
    def annotation(parent: Element, code: str) -> Element:
        added = _add(parent, "component/annotation")
        _add(added, "code", code=code, codeSystem=MDC)
        return added

    for key, (code, unit) in MEASUREMENTS.items():
        if (value := report.result.features.value(key)) is not None:
            _value(annotation(annotations, code), "PQ", value=wording.number(key, value), unit=unit)
    interpretation = annotation(annotations, "MDC_ECG_INTERPRETATION")
    for line in (*wording.statements(report.result), *notices.notices(report)):
        _value(annotation(interpretation, "MDC_ECG_INTERPRETATION_STATEMENT"), "ST").text = printable(line)
    for trace in rhythm:
        for gap in trace.gaps:
            noise = annotation(annotations, "MDC_ECG_NOISE")
            _value(noise, "CE", code="MDC_ECG_NOISE_NOSIGNAL", codeSystem=MDC)
            region = _add(noise, "support/supportingROI")
            _add(region, "code", code="ROIFS", codeSystem=ACT)
            span = _add(region, "component/boundary")
            _add(span, "code", code="TIME_RELATIVE", codeSystem=ACT)
            interval = _value(span, "IVL_PQ")
            for end, sample in zip(("low", "high"), gap, strict=True):
                _add(interval, end, value=str(sample * 1000 // SAMPLE_RATE_HZ), unit="ms")
            _lead_code(_add(region, "component/boundary"), trace.lead)


def _lead_code(parent: Element, lead: str) -> None:
    if lead in codes.LEAD_TERMS or lead == "-aVR":
        _add(parent, "code", code=f"MDC_ECG_LEAD_{'AVRneg' if lead == '-aVR' else lead.upper()}", codeSystem=MDC)
    else:
        _add(parent, "code", code="MDC_ECG_LEAD_CONFIG", codeSystem=MDC, displayName=lead)


def _timestamp(moment: datetime) -> str:
    return f"{moment.year:04}{moment:%m%d%H%M%S}.{moment.microsecond // 1000:03}{moment:%z}"


def _value(parent: Element, kind: str, /, **attributes: str) -> Element:
    return _add(parent, "value", **{"xsi:type": kind}, **attributes)


def _add(parent: Element, path: str, /, **attributes: str) -> Element:
    """New elements all along the path. The last has the attributes, and is returned."""
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.attrib.update({name: printable(value) for name, value in attributes.items()})
    return parent
