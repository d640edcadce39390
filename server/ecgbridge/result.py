"""The result of one recording: what every exit reads."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import JsonValue

from ecgbridge.sdk import Features, Finding, Layout, PaperMap, Quality, Reason, Stage, Waveform

Status = Literal["released", "held", "rejected"]


@dataclass(frozen=True)
class PluginUse:
    stage: Stage
    name: str
    version: str
    options: dict[str, JsonValue]


@dataclass(frozen=True)
class Provenance:
    profile: str
    plugins: tuple[PluginUse, ...]
    ecgbridge_version: str
    source_sha256: str = ""


@dataclass(frozen=True, eq=False)
class Sheet:
    """How one page of the document was read."""

    page: int
    paper: PaperMap | None
    layout: Layout | None


@dataclass(frozen=True, eq=False)
class Result:
    reasons: tuple[Reason, ...]
    sheets: tuple[Sheet, ...]
    """Empty for a signal that came digital."""
    waveform: Waveform = field(repr=False)
    quality: Quality
    features: Features
    findings: tuple[Finding, ...]
    provenance: Provenance

    @property
    def status(self) -> Status:
        if any(reason.action == "reject" for reason in self.reasons):
            return "rejected"
        return "held" if self.reasons else "released"

    @property
    def layout(self) -> Layout | None:
        """The first page's layout."""
        return self.sheets[0].layout if self.sheets else None

    @property
    def from_image(self) -> bool:
        return bool(self.sheets)

    @property
    def statements(self) -> tuple[Finding, ...]:
        """The findings that a report prints: urgent ones first, then in the classifiers' order."""
        return tuple(sorted((f for f in self.findings if f.present and f.stated), key=lambda f: not f.urgent))
