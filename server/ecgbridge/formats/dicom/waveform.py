"""The signal as a DICOM ECG waveform. What was not printed is marked as padding, or lies between the groups."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset

from ecgbridge.config.format_options import DEFAULT_DICOM, DicomOptions
from ecgbridge.formats import codes, notices, wording
from ecgbridge.formats.dicom import composite, multiplex_groups
from ecgbridge.formats.dicom.composite import SHORT_STRING, SHORT_TEXT, coded, item
from ecgbridge.formats.dicom.multiplex_groups import Group
from ecgbridge.sdk import SAMPLE_RATE_HZ, Code, Floats, Measurement, Report, Result

# Most viewers draw padding as signal, and zero then looks like the blank of a page.
PADDINGS = {"zero": 0, "minimum": -32768, "groups": 0}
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


def render(report: Report, options: DicomOptions = DEFAULT_DICOM) -> bytes:
    result = report.result
    sop_class_uid, groups = multiplex_groups.arrange(result.waveform, options)
    dataset = composite.begin(report, "waveform", sop_class_uid)
    lead_system = item(
        ValueType="CODE",
        ConceptNameCodeSequence=coded(Code("10:11345", "MDC", "Lead System")),
        ConceptCodeSequence=coded(Code("10:11264", "MDC", "Unspecified 12-lead system")),
    )
    content = item(
        AcquisitionDateTime=composite.date_time(notices.recording_time(report)),
        AcquisitionContextSequence=[lead_system],
        ReferencedInstanceSequence=composite.source_reference(report),
        WaveformSequence=[_group(result, group, options, is_alone=len(groups) == 1) for group in groups],
        WaveformAnnotationSequence=list(_annotations(report, groups)),
    )
    dataset.update(content)
    return composite.as_file(dataset)


def lead_code(lead: str, options: DicomOptions) -> Code:
    if options.lead_codes == "SCPECG":  # whose numbers MDC took over
        term = codes.LEAD_TERMS.get(lead, 0)
        return Code(f"5.6.3-9-{term}", "SCPECG", f"Lead {lead}" if term else "Unspecified lead")
    return codes.lead_code(lead)


def _group(result: Result, group: Group, options: DicomOptions, *, is_alone: bool) -> Dataset:
    leads = group.waveform.leads
    # Drawn as zero, a stretch that was printed but could not be read would look like a pause.
    padding = PADDINGS["minimum" if any(_unread(result, group)) else options.gaps]
    samples_uv = np.full((len(group), len(leads)), np.nan)
    for channel, lead in enumerate(leads):
        samples_mv = group.waveform.lead_mv(lead)[group.first_sample :]
        samples_uv[: len(samples_mv), channel] = samples_mv * 1000
    step_uv = max(1, math.ceil(np.abs(np.nan_to_num(samples_uv)).max() / LARGEST_SAMPLE))
    offset_ms = group.first_sample * 1000 // SAMPLE_RATE_HZ
    return item(
        MultiplexGroupLabel="RHYTHM",
        MultiplexGroupTimeOffset=str(offset_ms) if offset_ms or (options.gaps == "groups" and not is_alone) else None,
        WaveformOriginality="DERIVED",
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=len(group),
        SamplingFrequency=str(SAMPLE_RATE_HZ),
        ChannelDefinitionSequence=[_channel(result, lead, step_uv, options) for lead in leads],
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformPaddingValue=padding.to_bytes(2, "little", signed=True),
        WaveformData=_stored(samples_uv / step_uv, padding).tobytes(),
    )


def _unread(result: Result, group: Group) -> Iterator[tuple[str, int, int]]:
    """Lead, first and end sample in the group, of each omitted stretch that no other segment of the lead fills."""
    for omission in result.omitted:
        first = max(round(omission.start_s * SAMPLE_RATE_HZ), group.first_sample)
        end = min(round(omission.end_s * SAMPLE_RATE_HZ), group.end_sample)
        if omission.lead in group.waveform.leads and first < end:
            samples_mv = group.waveform.lead_mv(omission.lead)[first:end]
            if np.isfinite(samples_mv).sum() < end - first:
                yield omission.lead, first - group.first_sample, end - group.first_sample


def _stored(steps: Floats, padding: int) -> NDArray[np.int16]:
    """A sample that has the padding's value moves by one step, so that this always means "absent"."""
    whole = np.rint(steps)
    moved = np.where(whole == padding, np.where(steps < padding, padding - 1, padding + 1), whole)
    return np.where(np.isnan(steps), padding, moved).astype("<i2")


