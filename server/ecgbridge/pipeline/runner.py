"""The way of a document through the stages."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from ecgbridge import __version__
from ecgbridge.pipeline import contracts
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.pipeline.recordings import continues, joined_quality, joined_waveform
from ecgbridge.pipeline.stages import BoundStep, Observer, Setting
from ecgbridge.result import Provenance, Result, Sheet
from ecgbridge.sdk import (
    STAGES,
    Box,
    Context,
    Features,
    Finding,
    Ink,
    LeadQuality,
    Page,
    PaperMap,
    PluginError,
    Profile,
    Quality,
    Reading,
    Reason,
    Sex,
    Stage,
    TextLine,
    Waveform,
)

NO_WAVEFORM = Waveform(())
NO_QUALITY = Quality(0.0, doubts=(Reason("no_traces", "No rows of ECG traces could be made out on the page."),))


@dataclass(frozen=True)
class _Read:
    """A reading, with the cached text of its paper."""

    reading: Reading
    text_reader: Callable[[Box | None], tuple[TextLine, ...]]


class Pipeline:
    """A profile, loaded and ready for any number of documents. Raises `ConfigurationError` if it is wrong."""

    def __init__(self, profile: str = "default", configured: Mapping[str, Profile] | None = None) -> None:
        resolved = resolve_profile(profile, configured)
        self.profile = profile
        self._steps = {stage: [BoundStep.bind(stage, step) for step in resolved.steps(stage)] for stage in STAGES}

    def digitize(
        self,
        pages: Iterable[Page],
        *,
        age_years: float | None = None,
        sex: Sex | None = None,
        source_sha256: str = "",
        observer: Observer | None = None,
    ) -> list[Result]:
        """One result for each recording. Pages that are no ECG, such as a cover sheet, count only if none is."""
        setting = Setting(Context(age_years, sex), observer or Observer())
        results = [_with_source(result, source_sha256) for result in self._recordings(pages, setting)]
        return [result for result in results if result.status != "rejected"] or results[:1]

    def analyze(
        self,
        waveform: Waveform,
        *,
        age_years: float | None = None,
        sex: Sex | None = None,
        source_sha256: str = "",
        observer: Observer | None = None,
    ) -> Result:
        """A signal that is already digital enters at `feature`: there is no reading to doubt."""
        quality = Quality(1.0, tuple(LeadQuality(lead, 1.0, trusted=True) for lead in waveform.leads))
        setting = Setting(Context(age_years, sex), observer or Observer())
        return _with_source(self._interpret((), waveform, quality, setting), source_sha256)

    def _recordings(self, pages: Iterable[Page], setting: Setting) -> Iterator[Result]:
        """Keeps only the open recording's pages in memory."""
        group: list[_Read] = []
        so_far: Result | None = None
        for page in pages:
            on_page = replace(setting, page=page.index)
            try:
                own = [self._best_reading(page, on_page)]
                alone = self._interpret_pages(own, on_page)
            except PluginError as error:
                own, alone = [], self._unread(page, error)
            if so_far and continues(so_far, alone):
                group += own
                so_far = self._interpret_pages(group, on_page)
            else:
                yield from [so_far] if so_far else []
                group, so_far = own, alone
        yield from [so_far] if so_far else []

    def _best_reading(self, page: Page, setting: Setting) -> _Read:
        best: _Read | None = None
        for read in self._readings(page, setting):
            if read.reading.quality.trusted:
                return read
            if best is None or read.reading.quality.score > best.reading.quality.score:
                best = read
        assert best is not None  # the contract of `geometry` demands a map
        return best

    def _readings(self, page: Page, setting: Setting) -> Iterator[_Read]:
        """Every way to read the page, best first, each made only when the one before was not trusted."""
        for paper in self._only("geometry").call(setting, contracts.maps, page=page):
            ink = self._only("threshold").call(setting, contracts.ink, page=page, paper=paper)
            reader = cache(partial(self._read_text, page, paper, ink, setting))
            here = replace(setting, context=replace(setting.context, text_reader=reader))
            layouts = self._only("layout").call(here, contracts.layouts, page=page, paper=paper, ink=ink)
            if not layouts:
                yield _Read(Reading(page, paper, ink, None, NO_WAVEFORM, NO_QUALITY), reader)
            for layout in layouts:
                contract = partial(contracts.waveform, layout=layout)
                waveform = self._only("clustering").call(here, contract, ink=ink, layout=layout)
                seen = {"page": page, "paper": paper, "ink": ink, "layout": layout, "waveform": waveform}
                quality = self._only("quality").call(here, partial(contracts.quality, waveform=waveform), **seen)
                yield _Read(Reading(page, paper, ink, layout, waveform, quality), reader)

    def _read_text(
        self, page: Page, paper: PaperMap, ink: Ink, setting: Setting, box_mm: Box | None
    ) -> tuple[TextLine, ...]:
        return self._only("text").call(setting, contracts.lines, page=page, paper=paper, ink=ink, box_mm=box_mm)

    def _interpret_pages(self, group: Sequence[_Read], setting: Setting) -> Result:
        def read_text(box_mm: Box | None) -> tuple[TextLine, ...]:
            return tuple(line for read in group for line in read.text_reader(box_mm))

        readings = tuple(read.reading for read in group)
        setting = replace(setting, context=replace(setting.context, text_reader=read_text))
        return self._interpret(readings, joined_waveform(readings), joined_quality(readings), setting)

    def _interpret(
        self, readings: tuple[Reading, ...], waveform: Waveform, quality: Quality, setting: Setting
    ) -> Result:
        features, reasons = Features(), list[Reason]()
        findings: dict[str, Finding] = {}
        seen = {"waveform": waveform, "quality": quality}
        try:
            for step in self._steps["feature"] if waveform.segments else []:
                contract = partial(contracts.features, waveform=waveform)
                features = features.updated(step.call(setting, contract, features=features, **seen))
            for step in self._steps["classifier"] if waveform.segments else []:
                stated = step.call(
                    setting, contracts.findings, features=features, findings=(*findings.values(),), **seen
                )
                findings |= {finding.code: replace(finding, plugin=step.plugin.name) for finding in stated}
        except PluginError as error:
            reasons.append(_plugin_failed(error))
        ranked = tuple(sorted(findings.values(), key=lambda finding: finding.rank))
        known = {"readings": readings, "features": features, "findings": ranked, **seen}
        for step in self._steps["check"]:
            try:
                reasons += step.call(setting, contracts.reasons, **known)
            except PluginError as error:
                reasons.append(_plugin_failed(error))
        sheets = tuple(Sheet(reading.page.index, reading.paper, reading.layout) for reading in readings)
        verdict = _verdict(reasons, quality)
        return Result(verdict, sheets, waveform, quality, features, ranked, self._provenance())

    def _unread(self, page: Page, error: PluginError) -> Result:
        reasons, sheets = (replace(_plugin_failed(error), page=page.index),), (Sheet(page.index, None, None),)
        return Result(reasons, sheets, NO_WAVEFORM, Quality(0.0), Features(), (), self._provenance())

    def _only(self, stage: Stage) -> BoundStep:
        return self._steps[stage][0]

    def _provenance(self) -> Provenance:
        return Provenance(
            self.profile, tuple(step.use for steps in self._steps.values() for step in steps), __version__
        )


def _verdict(reasons: Sequence[Reason], quality: Quality) -> tuple[Reason, ...]:
    """The reasons that stand. Whatever checks a profile names, a reading that is not trusted is never released."""
    if rejections := tuple(reason for reason in reasons if reason.action == "reject"):
        return rejections
    reasons = [*quality.doubts, *reasons]
    if not reasons:
        untrusted = (part.lead for part in quality.leads if not part.trusted)
        reasons = [Reason("lead_untrusted", f"Lead {lead} was not read reliably.", lead=lead) for lead in untrusted]
    return tuple(dict.fromkeys(reasons))


def _plugin_failed(error: PluginError) -> Reason:
    return Reason("plugin_failed", str(error))


def _with_source(result: Result, source_sha256: str) -> Result:
    return replace(result, provenance=replace(result.provenance, source_sha256=source_sha256))
