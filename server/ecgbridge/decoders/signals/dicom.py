"""DICOM waveform objects (PS3.3, C.10.9): the ECG classes, and the ECG leads in any other, such as Hemodynamic."""

import re

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset

from ecgbridge.decoders.signals.channels import check_extent, lead_named, mv_per
from ecgbridge.sdk import STANDARD_LEADS, Channel, Document, UnreadableInputError
from ecgbridge.sdk.arrays import true_runs
from ecgbridge.software import is_own_dataset

SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
ECG_CLASSES = "1.2.840.10008.5.1.4.1.1.9.1."
MAX_MEDIAN_BEAT_S = 2.0
MIN_ZERO_GAP_S = 0.1  # cardiographs declare 0 as padding, yet let the signal cross it
# SCP-ECG numbers the leads as MDC does.
LEAD_NUMBERS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), STANDARD_LEADS, strict=True))
YEARS_PER = {"Y": 1.0, "M": 1 / 12, "W": 7 / 365.25, "D": 1 / 365.25}


def open_waveform(dataset: Dataset) -> Document:
    """The rhythm, from all of its groups. The cardiograph's median beats and annotations are not used."""
    groups = list(dataset.WaveformSequence)
    if not str(dataset.get("SOPClassUID", ECG_CLASSES)).startswith(ECG_CLASSES):
        groups = [group for group in groups if any(map(_is_lead, group.ChannelDefinitionSequence))]
        if not groups:
            raise UnreadableInputError("The DICOM object holds a waveform that is no ECG.")
    rhythm = [group for group in groups if not _is_median_beat(group, alone=len(groups) == 1)]
    if not rhythm:
        raise UnreadableInputError("The DICOM waveform holds no rhythm, only median beats or nothing at all.")
    offsets_s = [float(group.get("MultiplexGroupTimeOffset") or 0) / 1000 for group in rhythm]
    own = is_own_dataset(dataset)
    channels = [
        channel
        for group, offset_s in zip(rhythm, offsets_s, strict=True)
        for channel in _channels(group, offset_s - min(offsets_s), _byte_order(dataset), own)
    ]
    return Document(channels=channels, content=b"".join(group.WaveformData for group in rhythm))


def stated_age_years(dataset: Dataset) -> float | None:
    age = re.fullmatch(r"(\d{1,3})([YMWD])", str(dataset.get("PatientAge") or "").strip().upper())
    return int(age[1]) * YEARS_PER[age[2]] if age and age[0] != "000Y" else None  # anonymisers write 000Y


def _is_median_beat(group: Dataset, alone: bool) -> bool:
    if re.search("MEDIAN|REPRESENT|AVERAGE", str(group.get("MultiplexGroupLabel", "")).upper()):
        return True
    brief = group.NumberOfWaveformSamples < MAX_MEDIAN_BEAT_S * float(group.SamplingFrequency)
    return bool(not alone and brief and group.get("WaveformOriginality") == "DERIVED")


def _byte_order(dataset: Dataset) -> str:
    return ">" if dataset.original_encoding[1] is False else "<"


def _channels(group: Dataset, start_s: float, byte_order: str, own: bool) -> list[Channel]:
    count, length = int(group.NumberOfWaveformChannels), int(group.NumberOfWaveformSamples)
    rate_hz = float(group.SamplingFrequency)
    check_extent(count, length, rate_hz)
    if group.WaveformSampleInterpretation not in SAMPLE_TYPES:
        raise UnreadableInputError("The DICOM waveform's samples are not plain integers, as those of an ECG must be.")
    kind = np.dtype(byte_order + SAMPLE_TYPES[group.WaveformSampleInterpretation])
    if len(group.get("WaveformData") or b"") < count * length * kind.itemsize:
        raise EOFError
    table = np.frombuffer(group.WaveformData, kind, count * length).reshape(length, count)
    padding = np.frombuffer(group.WaveformPaddingValue, kind, 1)[0] if group.get("WaveformPaddingValue") else None
    channels = []
    for definition, values in zip(group.ChannelDefinitionSequence, table.T, strict=True):
        if not (step_mv := _step_mv(definition)):
            continue
        missing = values == padding
        if padding == 0 and not own:
            missing = _long_runs(missing, round(MIN_ZERO_GAP_S * rate_hz))
        samples_mv = np.full(length, np.nan)
        samples_mv[~missing] = _by_stored_bits(values[~missing], definition.get("WaveformBitsStored")) * step_mv
        channels.append(Channel(_name(definition), rate_hz, samples_mv, start_s))
    if not channels:
        raise UnreadableInputError("No channel of the DICOM waveform states its sensitivity in volts.")
    return channels


def _is_lead(definition: Dataset) -> bool:
    return bool(lead_named(_name(definition)) and _step_mv(definition))


def _step_mv(definition: Dataset) -> float | None:
    """None for a channel that is no voltage."""
    units = definition.get("ChannelSensitivityUnitsSequence")
    if not units or not definition.get("ChannelSensitivity") or not (mv := mv_per(str(units[0].CodeValue))):
        return None
    return mv * float(definition.ChannelSensitivity) * float(definition.get("ChannelSensitivityCorrectionFactor") or 1)


def _by_stored_bits(words: NDArray[np.integer], bits: int | None) -> NDArray[np.int64]:
    """Some writers do not extend the sign through the unused bits, and others state fewer bits than they use.

    Read the wrong way, a signal jumps by its whole range wherever it crosses zero, so the smoother reading is right.
    """
    whole = words.astype(np.int64)
    if not bits or not 1 < bits < 8 * words.itemsize:
        return whole
    sign = 1 << bits - 1 if words.dtype.kind == "i" else 0
    stored: NDArray[np.int64] = ((whole & (1 << bits) - 1) ^ sign) - sign
    return min((whole, stored), key=lambda values: int(np.abs(np.diff(values)).sum()))


def _long_runs(flags: NDArray[np.bool_], length: int) -> NDArray[np.bool_]:
    edges = true_runs(flags)
    kept = np.zeros_like(flags)
    for start, end in edges[edges[:, 1] - edges[:, 0] >= length]:
        kept[start:end] = True
    return kept


def _name(definition: Dataset) -> str:
    source = (definition.get("ChannelSourceSequence") or [Dataset()])[0]
    number = re.fullmatch(r"(?:2:|5\.6\.3-9-)(\d+)", str(source.get("CodeValue", "")))
    if number and int(number[1]) in LEAD_NUMBERS:
        return LEAD_NUMBERS[int(number[1])]
    label, meaning = str(definition.get("ChannelLabel") or ""), re.split("[,(]", str(source.get("CodeMeaning", "")))[0]
    return lead_named(meaning) or label
