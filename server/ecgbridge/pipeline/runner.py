"""The way of a document through the stages."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np

from ecgbridge.config.holds import MAX_RISK
from ecgbridge.edits.ids import with_ids
from ecgbridge.edits.model import Edit, EditError, IdentityEdit, PageEdit, hints_of, of_kind
from ecgbridge.edits.outcomes import Target
from ecgbridge.pipeline import contracts
from ecgbridge.pipeline.contradictions import settled
from ecgbridge.pipeline.edits.interpretation import edited_features, edited_findings, in_time_base, px_per_s
from ecgbridge.pipeline.negatives import as_positive
from ecgbridge.pipeline.pages import NO_WAVEFORM, SHARED_VALUES, Memo, PageRun, Read
from ecgbridge.pipeline.plugins import Vocabulary
from ecgbridge.pipeline.profiles import resolve_profile
from ecgbridge.pipeline.recordings import continues, joined_quality, joined_waveform, without_other_pages
from ecgbridge.pipeline.release import entire, over_limit, without_omitted
from ecgbridge.pipeline.stages import BoundStep, Observer, Setting
from ecgbridge.sdk import (
    STAGES,
    Box,
    Context,
    DateOrder,
    Features,
    Finding,
    Hints,
    LeadQuality,
    Omission,
    Page,
    PaperMap,
    PluginError,
    Profile,
    Provenance,
    Quality,
    Reading,
    Reason,
    Result,
    Sex,
    Sheet,
    Stage,
    TextLine,
    Waveform,
)
from ecgbridge.software import __version__

SIGNAL_STAGES: tuple[Stage, ...] = ("feature", "classifier", "check")
URGENT_OMITTED = Reason("urgent_unclear", "A part that is not read surely may show something urgent.", urgent=True)


class Pipeline:
    """A profile, loaded and ready for any number of documents. Raises `ConfigurationError` if it is wrong.

    Make one and give it to `ecgbridge.digitize` or `analyze`. Its methods are the host's own, and may change.
    With `signals_only`, the plugins that read pages are loaded only if a page comes.
    """

    def __init__(
        self,
        profile: str = "default",
        configured: Mapping[str, Profile] | None = None,
        *,
        max_risk: float = MAX_RISK,
        date_order: DateOrder | None = None,
        signals_only: bool = False,
    ) -> None:
        self._resolved = resolve_profile(profile, configured)
        self.profile, self.max_risk, self.date_order = profile, max_risk, date_order
        self._steps: dict[Stage, list[BoundStep]] = {}
        self._load(SIGNAL_STAGES if signals_only else STAGES)

    def _load(self, stages: Iterable[Stage]) -> None:
        for stage in (stage for stage in stages if stage not in self._steps):
            self._steps[stage] = [BoundStep.bind(stage, step) for step in self._resolved.steps(stage)]
        self._vocabulary = Vocabulary(step.plugin for steps in self._steps.values() for step in steps)

    def digitize(
        self,
        pages: Iterable[Page],
        *,
        age_years: float | None = None,
        sex: Sex | None = None,
        born: date | None = None,
        source_sha256: str = "",
        observer: Observer | None = None,
    ) -> list[Result]:
        """One result for each recording. Pages that are no ECG, such as a cover sheet, count only if none is."""
        self._load(STAGES)
        setting = Setting(Context(age_years, sex), observer or Observer(), born=born)
        results = [_with_source(result, source_sha256) for result in self._recordings(pages, setting)]
        return without_other_pages(results)

    def analyze(
        self,
        waveform: Waveform,
        *,
        age_years: float | None = None,
        sex: Sex | None = None,
        source_sha256: str = "",
        observer: Observer | None = None,
        edits: Sequence[Edit] = (),
    ) -> Result:
        """A signal that is already digital enters at `feature`: there is no reading to doubt."""
        quality = Quality(1.0, tuple(LeadQuality(lead, 1.0, trusted=True) for lead in waveform.leads))
        setting = _setting(age_years, sex, observer, edits, pages=())
        return _with_source(self._interpret((), waveform, quality, setting), source_sha256)

    def read_edited(
        self,
        pages: Sequence[Page],
        edits: Sequence[Edit],
        *,
        papers: Mapping[int, PaperMap] | None = None,
        memo: Memo | None = None,
        age_years: float | None = None,
        sex: Sex | None = None,
        born: date | None = None,
        source_sha256: str = "",
        observer: Observer | None = None,
        on_targets: Callable[[Mapping[str, Target]], None] | None = None,
    ) -> Result:
        """The pages of one recording, under a reviewer's edits. Raises `EditError`.

        `papers` has, by the page's index, the maps that the reviewer sees. Of the maps that `geometry`
        offers, only the most like it is tried. `on_targets` is told, by each edit's ID, the lead that it means.
        """
        self._load(STAGES)
        setting, group = _setting(age_years, sex, observer, edits, pages), []
        for page in pages:
            setting = replace(setting, page=page.index)
            run = PageRun(
                self._steps, as_positive(page), setting, memo or Memo(0), self.max_risk, (papers or {}).get(page.index)
            )
            try:
                group.append(run.best_reading())
            except PluginError as error:
                return _with_source(self._unread(pages, error, setting), source_sha256)
        if on_targets:
            on_targets({edit_id: target for read in group for edit_id, target in read.targets.items()})
        base_px_per_s = px_per_s(read.reading for read in group)
        retimed = _setting(age_years, sex, observer, [in_time_base(e, base_px_per_s) for e in setting.edits], pages)
        return _with_source(self._interpret_pages(group, replace(retimed, page=setting.page, born=born)), source_sha256)

    def _recordings(self, pages: Iterable[Page], setting: Setting) -> Iterator[Result]:
        """Keeps only the open recording's pages in memory."""
        group: list[Read] = []
        so_far: Result | None = None
        for page in pages:
            on_page = replace(setting, page=page.index)
            try:
                own = [PageRun(self._steps, as_positive(page), on_page, Memo(0), self.max_risk).best_reading()]
                alone = self._interpret_pages(own, on_page)
            except PluginError as error:
                own, alone = [], self._unread([page], error, on_page)
            if so_far and continues(so_far, alone):
                group += own
                so_far = self._interpret_pages(group, on_page)
            else:
                yield from [so_far] if so_far else []
                group, so_far = own, alone
        yield from [so_far] if so_far else []

    def _interpret_pages(self, group: Sequence[Read], setting: Setting) -> Result:
        def read_text(box_mm: Box | None) -> tuple[TextLine, ...]:
            return tuple(replace(line, page=r.reading.page.index) for r in group for line in r.text_reader(box_mm))

        readings = tuple(read.reading for read in group)
        setting = replace(setting, context=replace(setting.context, text_reader=read_text, date_order=self.date_order))
        waveform, quality = joined_waveform(readings), joined_quality(readings)
        result = self._interpret(readings, without_omitted(waveform, quality.omitted), quality, setting)
        if not any(_has_samples(waveform, omission) for omission in quality.omitted):
            return result
        risks = (risk for reading in readings for risk in reading.quality.risks)
        whole = self._interpret(readings, waveform, entire(quality, waveform, risks), setting)
        urgent = [URGENT_OMITTED] if _urgent_codes(whole) - _urgent_codes(result) else []
        if not result.reasons and not urgent:
            return result
        if not whole.reasons and (whole.quality.risk or 0) <= self.max_risk:  # it was left out only as a precaution
            return whole
        # A person will look at all of it, so nothing is left out.
        doubted = {one.lead: one.reason for one in quality.omitted if _has_samples(waveform, one)}
        leads = tuple(replace(q, trusted=False) if q.lead in doubted else q for q in quality.leads)
        reasons = (*result.reasons, *urgent, *(doubted.values() if result.status != "rejected" else ()))
        return replace(whole, reasons=reasons, quality=replace(quality, leads=leads, risk=None, omitted=()))

    def _interpret(
        self, readings: tuple[Reading, ...], waveform: Waveform, quality: Quality, setting: Setting
    ) -> Result:
        features, reasons = Features(), list[Reason]()
        findings: dict[tuple[str, str | None], Finding] = {}
        seen = {"waveform": waveform, "quality": quality}
        setting = replace(setting, context=replace(setting.context, memo=Memo(SHARED_VALUES).get))
        try:
            for step in (each for each in self._steps["feature"] if waveform.segments or not each.needs_signal):
                contract = partial(contracts.features, waveform=waveform)
                measured = step.call(setting, contract, features=_anonymous(features), **seen)
                features = features.updated(self._vocabulary.features(measured, step.plugin))
        except PluginError as error:
            reasons.append(_plugin_failed(error))
        read = edited_features(features, waveform.duration_s, setting.edits)
        features, setting = _anonymous(read), setting.under(read.header)
        try:
            for step in self._steps["classifier"] if waveform.segments and not reasons else []:
                stated = step.call(
                    setting, contracts.findings, features=features, findings=(*findings.values(),), **seen
                )
                findings |= {(f.code, f.research): self._vocabulary.finding(f, step.plugin) for f in stated}
        except PluginError as error:
            reasons.append(_plugin_failed(error))
        classifiers = [step.plugin.name for step in self._steps["classifier"]]
        standing = settled(edited_findings(findings.values(), setting.edits), classifiers)
        ranked = tuple(sorted(standing, key=lambda finding: finding.rank))
        known = {"readings": readings, "features": features, "findings": ranked, **seen}
        for step in self._steps["check"]:
            try:
                reasons += step.call(setting, contracts.reasons, **known)
            except PluginError as error:
                reasons.append(_plugin_failed(error))
        sheets = tuple(Sheet(r.page.index, r.paper, r.layout, r.page.width_px, r.page.height_px) for r in readings)
        verdict = _verdict(reasons, quality, self.max_risk)
        return Result(verdict, sheets, waveform, quality, read, ranked, self._provenance(setting, sheets))

    def _unread(self, pages: Sequence[Page], error: PluginError, setting: Setting) -> Result:
        reasons = (replace(_plugin_failed(error), page=setting.page),)
        sheets = tuple(Sheet(page.index, None, None, page.width_px, page.height_px) for page in pages)
        return Result(reasons, sheets, NO_WAVEFORM, Quality(0.0), Features(), (), self._provenance(setting, sheets))

    def _provenance(self, setting: Setting, sheets: Sequence[Sheet]) -> Provenance:
        uses = tuple(step.use for stage in (STAGES if sheets else SIGNAL_STAGES) for step in self._steps[stage])
        return Provenance(self.profile, uses, __version__, edits=tuple(dict.fromkeys(e.kind for e in setting.edits)))


