"""The result of one recording: what every destination reads."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Literal

from pydantic import JsonValue

from ecgbridge.sdk.features import Features, Header
from ecgbridge.sdk.findings import BORDERLINE, NOT_ASSESSED, UNREMARKABLE, Comparison, Finding, Summary
from ecgbridge.sdk.layout import Layout
from ecgbridge.sdk.paper import PaperMap
from ecgbridge.sdk.profile import Stage
from ecgbridge.sdk.quality import Quality
from ecgbridge.sdk.reasons import Omission, Reason
from ecgbridge.sdk.waveform import Waveform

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
    _: KW_ONLY
    edits: tuple[str, ...] = ()
    """The kinds of edit by which a reviewer changed the reading."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """How one page of the document was read."""

    page: int
    paper: PaperMap | None
    layout: Layout | None
    width_px: int = 0
    height_px: int = 0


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
    _: KW_ONLY
    overruled: tuple[Reason, ...] = ()
    """The doubts in spite of which a person released it."""
    comparison: Comparison | None = None
    """Only in the server, and only if the patient has an earlier ECG there."""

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
    def omitted(self) -> tuple[Omission, ...]:
        """What could not be read, and is missing from the waveform."""
        return self.quality.omitted

    @property
    def header(self) -> Header:
        """What the cardiograph printed about the recording."""
        return self.features.header

    @property
    def from_image(self) -> bool:
        return bool(self.sheets)

    @property
    def statements(self) -> tuple[Finding, ...]:
        """The findings that a report prints: urgent ones first, then in the classifiers' order."""
        return tuple(sorted((f for f in self.findings if f.present and f.stated), key=lambda f: not f.urgent))

    @property
    def summary(self) -> Summary:
        """The gravest of the statements, research apart. Never "normal"."""
        stated = [finding for finding in self.statements if not finding.research]
        codes = {finding.code for finding in stated}
        if any(finding.urgent for finding in stated):
            return "critical"
        if remarks := codes - UNREMARKABLE - NOT_ASSESSED:
            return "borderline" if remarks <= BORDERLINE else "abnormal"
        was_read = "NOT_INTERPRETED" not in codes and any(not finding.research for finding in self.findings)
        return "no finding" if was_read else "not interpreted"

    @property
    def is_fully_assessed(self) -> bool:
        return self.summary != "not interpreted" and NOT_ASSESSED.isdisjoint(f.code for f in self.statements)

    def without_research(self, but: Collection[str] = ()) -> "Result":
        """Less what research methods gave, save those named. A classifier that is left out counts as not run."""
        wanted = {None, *but}
        findings = tuple(finding for finding in self.findings if finding.research in wanted)
        measurements = tuple(m for m in self.features.measurements if m.research in wanted)
        silenced = {finding.plugin for finding in self.findings} - {finding.plugin for finding in findings}
        plugins = tuple(use for use in self.provenance.plugins if use.stage != "classifier" or use.name not in silenced)
        return replace(
            self,
            findings=findings,
            features=replace(self.features, measurements=measurements),
            provenance=replace(self.provenance, plugins=plugins),
        )
