"""Calls a stage's hook as the runner would, and judges its answer."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, get_type_hints

import numpy as np

from ecgbridge.pipeline import contracts
from ecgbridge.pipeline.plugins import findings_of, measurements_of
from ecgbridge.plugins.registry import Extension
from ecgbridge.sdk import (
    STANDARD_FINDINGS,
    STANDARD_MEASUREMENTS,
    Box,
    Context,
    Pixels,
    PluginOptions,
    TextLine,
    Waveform,
    hookspecs,
)
from ecgbridge_sim.checks import units
from ecgbridge_sim.checks.fingerprint import leaves
from ecgbridge_sim.checks.typed import misfit
from ecgbridge_sim.checks.verdict import Breach, Trial

MOST_INVENTED_SHARE = 0.5  # of the time that is not on the paper: a method may bridge a gap's edges

SHAPES = {
    "geometry": "Return one or more PaperMaps, whose nodes_px are (rows, columns, 2).",
    "threshold": "Return trace, and darkness if you have it, as (rows, columns).",
    "layout": "Give each region a lead, a box with some width, a start and a zero line.",
    "clustering": "Return one Segment for each of layout.regions, in their order, with samples_mv as (samples,).",
    "quality": "Return one LeadQuality for each of waveform.leads.",
    "feature": "Return beats in their order and within the recording, and samples_mv as (samples,).",
    "classifier": "Give each Finding a code and a text.",
    "check": "Give each Reason a code and a message.",
}


def call(extension: Extension, options: PluginOptions, trial: Trial) -> object:
    def read_text(box_mm: Box | None) -> tuple[TextLine, ...]:
        return tuple(line for line in trial.texts if box_mm is None or box_mm.contains(*line.box.centre))

    def look_at(title: str, picture: Pixels) -> None:
        if misfit(picture, Pixels) or picture.shape[2:] not in ((), (3,)) or picture.ndim < 2:
            raise TypeError(f"the picture '{title}' is no uint8 array of (height, width) or (height, width, 3)")

    context = Context(trial.age_years, trial.sex, on_picture=look_at, text_reader=read_text)
    hooks = {name: partial(hook, options=options, context=context) for name, hook in extension.hooks.items()}
    return hooks[trial.hook](**_with_own_results(hooks, trial))


def _with_own_results(hooks: Mapping[str, Callable[..., Any]], trial: Trial) -> dict[str, Any]:
    """A plugin's later hooks read what its earlier ones gave, and would otherwise stop at their first guard."""
    given = dict(trial.arguments)
    if trial.hook not in ("classifier", "check") or not (given["features"] and given["features"].measurements):
        return given
    signal = {name: given[name] for name in ("waveform", "quality")}
    with suppress(Exception):  # told by that hook's own trials
        if "feature" in hooks:
            given["features"] = given["features"].updated(hooks["feature"](**signal, features=given["features"]))
        if "classifier" in hooks and trial.hook == "check":
            earlier = given["findings"] or ()
            own = hooks["classifier"](**signal, features=given["features"], findings=earlier)
            given["findings"] = tuple({(each.code, each.research): each for each in (*earlier, *own)}.values())
    return given


def judge(extension: Extension, trial: Trial, answer: Any) -> Iterator[Breach]:  # noqa: ANN401
    if fault := misfit(answer, get_type_hints(getattr(hookspecs, trial.hook))["return"]):
        yield Breach("types", fault)
    elif fault := next(units.of_stage(trial, answer), None):
        yield Breach("units", fault)
    elif fault := next(_not_numbers(answer), None):
        yield Breach("runs" if trial.is_whole else "missing leads", fault)
    elif fault := _refusal(trial, answer):
        yield Breach("shapes", f"it returned {fault}. {SHAPES.get(trial.hook, '')}".strip())
    else:
        yield from (Breach("missing leads", fault) for fault in _inventions(trial, answer))
        yield from (Breach("declarations", fault) for fault in _undeclared(extension, trial, answer))


def _not_numbers(answer: object) -> Iterator[str]:
    for path, leaf in leaves(answer, "answer"):
        if isinstance(leaf, float) and not math.isfinite(leaf):
            yield f"{path} is {leaf}. Leave the NaN samples out of sums, and give None for what cannot be measured."


def _refusal(trial: Trial, answer: object) -> str | None:
    """What the host would hold the document for."""
    given = trial.arguments
    by_stage: dict[str, Callable[[object], object]] = {
        "geometry": contracts.maps,
        "threshold": contracts.ink,
        "layout": contracts.layouts,
        "clustering": lambda value: contracts.waveform(value, given["layout"]),
        "quality": lambda value: contracts.quality(value, given["waveform"]),
        "feature": lambda value: contracts.features(value, given["waveform"]),
        "classifier": contracts.findings,
        "check": contracts.reasons,
        "text": contracts.lines,
    }
    try:
        by_stage[trial.hook](answer)
    except contracts.BreachError as breach:
        return str(breach)
    return None


def _inventions(trial: Trial, answer: Any) -> Iterator[str]:  # noqa: ANN401
    """What it claims to know of what is not on the paper."""
    if isinstance(trial.truth, Waveform):
        if _invented_share(answer, trial.truth) > MOST_INVENTED_SHARE:
            yield "it gave samples for time in which the paper shows no trace. Give NaN there, not zero or a guess."
    elif trial.hook in ("feature", "quality"):
        waveform = trial.arguments["waveform"]
        shown = {segment.lead for segment in waveform.segments if np.isfinite(segment.samples_mv).any()}
        if trial.hook == "quality":
            if not shown and answer.trusted:
                yield "it trusts a reading that has no sample at all. Do not trust a lead that is mostly NaN."
        elif made_up := [m for m in answer.measurements if m.value is not None and m.lead not in (None, *shown)]:
            yield f"it measured {made_up[0].key} in lead {made_up[0].lead}, which is not there. Give None and a reason."


def _invented_share(waveform: Waveform, truth: Waveform) -> float:
    invented = missing = 0
    for segment, true in zip(waveform.segments, truth.segments, strict=True):
        count = min(len(segment.samples_mv), len(true.samples_mv))
        is_missing = np.isnan(true.samples_mv[:count])
        invented += int(np.isfinite(segment.samples_mv[:count][is_missing]).sum())
        missing += int(is_missing.sum())
    return invented / max(missing, 1)


def _undeclared(extension: Extension, trial: Trial, answer: Any) -> Iterator[str]:  # noqa: ANN401
    """Our classifiers speak SCP-ECG, which needs no declaration, and a vendor's may restate their codes."""
    if trial.hook == "feature":
        known = {*STANDARD_MEASUREMENTS, *measurements_of(extension.implementation)}
        for key in dict.fromkeys(m.key for m in answer.measurements + answer.printed if m.key not in known):
            yield f'{key} is not declared. Add MeasurementKind("{key}", label, unit) to the module\'s MEASUREMENTS.'
    elif trial.hook == "classifier" and not extension.entry.is_ours:
        known = {*STANDARD_FINDINGS, *findings_of(extension.implementation), *trial.known_codes}
        for code in dict.fromkeys(finding.code for finding in answer if finding.code not in known):
            yield f'{code} is not declared. Add FindingKind("{code}", label) to the module\'s FINDINGS.'
