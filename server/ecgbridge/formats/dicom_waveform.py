"""The signal as a DICOM ECG waveform: all leads on one time axis, with what was not printed marked as padding."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset
from pydicom.uid import GeneralECGWaveformStorage, TwelveLeadECGWaveformStorage

from ecgbridge.formats import codes, dicom_object, wording
from ecgbridge.formats.codes import Code
from ecgbridge.formats.dicom_object import SHORT_STRING, SHORT_TEXT, coded, item
from ecgbridge.formats.report import Report
from ecgbridge.result import Result
from ecgbridge.sdk import SAMPLE_RATE_HZ, EcgBridgeError, Floats, Measurement, Waveform

TWELVE_LEAD_CHANNELS, TWELVE_LEAD_SAMPLES = 13, 16384  # that class's limits; what exceeds them is a General ECG
GROUP_CHANNELS, MAX_GROUPS = 24, 4  # General ECG's
PADDING = 0  # most viewers draw padding as signal, and zero then looks like the blank of a page
LARGEST_SAMPLE = 32767
ALL_CHANNELS = [1, 0]
FIRST_BEAT_GROUP = 100  # of annotations; each beat has its own, as on Mortara's carts
BOUNDARIES = {
    "p_on_s": Code("5.10.3-1", "SCPECG", "P Onset"),
    "p_off_s": Code("5.10.3-2", "SCPECG", "P Offset"),
    "qrs_on_s": Code("5.10.3-3", "SCPECG", "QRS Onset"),
    "qrs_off_s": Code("5.10.3-4", "SCPECG", "QRS Offset"),
    "t_off_s": Code("5.10.3-5", "SCPECG", "T Offset"),
}
BEATS = {
    "dominant": Code("10:8240", "MDC", "Dominant beat"),
    "premature": Code("premature_beat", codes.LOCAL, "Premature beat"),
    "paced": Code("paced_beat", codes.LOCAL, "Paced beat"),
    "other": Code("10:8224", "MDC", "Abnormal beat"),
}


def render(report: Report) -> bytes:
    result, leads = report.result, report.result.waveform.leads
    if not 0 < len(leads) <= GROUP_CHANNELS * MAX_GROUPS or not result.waveform.sample_count:
        raise EcgBridgeError(f"A DICOM waveform holds 1 to {GROUP_CHANNELS * MAX_GROUPS} leads, not {len(leads)}.")
    dataset = dicom_object.begin(report, "waveform", sop_class_uid(result.waveform))
    lead_system = item(
        ValueType="CODE",
        ConceptNameCodeSequence=coded(Code("10:11345", "MDC", "Lead System")),
        ConceptCodeSequence=coded(Code("10:11264", "MDC", "Unspecified 12-lead system")),
    )
    groups = [leads[first : first + GROUP_CHANNELS] for first in range(0, len(leads), GROUP_CHANNELS)]
    content = item(
        AcquisitionDateTime=dicom_object.date_time(wording.recording_time(report)),
        AcquisitionContextSequence=[lead_system],
        ReferencedInstanceSequence=dicom_object.source_reference(report),
        WaveformSequence=[_group(result, group) for group in groups],
        WaveformAnnotationSequence=list(_annotations(report)),
    )
    dataset.update(content)
    return dicom_object.part10(dataset)


def sop_class_uid(waveform: Waveform) -> str:
    fits = len(waveform.leads) <= TWELVE_LEAD_CHANNELS and waveform.sample_count <= TWELVE_LEAD_SAMPLES
    return TwelveLeadECGWaveformStorage if fits else GeneralECGWaveformStorage


def _group(result: Result, leads: Sequence[str]) -> Dataset:
    samples_uv = np.column_stack([result.waveform.lead_mv(lead) for lead in leads]) * 1000
    step_uv = max(1, math.ceil(np.abs(np.nan_to_num(samples_uv)).max() / LARGEST_SAMPLE))
    group = item(
        MultiplexGroupLabel="RHYTHM",
        WaveformOriginality="DERIVED",
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=len(samples_uv),
        SamplingFrequency=str(SAMPLE_RATE_HZ),
        ChannelDefinitionSequence=[_channel(result, lead, step_uv) for lead in leads],
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
    )
    group.add_new("WaveformPaddingValue", "OW", PADDING.to_bytes(2, "little", signed=True))
    group.add_new("WaveformData", "OW", _stored(samples_uv / step_uv).tobytes())
    return group


def _stored(steps: Floats) -> NDArray[np.int16]:
    """A true zero moves by one step, so that the padding value always means "absent"."""
    whole = np.rint(steps)
    moved = np.where(whole == PADDING, np.where(steps < PADDING, PADDING - 1, PADDING + 1), whole)
    return np.where(np.isnan(steps), PADDING, moved).astype("<i2")


def _channel(result: Result, lead: str, step_uv: int) -> Dataset:
    return item(
        ChannelLabel=dicom_object.one_line(lead, SHORT_STRING),
        ChannelStatus="OK" if result.quality.trusts(lead) else "QUESTIONABLE",
        ChannelSourceSequence=coded(codes.lead_code(lead)),
        ChannelDerivationDescription="Recovered from an image of a paper ECG" if result.from_image else None,
        ChannelSensitivity=str(step_uv),
        ChannelSensitivityUnitsSequence=dicom_object.unit("uV"),
        ChannelSensitivityCorrectionFactor="1",
        ChannelBaseline="0",
        ChannelSampleSkew="0",
        WaveformBitsStored=16,
    )


def _annotations(report: Report) -> Iterator[Dataset]:
    result, waveform = report.result, report.result.waveform
    channels = {
        lead: [place // GROUP_CHANNELS + 1, place % GROUP_CHANNELS + 1] for place, lead in enumerate(waveform.leads)
    }
    for line in (*wording.statements(result), *wording.notices(report)):
        yield _text(line, ALL_CHANNELS)
    for finding in result.statements:
        yield item(
            ReferencedWaveformChannels=ALL_CHANNELS,
            ConceptNameCodeSequence=coded(Code("271921002", "SCT", "ECG Finding")),
            ConceptCodeSequence=coded(codes.finding_code(finding)),
        )
    for lead in (None, *waveform.leads):
        for measurement in wording.measurements(result, lead):
            yield from _measurement(result, measurement, channels[lead] if lead else ALL_CHANNELS)
    for segment in waveform.segments if result.from_image else ():
        printed = _text(f"Lead {segment.lead} as printed", channels[segment.lead])
        printed.TemporalRangeType = "SEGMENT"
        printed.ReferencedSamplePositions = [
            _position(waveform, segment.start_s),
            segment.first_sample + len(segment.samples_mv),
        ]
        yield printed
    for number, beat in enumerate(result.features.beats, FIRST_BEAT_GROUP):
        points = [(BEATS[beat.kind], beat.r_s), *((code, getattr(beat, name)) for name, code in BOUNDARIES.items())]
        for code, time_s in points:
            if time_s is not None and 0 <= time_s <= waveform.duration_s:
                yield item(
                    ReferencedWaveformChannels=ALL_CHANNELS,
                    AnnotationGroupNumber=number,
                    ConceptNameCodeSequence=coded(code),
                    TemporalRangeType="POINT",
                    ReferencedSamplePositions=_position(waveform, time_s),
                )


def _measurement(result: Result, measurement: Measurement, channels: list[int]) -> Iterator[Dataset]:
    kind = wording.kind_of(measurement.key)
    remarks = [wording.printed_beside(result, measurement)]
    if measurement.value is None:
        remarks.append(wording.why_missing(measurement))
    else:
        # Viewers look for the codes and wording that carts write, which are SCP-ECG's.
        value, scheme = (kind.scpecg, "SCPECG") if kind.scpecg else (kind.mdc, "MDC")
        yield item(
            ReferencedWaveformChannels=channels,
            ConceptNameCodeSequence=coded(
                Code(value, scheme, kind.label) if value else Code(kind.key, codes.LOCAL, kind.label)
            ),
            NumericValue=wording.number(kind.key, measurement.value),
            MeasurementUnitsCodeSequence=dicom_object.unit(kind.unit),
        )
        if wording.label(measurement) != kind.label:
            remarks.append(f"Method: {measurement.method}")
    for remark in filter(None, remarks):
        yield _text(f"{kind.label}. {remark}", channels)


def _text(text: str, channels: list[int]) -> Dataset:
    return item(ReferencedWaveformChannels=channels, UnformattedTextValue=dicom_object.one_line(text, SHORT_TEXT))


def _position(waveform: Waveform, time_s: float) -> int:
    """DICOM counts samples from 1."""
    return min(round(time_s * SAMPLE_RATE_HZ) + 1, waveform.sample_count)
