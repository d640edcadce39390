"""The signal."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ecgbridge.sdk.arrays import Floats, freeze

SAMPLE_RATE_HZ = 500
LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
STANDARD_LEADS = LIMB_LEADS + CHEST_LEADS
CABRERA_LEADS = ("aVL", "I", "-aVR", "II", "aVF", "III", *CHEST_LEADS)


@dataclass(frozen=True, eq=False)
class Segment:
    """One stretch of one lead, at `SAMPLE_RATE_HZ`."""

    lead: str
    start_s: float
    samples_mv: Floats = field(repr=False)
    """(samples,) from the baseline. NaN where the paper shows nothing."""
    place_mm: Floats | None = field(default=None, repr=False)
    """(samples, 2): x, y of each sample on the paper. None for a signal that never was on paper."""
    is_strip: bool = False
    page: int = 0
    """Filled in by the host. Segments of different pages may not share a clock."""
    _: KW_ONLY
    error_mv: Floats | None = field(default=None, repr=False)
    """(samples,): the error that its reader expects of each sample. None leaves it to `quality` to find out."""

    def __post_init__(self) -> None:
        freeze(self.samples_mv, self.place_mm, self.error_mv)

    @property
    def first_sample(self) -> int:
        return round(self.start_s * SAMPLE_RATE_HZ)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples_mv) / SAMPLE_RATE_HZ


@dataclass(frozen=True, eq=False)
class Waveform:
    """Segments on one time axis. A lead may have several, such as its column and its rhythm strip."""

    segments: tuple[Segment, ...]

    @property
    def leads(self) -> tuple[str, ...]:
        """The standard leads that it has, in their order, then any others."""
        present = dict.fromkeys(segment.lead for segment in self.segments)
        others = (lead for lead in present if lead not in STANDARD_LEADS)
        return (*(lead for lead in STANDARD_LEADS if lead in present), *others)

    @property
    def sample_count(self) -> int:
        return max((segment.first_sample + len(segment.samples_mv) for segment in self.segments), default=0)

    @property
    def duration_s(self) -> float:
        return self.sample_count / SAMPLE_RATE_HZ

    def lead_mv(self, lead: str) -> Floats:
        """(sample_count,) of one lead, NaN where it was not printed. Where segments overlap, the longest wins."""
        merged = np.full(self.sample_count, np.nan, dtype=np.float32)
        for segment in sorted((s for s in self.segments if s.lead == lead), key=lambda s: len(s.samples_mv)):
            span = merged[segment.first_sample : segment.first_sample + len(segment.samples_mv)]
            np.copyto(span, segment.samples_mv, where=np.isfinite(segment.samples_mv), casting="same_kind")
        return merged
