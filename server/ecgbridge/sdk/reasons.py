"""Why a result, or a part of it, is not released."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from ecgbridge.sdk.page import Box


@dataclass(frozen=True)
class Reason:
    code: str
    """For programs and statistics, such as `lead_mismatch`."""
    message: str
    """For a technician: what is in doubt, and why. Never patient data."""
    action: Literal["hold", "reject"] = "hold"
    """`reject` says that this is no ECG at all; an ECG that cannot be read is held."""
    _: KW_ONLY
    lead: str | None = None
    box_mm: Box | None = None
    """The place on the paper that it concerns."""
    page: int | None = None
    """Filled in by the host."""
    urgent: bool = False
    """The patient may be in danger, so the page goes to the top of the worklist, as with an urgent finding."""
    chance: float = 1.0
    """That the reading is wrong in this way. The host holds it when all chances together exceed the site's limit."""


@dataclass(frozen=True)
class SegmentRisk:
    """The chance that a segment, or a stretch of it, is misread. The host may leave that part out of a release."""

    segment: int
    """Its place in the waveform's segments."""
    reason: Reason
    stretch_s: tuple[float, float] = (0.0, math.inf)
    """Start and end, on the waveform's clock."""


@dataclass(frozen=True)
class Omission:
    """A stretch, or all, of a segment that could not be read. Its samples are missing: it is no pause."""

    segment: int
    lead: str
    start_s: float
    end_s: float
    reason: Reason
