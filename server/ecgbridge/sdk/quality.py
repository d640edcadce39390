"""How far a reading can be trusted, and the reading itself."""

from dataclasses import KW_ONLY, dataclass

from ecgbridge.sdk.layout import Layout
from ecgbridge.sdk.page import Page
from ecgbridge.sdk.paper import Ink, PaperMap
from ecgbridge.sdk.reasons import Omission, Reason, SegmentRisk
from ecgbridge.sdk.waveform import Waveform


@dataclass(frozen=True)
class LeadQuality:
    lead: str
    score: float
    """From 0 (nothing on the page supports the trace) to 1."""
    trusted: bool


@dataclass(frozen=True)
class Quality:
    score: float
    """From 0 to 1. Of several readings of one page, none of them trusted, the highest is kept."""
    leads: tuple[LeadQuality, ...] = ()
    doubts: tuple[Reason, ...] = ()
    _: KW_ONLY
    risks: tuple[SegmentRisk, ...] = ()
    """Independent of each other: their chances add up."""
    risk: float | None = None
    """That the reading is wrong, less what is omitted. Filled in by the host, if there are `risks`."""
    omitted: tuple[Omission, ...] = ()
    """Filled in by the host."""

    @property
    def trusted(self) -> bool:
        return not self.doubts and not self.doubted_leads

    @property
    def doubted_leads(self) -> tuple[str, ...]:
        """Those that are neither trusted nor left out."""
        omitted = {omission.lead for omission in self.omitted}
        return tuple(part.lead for part in self.leads if not part.trusted and part.lead not in omitted)

    def trusts(self, lead: str) -> bool:
        return any(known.lead == lead and known.trusted for known in self.leads)


@dataclass(frozen=True, eq=False)
class Reading:
    """What the page stages made of one page. Where no layout was found, the waveform is empty."""

    page: Page
    paper: PaperMap
    ink: Ink
    layout: Layout | None
    waveform: Waveform
    quality: Quality
