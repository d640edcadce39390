"""Which lead is printed where, and at what scale."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

from ecgbridge.sdk.page import Box
from ecgbridge.sdk.reasons import Reason

ScaleSource = Literal["pulse", "text", "pulse and text", "assumed", "reviewer"]


@dataclass(frozen=True)
class Region:
    """One stretch of one lead on the paper."""

    lead: str
    box_mm: Box
    """Left and right are where the stretch begins and ends. The trace may leave it at top and bottom."""
    start_s: float
    """The time at its left edge; 0 is the start of the first column."""
    zero_mm: float
    """The y of the line that the trace rests on."""
    gain_mm_mv: float
    row: int = 0
    is_strip: bool = False
    """A rhythm strip below the columns."""
    inverted: bool = False
    """Printed upside down, as -aVR is in Cabrera order. The waveform has it the right way up."""
    id: str = field(default="", compare=False, kw_only=True)
    """Filled in by the host. A reviewer's edits know the lead by it."""

    def named(self, label: str) -> "Region":
        """Under a label as it is printed, in which a minus says upside down."""
        return replace(self, lead=label.removeprefix("-"), inverted=label.startswith("-"))


@dataclass(frozen=True)
class Layout:
    name: str
    """Rows x columns + rhythm strips: `3x4+1`, `6x2`, `12x1`."""
    regions: tuple[Region, ...]
    speed_mm_s: float
    gain_mm_mv: float
    """The limb leads' gain. Each region has its own, since chest leads may be halved."""
    speed_source: ScaleSource = "assumed"
    gain_source: ScaleSource = "assumed"
    _: KW_ONLY
    map_scale: float = 1.0
    """True millimetres in one of the map's: other than 1 only where the map had no grid to go by."""
    confidence: float = 1.0
    doubts: tuple[Reason, ...] = ()
    """Evidence on the page that this proposal does not account for.
    Those whose code begins with `scale_` still stand when a reviewer chooses another layout."""
    is_upright: bool = False
    """Labels or the like prove that the map is the right way up, so the same map is not tried again turned."""

    @property
    def rhythm_leads(self) -> tuple[str, ...]:
        return tuple(region.lead for region in self.regions if region.is_strip)
