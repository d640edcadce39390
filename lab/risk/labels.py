"""The rows of the table: the signs that `quality` measures on a printed page, and whether the scorer calls it wrong."""

from collections.abc import Iterator

import numpy as np

from ecgbridge.pipeline import Pipeline
from ecgbridge.pipeline.pages import Memo, PageRun
from ecgbridge.pipeline.release import combined
from ecgbridge.pipeline.stages import Observer, Setting
from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Page, Reading, Segment, Waveform
from ecgbridge_plugins.layout.naming import UNNAMED
from ecgbridge_plugins.quality.extent import missing_parts
from ecgbridge_plugins.quality.measures import EDGE, measure
from lab.signals import shared_module

Row = dict[str, float | str]
FIXED = ("page", "kind", "part", "segment", "kept", "vetoed", "wrong", "nearly")
"""`part` is page, whole or trimmed. `kept` is the share of a segment's samples. `vetoed` is the layout's own risk."""
NEARLY = 1.35  # a reading that would be wrong with so many times its error


def reading_of(page: Page, pipeline: Pipeline) -> Reading:
    run = PageRun(pipeline._steps, page, Setting(Context(), Observer()), Memo(0), pipeline.max_risk)
    return run.best_reading().reading


def rows_of(name: str, kind: str, reading: Reading, truth: Waveform) -> Iterator[Row]:
    """A fault of more than half the segments, or of none alone, is the page's."""
    page, paper, layout, waveform = reading.page, reading.paper, reading.layout, reading.waveform
    if layout is None:
        yield {"page": name, "kind": kind, "part": "page", "vetoed": 1, "wrong": 1}
        return
    segments, page_signs = measure(page, paper, reading.ink, layout, waveform, Context())
    leads = {lead: truth.lead_mv(lead).astype(float) for lead in truth.leads}
    if waveform.leads == (UNNAMED,) and len(leads) == 1:
        leads = {UNNAMED: leads[truth.leads[0]]}
    rows: list[Row] = []
    power = noise = 0.0
    for index, measures in enumerate(segments):
        doubted = measures.doubted()
        for part, without in [("whole", None), *[("trimmed", doubted)] * bool(doubted.any())]:
            samples_mv = (
                measures.segment.samples_mv
                if without is None
                else np.where(without, np.nan, measures.segment.samples_mv)
            )
            wrong, nearly, own_power, own_noise = _judged(measures.segment, samples_mv, leads)
            power, noise = power + own_power * (part == "whole"), noise + own_noise * (part == "whole" and not wrong)
            kept = float(np.isfinite(samples_mv).mean())
            rows.append(
                {
                    "part": part,
                    "segment": index,
                    "kept": kept,
                    "wrong": int(wrong),
                    "nearly": int(nearly),
                    **measures.signs(without),
                }
            )
    wrong_share = np.mean([row["wrong"] for row in rows if row["part"] == "whole"])
    is_wrong = set(waveform.leads) != set(leads) or (wrong_share > 0.5 and len(segments) > 1) or power < 10 * noise
    vetoed = combined(doubt.chance for doubt in (*layout.doubts, *missing_parts(page, paper, layout)))
    rows.append({"part": "page", "vetoed": vetoed, "wrong": int(is_wrong), **page_signs})
    yield from ({"page": name, "kind": kind, **row} for row in rows)


def _judged(segment: Segment, samples_mv: Floats, leads: dict[str, Floats]) -> tuple[bool, bool, float, float]:
    """Whether it misleads, by the scorer's tests of one lead, or nearly does; and the truth's power and the error's."""
    score = shared_module("score")
    if (true_mv := leads.get(segment.lead)) is None:
        return True, True, 0, 0
    time_s, got_s = (
        np.arange(len(true_mv)) / SAMPLE_RATE_HZ,
        segment.start_s + np.arange(len(samples_mv)) / SAMPLE_RATE_HZ,
    )
    first, last = np.flatnonzero(np.isfinite(true_mv))[[0, -1]]
    if np.isfinite(samples_mv[(got_s < time_s[first] - 0.25) | (got_s > time_s[last] + 0.25)]).any():
        return True, True, 0, 0
    given = np.isfinite(true_mv) & score._given(time_s, got_s, samples_mv)
    given[: max(first, segment.first_sample) + EDGE] = False
    given[min(last, segment.first_sample + len(samples_mv)) - EDGE :] = False
    if given.sum() < 0.3 * SAMPLE_RATE_HZ:
        return False, False, 0, 0
    error_mv = score._lead_error(time_s[given], true_mv[given], got_s, samples_mv.astype(float))
    others = (np.std(mv[given] - true_mv[given] + error_mv) for lead, mv in leads.items() if lead != segment.lead)
    is_neighbour = error_mv.std() > 0.03 and any(apart_mv < error_mv.std() / 2 for apart_mv in others)
    wrong = score._misleads(true_mv[given], error_mv, SAMPLE_RATE_HZ) or is_neighbour
    nearly = wrong or score._misleads(true_mv[given], NEARLY * error_mv, SAMPLE_RATE_HZ)
    return bool(wrong), bool(nearly), float(true_mv[given].var() * given.sum()), float(error_mv @ error_mv)
