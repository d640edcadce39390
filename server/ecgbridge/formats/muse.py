"""The result as the RestingECG XML of GE's MUSE, for the research tools that are written for it."""

import base64
import zlib
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ecgbridge.formats import notices, wording
from ecgbridge.formats.traces import Trace, printable, traces_of
from ecgbridge.sdk import CHEST_LEADS, SAMPLE_RATE_HZ, Report
from ecgbridge.software import MARKER

# Many tools take these for granted: the step, the lengths, the first eight leads, and the median before the rhythm.
STEP_UV = 4.88
MEDIAN_SAMPLES, RHYTHM_SAMPLES = 600, 5000
STORED_LEADS = ("I", "II", *CHEST_LEADS)
MAX_CUT_SAMPLES = 250  # a page's traces run over their 10 s by a little
MEASUREMENTS = {
    "VentricularRate": "heart_rate_bpm",
    "PRInterval": "pr_ms",
    "QRSDuration": "qrs_ms",
    "QTInterval": "qt_ms",
    "QTCorrected": "qtc_bazett_ms",
    "PAxis": "p_axis_deg",
    "RAxis": "qrs_axis_deg",
    "TAxis": "t_axis_deg",
    "QTcFrederica": "qtc_fridericia_ms",
}
SEXES = {"F": "FEMALE", "M": "MALE"}


def render(report: Report) -> bytes:
    result, patient, recorded_at = report.result, report.identity.patient, report.identity.recorded_at
    root = Element("RestingECG")
    _section(root, "MuseInfo", MuseVersion=f"ecgbridge {result.provenance.ecgbridge_version}")
    _section(
        root,
        "PatientDemographics",
        PatientID=patient.id,
        DateofBirth=patient.birth_date and f"{patient.birth_date:%m-%d}-{patient.birth_date.year:04}",
        Gender=SEXES.get(patient.sex),
        PatientLastName=patient.name.family,
        PatientFirstName=patient.name.given,
    )
    _section(
        root,
        "TestDemographics",
        DataType="RESTING",
        AcquisitionDevice="ecgbridge",
        Status="CONFIRMED" if report.is_confirmed else "UNCONFIRMED",
        AcquisitionTime=recorded_at and f"{recorded_at:%H:%M:%S}",
        AcquisitionDate=recorded_at and f"{recorded_at:%m-%d-%Y}",
        AnalysisSoftwareVersion=MARKER,
    )
    values = {name: result.features.value(key) for name, key in MEASUREMENTS.items()}
    numbers = {name: round(value) for name, value in values.items() if value is not None}
    numbers["QRSCount"] = len(result.features.beats)
    _section(root, "RestingECGMeasurements", **numbers, ECGSampleBase=SAMPLE_RATE_HZ, ECGSampleExponent=0)
    diagnosis = _section(root, "Diagnosis", Modality="RESTING")
    for line in (*wording.statements(result), *notices.notices(report)):
        if line != notices.which_time(report):
            _section(diagnosis, "DiagnosisStatement", StmtFlag="ENDSLINE", StmtText=line)
    times = _section(root, "QRSTimesTypes") if result.features.beats else root
    for number, beat in enumerate(result.features.beats, 1):
        _section(times, "QRS", Number=number, Type=int(not beat.typical), Time=round(1000 * beat.r_s))
    is_long = result.waveform.sample_count > RHYTHM_SAMPLES + MAX_CUT_SAMPLES
    _waveform(root, "Median", traces_of(result.features.representative_beats, STEP_UV, MEDIAN_SAMPLES))
    _waveform(root, "Rhythm", traces_of(result.waveform.segments, STEP_UV, None if is_long else RHYTHM_SAMPLES))
    indent(root)
    content: bytes = tostring(root, "us-ascii")  # with character references: tools decode it as UTF-8 or as declared
    return b'<?xml version="1.0" encoding="ISO-8859-1"?>\n' + content


def _waveform(root: Element, kind: str, traces: list[Trace]) -> None:
    """The other limb leads follow the eight: on paper they show other seconds than I and II."""
    waveform = _section(
        root,
        "Waveform",
        WaveformType=kind,
        WaveformStartTime=0,
        NumberofLeads=len(traces),
        SampleType="CONTINUOUS_SAMPLES",
        SampleBase=SAMPLE_RATE_HZ,
        SampleExponent=0,
    )
    for trace in sorted(traces, key=lambda each: each.lead not in STORED_LEADS):
        stored = trace.steps.tobytes()
        lead = _section(
            waveform,
            "LeadData",
            LeadByteCountTotal=len(stored),
            LeadTimeOffset=0,
            LeadSampleCountTotal=len(trace.steps),
            LeadAmplitudeUnitsPerBit=f"{trace.step_uv:g}",
            LeadAmplitudeUnits="MICROVOLTS",
            LeadHighLimit=32767,
            LeadLowLimit=-32768,
            LeadID=trace.lead,
            LeadOffsetFirstSample=0,
            FirstSampleBaseline=0,
            LeadSampleSize=2,
            LeadOff="FALSE",
            BaselineSway="FALSE",
            LeadDataCRC32=zlib.crc32(stored),
            WaveFormData=base64.b64encode(stored).decode(),
        )
        for first, end in trace.gaps:  # our own addition: MUSE has no way to say it
            SubElement(lead, "LeadGap", first=str(first), end=str(end))


def _section(parent: Element, name: str, /, **values: object) -> Element:
    """A value of None is left out."""
    section = SubElement(parent, name)
    for tag, value in values.items():
        if value is not None:
            SubElement(section, tag).text = printable(str(value))
    return section