def _setting(
    age_years: float | None, sex: Sex | None, observer: Observer | None, edits: Sequence[Edit], pages: Sequence[Page]
) -> Setting:
    if strays := {edit.page for edit in of_kind(edits, PageEdit)} - {page.index for page in pages}:
        raise EditError(f"An edit is for page {min(strays) + 1}, which is no page of this recording.")
    own = tuple(edit for edit in with_ids(edits) if not isinstance(edit, IdentityEdit))
    hints = Hints(boundaries_s=hints_of(own).boundaries_s)
    return Setting(Context(age_years, sex, hints=hints), observer or Observer(), edits=own)


def _verdict(reasons: Sequence[Reason], quality: Quality, max_risk: float) -> tuple[Reason, ...]:
    """The reasons that stand. Whatever checks a profile names, a reading that is not trusted is never released."""
    if rejections := tuple(reason for reason in reasons if reason.action == "reject"):
        return rejections
    reasons = [*quality.doubts, *over_limit(reasons, max_risk, 0.0 if quality.doubts else quality.risk or 0.0)]
    if not reasons:
        untrusted = quality.doubted_leads
        reasons = [Reason("lead_untrusted", f"Lead {lead} was not read reliably.", lead=lead) for lead in untrusted]
    return tuple(dict.fromkeys(reasons))


def _anonymous(features: Features) -> Features:
    """Who the page names goes to the host alone."""
    return replace(features, patient_ids=(), patient_names=(), birth_dates=())


def _has_samples(waveform: Waveform, omission: Omission) -> bool:
    """Whether something was read there, and it is not just a gap on the paper."""
    before, after = (each.segments[omission.segment] for each in (waveform, without_omitted(waveform, [omission])))
    return bool(np.isnan(before.samples_mv).sum() < np.isnan(after.samples_mv).sum())


def _urgent_codes(result: Result) -> set[str]:
    return {finding.code for finding in result.statements if finding.urgent}


def _plugin_failed(error: PluginError) -> Reason:
    return Reason("plugin_failed", str(error))


def _with_source(result: Result, source_sha256: str) -> Result:
    return replace(result, provenance=replace(result.provenance, source_sha256=source_sha256))
