"""How a signal is shared out among the multiplex groups of a DICOM waveform, and which class can hold them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydicom.uid import GeneralECGWaveformStorage, TwelveLeadECGWaveformStorage

from ecgbridge.config.format_options import DicomOptions
from ecgbridge.sdk import EcgBridgeError, Segment, Waveform

TWELVE_LEAD_CHANNELS, TWELVE_LEAD_SAMPLES, TWELVE_LEAD_GROUPS = 13, 16384, 5  # the channels of all groups together
GENERAL_CHANNELS, GENERAL_GROUPS = 24, 4  # the channels of each
SAME_COLUMN_S = 0.3  # the starts of one column's leads differ by less, and two columns' by more


@dataclass(frozen=True)
class Group:
    """Channels on one stretch of the time axis."""

    waveform: Waveform
    first_sample: int
    end_sample: int

    def __len__(self) -> int:
        return self.end_sample - self.first_sample


def arrange(waveform: Waveform, options: DicomOptions) -> tuple[str, list[Group]]:
    """The SOP class and the groups. Columns that no class can hold apart are padded after all.

    A lead that could not be read at all gets no channel, which viewers would draw as a flat line.
    """
    read = tuple(segment for segment in waveform.segments if np.isfinite(segment.samples_mv).any())
    waveform = Waveform(read or waveform.segments)
    if waveform.sample_count:
        for groups in (_by_column(waveform) if options.gaps == "groups" else [], _padded(waveform)):
            if groups and (sop_class_uid := _class_for(groups, options)):
                return sop_class_uid, groups
    most = GENERAL_CHANNELS * GENERAL_GROUPS
    raise EcgBridgeError(f"A DICOM waveform holds 1 to {most} leads, not {len(waveform.leads)}.")


def columns_of(segments: Sequence[Segment]) -> list[list[Segment]]:
    starts_s: list[float] = []
    for start_s in sorted(segment.start_s for segment in segments):
        if not starts_s or start_s - starts_s[-1] > SAME_COLUMN_S:
            starts_s.append(start_s)
    return [[s for s in segments if 0 <= s.start_s - start_s <= SAME_COLUMN_S] for start_s in starts_s]


def _class_for(groups: Sequence[Group], options: DicomOptions) -> str | None:
    channels = [len(group.waveform.leads) for group in groups]
    is_small = sum(channels) <= TWELVE_LEAD_CHANNELS and max(map(len, groups)) <= TWELVE_LEAD_SAMPLES
    if options.waveform_class == "12-lead" and is_small and len(groups) <= TWELVE_LEAD_GROUPS:
        return TwelveLeadECGWaveformStorage
    return GeneralECGWaveformStorage if len(groups) <= GENERAL_GROUPS and max(channels) <= GENERAL_CHANNELS else None


def _padded(waveform: Waveform) -> list[Group]:
    leads = waveform.leads
    shares = (leads[first : first + GENERAL_CHANNELS] for first in range(0, len(leads), GENERAL_CHANNELS))
    parts = (Waveform(tuple(segment for segment in waveform.segments if segment.lead in share)) for share in shares)
    return [Group(part, 0, waveform.sample_count) for part in parts]


def _by_column(waveform: Waveform) -> list[Group]:
    columns = columns_of([segment for segment in waveform.segments if not segment.is_strip])
    strips = [segment for segment in waveform.segments if segment.is_strip]
    parts = [Waveform(tuple(segments)) for segments in (*columns, strips) if segments]
    return [Group(part, min(s.first_sample for s in part.segments), part.sample_count) for part in parts]