def _channel(result: Result, lead: str, step_uv: int, options: DicomOptions) -> Dataset:
    return item(
        ChannelLabel=composite.one_line(lead, SHORT_STRING),
        ChannelStatus="OK" if result.quality.trusts(lead) else "QUESTIONABLE",
        ChannelSourceSequence=coded(lead_code(lead, options)),
        ChannelDerivationDescription="Recovered from an image of a paper ECG" if result.from_image else None,
        ChannelSensitivity=str(step_uv),
        ChannelSensitivityUnitsSequence=composite.unit("uV"),
        ChannelSensitivityCorrectionFactor="1",
        ChannelBaseline="0",
        ChannelSampleSkew="0",
        WaveformBitsStored=16,
    )


def _annotations(report: Report, groups: Sequence[Group]) -> Iterator[Dataset]:
    result, waveform = report.result, report.result.waveform
    longest_first = sorted(enumerate(groups, 1), key=lambda numbered: -len(numbered[1]))
    channels: dict[str, list[int]] = {}
    for number, group in longest_first:
        for channel, lead in enumerate(group.waveform.leads, 1):
            channels.setdefault(lead, [number, channel])
    for line in (*wording.statements(result), *notices.notices(report)):
        yield _text(line, ALL_CHANNELS)
    for finding in result.statements:
        yield item(
            ReferencedWaveformChannels=ALL_CHANNELS,
            ConceptNameCodeSequence=coded(Code("271921002", "SCT", "ECG Finding")),
            ConceptCodeSequence=coded(codes.of_finding(finding)[0]),
        )
    for lead_or_all in (None, *(lead for lead in waveform.leads if lead in channels)):
        for measurement in wording.measurements(result, lead_or_all):
            yield from _measurement(result, measurement, channels[lead_or_all] if lead_or_all else ALL_CHANNELS)
    for number, group in enumerate(groups if result.from_image else (), 1):
        for segment in group.waveform.segments:
            first = segment.first_sample - group.first_sample
            yield _stretch("as printed", number, group, segment.lead, first, first + len(segment.samples_mv))
        for lead, first, end in _unread(result, group):
            yield _stretch("could not be read", number, group, lead, first, end)
    for number, beat in enumerate(result.features.beats, FIRST_BEAT_GROUP):
        points = [(BEATS[beat.kind], beat.r_s), *((code, getattr(beat, name)) for name, code in BOUNDARIES.items())]
        for code, time_s in points:
            if time_s is not None:
                yield from _point(longest_first, round(time_s * SAMPLE_RATE_HZ), code, number)


def _stretch(words: str, number: int, group: Group, lead: str, first: int, end: int) -> Dataset:
    annotation = _text(f"Lead {lead} {words}", [number, group.waveform.leads.index(lead) + 1])
    annotation.TemporalRangeType = "SEGMENT"
    annotation.ReferencedSamplePositions = [first + 1, end]  # counted from 1
    return annotation


def _point(groups: Sequence[tuple[int, Group]], sample: int, code: Code, beat_number: int) -> Iterator[Dataset]:
    """In the first of the numbered groups that has this sample."""
    for number, group in groups:
        if group.first_sample <= sample < group.end_sample:
            yield item(
                ReferencedWaveformChannels=[number, 0],
                AnnotationGroupNumber=beat_number,
                ConceptNameCodeSequence=coded(code),
                TemporalRangeType="POINT",
                ReferencedSamplePositions=sample - group.first_sample + 1,
            )
            return


def _measurement(result: Result, measurement: Measurement, channels: list[int]) -> Iterator[Dataset]:
    kind = wording.kind_of(measurement)
    remarks = [wording.printed_beside(result, measurement)]
    if measurement.value is None:
        remarks.append(wording.why_missing(measurement))
    else:
        # Viewers look for the codes and wording that carts write, which are SCP-ECG's.
        usual = None if measurement.research else kind.code_in("SCPECG")
        yield item(
            ReferencedWaveformChannels=channels,
            ConceptNameCodeSequence=coded(Code(usual, "SCPECG", kind.label) if usual else codes.in_dicom(measurement)),
            NumericValue=wording.number(measurement, measurement.value),
            MeasurementUnitsCodeSequence=composite.unit(kind.unit),
        )
        if measurement.method and measurement.method.lower() not in kind.label.lower():
            remarks.append(f"Method: {measurement.method}")
    for remark in filter(None, remarks):
        yield _text(f"{kind.label}. {remark}", channels)


def _text(text: str, channels: list[int]) -> Dataset:
    return item(ReferencedWaveformChannels=channels, UnformattedTextValue=composite.one_line(text, SHORT_TEXT))
