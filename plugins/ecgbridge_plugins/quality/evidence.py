"""Measures the signs of a wrong reading, and gives the chance of one for each stretch, each lead and the page."""

import math
from collections.abc import Iterator

import numpy as np

from ecgbridge.sdk import (
    Box,
    Context,
    Floats,
    Ink,
    Layout,
    LeadQuality,
    Page,
    PaperMap,
    Quality,
    Reason,
    Region,
    SegmentRisk,
    Waveform,
    hookimpl,
)
from ecgbridge_plugins.inking.reading import marked_ink
from ecgbridge_plugins.quality.extent import missing_parts
from ecgbridge_plugins.quality.measures import Measures
from ecgbridge_plugins.quality.risk import Sign, fitted

DOUBTED, NEGLIGIBLE = 0.02, 0.002  # a stretch's chance: its lead is judged without it; it is not told apart from that


@hookimpl
def quality(page: Page, paper: PaperMap, ink: Ink, layout: Layout, waveform: Waveform, context: Context) -> Quality:
    measures = Measures(page, paper, marked_ink(page, paper, ink, context), layout, waveform, context)
    chances, signs, doubted = judged_stretches(measures)
    risks, scores = list[SegmentRisk](), dict.fromkeys(waveform.leads, 1.0)
    for k, region in enumerate(layout.regions):
        chance, sign = fitted("lead").judge(values := measures.of_lead(k, doubted))
        chance = 1 - (1 - chance) * np.prod(1 - chances[k, chances[k] < NEGLIGIBLE])
        risks += [SegmentRisk(k, _reason(sign, region, region.box_mm, chance))]
        risks += _stretch_risks(measures, k, region, chances[k], signs[k])
        score = max(0.0, 1 - values["error_share"]) * (1 - values["missing_share"]) * (1 - doubted[k].mean())
        scores[region.lead] = min(scores[region.lead], float(score))
    chance, sign = fitted("page").judge(measures.of_page(doubted))
    doubts = (
        *layout.doubts,
        *missing_parts(page, paper, layout),
        Reason(sign.code, sign.message, chance=float(chance)),
    )
    leads = tuple(LeadQuality(lead, score, trusted=True) for lead, score in scores.items())
    sureness = math.prod(1 - doubt.chance / 10 for doubt in layout.doubts)  # decides between readings that are alike
    return Quality(layout.confidence * sureness * float(np.mean([*scores.values()])), leads, doubts, risks=(*risks,))


def judged_stretches(measures: Measures) -> tuple[Floats, np.ndarray, np.ndarray]:
    """Chance and `Sign`, each (segments, stretches); and the (segments, samples) that are in doubt."""
    shown = np.logical_or.reduceat(measures.known, measures.edges[:-1], axis=1)
    chances, signs = np.zeros(shown.shape), np.empty(shown.shape, object)
    chances[shown], signs[shown] = fitted("stretch").judge({k: v[shown] for k, v in measures.of_stretches().items()})
    # What spoils most leads at one moment, such as an upright line, spoils the others too.
    middle = np.argsort(np.where(shown, chances, 2), axis=0)[(shown.sum(axis=0) - 1) // 2, range(shown.shape[1])]
    usual, usual_signs = (each[middle, range(len(middle))] for each in (chances, signs))
    is_spoilt = shown & (usual > np.maximum(chances, DOUBTED / 2))
    chances, signs = np.where(is_spoilt, usual, chances), np.where(is_spoilt, usual_signs, signs)
    return chances, signs, np.repeat(chances > DOUBTED, np.diff(measures.edges), axis=1)


def _stretch_risks(
    measures: Measures, k: int, region: Region, chances: Floats, signs: np.ndarray
) -> Iterator[SegmentRisk]:
    for stretch in np.flatnonzero(chances >= NEGLIGIBLE):
        first, last = measures.edges[stretch : stretch + 2].tolist()
        x_mm, y_mm = (mm[k, first:last][measures.known[k, first:last]] for mm in (measures.x_mm, measures.y_mm))
        box_mm = Box(float(x_mm[0]) - 2, float(y_mm.min()) - 2, float(x_mm[-1]) + 2, float(y_mm.max()) + 2)
        stretch_s = measures.calm_s(k, first, -1), measures.calm_s(k, last, 1)
        yield SegmentRisk(k, _reason(signs[stretch], region, box_mm, chances[stretch]), stretch_s)


def _reason(sign: Sign, region: Region, box_mm: Box, chance: float) -> Reason:
    name = f"the rhythm strip of lead {region.lead}" if region.is_strip else f"lead {region.lead}"
    return Reason(sign.code, sign.message.format(name), lead=region.lead, box_mm=box_mm, chance=float(chance))
