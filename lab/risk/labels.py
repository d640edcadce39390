"""The rows of the table: the signs that `quality` measures on a page, and how wrong the scorer finds each part."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Floats, Layout, Reading, Segment
from ecgbridge_plugins.layout.naming import UNNAMED
from ecgbridge_plugins.quality.evidence import judged_stretches
from ecgbridge_plugins.quality.extent import missing_parts
from ecgbridge_plugins.quality.measures import EDGE, Measures
from ecgbridge_plugins.quality.risk import STRETCH_SIGNS
from ecgbridge_sim.printer import PrintedPage
from lab.signals import shared_module

Row = dict[str, float | str]
FIXED = ("page", "part", "severity", "count")
"""`severity` is the error by the scorer's limit: over 1 is wrong. A row stands for `count` parts."""
NOTABLE_SEVERITY, RAREST = 0.5, 0.02  # of the stretches that are neither so bad nor show a sign, only a share is kept
MOST_FAULTS = 4  # a lead with more wrong stretches is wrong as a whole, and teaches nothing about them
MOST_VETOED = 0.3  # a page that the layout doubts more is held anyway, and teaches nothing


def rows_of(reading: Reading, printed: PrintedPage, rng: np.random.Generator) -> Iterator[Row]:
    """A page is wrong if most of its segments are, or all together. Only what is right teaches about its parts."""
    page, paper, layout, waveform = reading.page, reading.paper, reading.layout, reading.waveform
    if not layout or any(d.chance > MOST_VETOED for d in (*layout.doubts, *missing_parts(page, paper, layout))):
        return
    if _scale(layout) != _scale(printed.layout):  # `layout` and `check` give the chance of that
        return
    truth = printed.waveform
    true = {lead: truth.lead_mv(lead).astype(float) for lead in truth.leads}
    true = {UNNAMED: next(iter(true.values()))} if waveform.leads == (UNNAMED,) and len(true) == 1 else true
    measures = Measures(page, paper, reading.ink, layout, waveform, Context())
    doubted, starts = judged_stretches(measures)[2], measures.edges[:-1]
    signs, parts, powers = measures.of_stretches(), list[Row](), np.zeros(2)
    levels = np.sum([np.square(signs[name] / sign.notable) for name, sign in STRETCH_SIGNS.items()], axis=0)
    for k, segment in enumerate(waveform.segments):
        true_mv, error_mv = _compared(segment, true, measures.known.shape[1])
        given = np.isfinite(error_mv)
        by_stretch = _stretch_severities(true_mv, error_mv, starts)
        kept = given & ~doubted[k] & ~np.repeat(by_stretch > 1, np.diff(measures.edges))
        shown = np.logical_or.reduceat(given & measures.known[k], starts)
        is_mostly_wrong = (by_stretch > 1).sum() > max(MOST_FAULTS, shown.sum() / 5)
        severity = 5 if is_mostly_wrong else _lead_severity(true_mv[kept], error_mv[kept])
        parts.append({"part": "lead", "severity": severity, "count": 1, **measures.of_lead(k, doubted)})
        shares = np.where(by_stretch > NOTABLE_SEVERITY, 1, np.clip(levels[k] ** 2 / 25, RAREST, 1))
        for at in np.flatnonzero(shown & (rng.random(len(shares)) < shares)) if severity <= 1 else ():
            own = {name: float(values[k, at]) for name, values in signs.items()}
            parts.append({"part": "stretch", "severity": by_stretch[at], "count": 1 / shares[at], **own})
        powers += (true_mv[kept].var() * kept.sum(), error_mv[kept] @ error_mv[kept]) if kept.any() else 0
    leads = [float(row["severity"]) for row in parts if row["part"] == "lead"]
    is_wrong = not set(waveform.leads) <= set(true) or np.mean(np.greater(leads, 1)) > 1 / 3
    severity = 5 if is_wrong else np.sqrt(10 * powers[1] / max(powers[0], 1e-9))
    yield from parts if severity <= 1 else []
    yield {"part": "page", "severity": severity, "count": 1, **measures.of_page(doubted)}


def _scale(layout: Layout) -> tuple[float, set[float]]:
    return layout.speed_mm_s, {region.gain_mm_mv for region in layout.regions}


def _compared(segment: Segment, true: Mapping[str, Floats], count: int) -> tuple[Floats, Floats]:
    """The truth and the error on the waveform's clock, NaN where the scorer does not look."""
    score, true_mv, error_mv = shared_module("score"), np.full(count, np.nan), np.full(count, np.nan)
    own_mv = true.get(segment.lead, np.empty(0))[:count]
    true_mv[: len(own_mv)] = own_mv
    time_s, got_s = (
        np.arange(count) / SAMPLE_RATE_HZ,
        segment.start_s + np.arange(len(segment.samples_mv)) / SAMPLE_RATE_HZ,
    )
    shown = ndimage.minimum_filter1d((time_s >= got_s[0]) & (time_s <= got_s[-1]), 2 * EDGE, mode="constant")
    shown &= score._given(time_s, got_s, segment.samples_mv)
    if (shown & ~ndimage.maximum_filter1d(np.isfinite(true_mv), SAMPLE_RATE_HZ // 2)).any():  # the page lacks these
        return np.zeros(count), np.where(shown, np.sin(time_s * 10), np.nan)
    if (given := shown & ndimage.minimum_filter1d(np.isfinite(true_mv), EDGE)).sum() > 0.3 * SAMPLE_RATE_HZ:
        error_mv[given] = score._lead_error(time_s[given], true_mv[given], got_s, segment.samples_mv.astype(float))
    return true_mv, error_mv


def _stretch_severities(true_mv: Floats, error_mv: Floats, starts: np.ndarray) -> Floats:
    """The scorer's tests of a lead, as if each stretch held its only fault."""
    if not (given := np.isfinite(error_mv)).any():
        return np.zeros(len(starts))
    true_mv, error_mv, by_sample = true_mv[given] - true_mv[given].mean(), error_mv[given], np.zeros((4, len(given)))
    true, got = (
        ndimage.morphological_gradient(ndimage.median_filter(mv, 5), 61) for mv in (true_mv, true_mv - error_mv)
    )
    by_sample[:, given] = (
        ndimage.minimum_filter1d(abs(true - got) / np.maximum(0.4, np.maximum(true, got) / 2), 20),
        ndimage.minimum_filter1d(_steps(error_mv), min(len(true_mv) // 20, 60)),
        _sizes(true_mv, error_mv),
        _shapes(true_mv, error_mv),
    )
    size, shape = np.add.reduceat(by_sample[2:], starts, axis=1)
    return np.max([*np.maximum.reduceat(by_sample[:2], starts, axis=1), abs(size), np.sqrt(shape)], axis=0)


def _lead_severity(true_mv: Floats, error_mv: Floats) -> float:
    if len(true_mv) < 0.3 * SAMPLE_RATE_HZ:
        return 0.0
    true_mv, error_mv = true_mv - true_mv.mean(), error_mv - error_mv.mean()
    shape, size = np.sqrt(_shapes(true_mv, error_mv).sum()), abs(_sizes(true_mv, error_mv).sum())
    return max(shape, size, np.percentile(_steps(error_mv), 95))


def _steps(error_mv: Floats) -> Floats:
    return abs(ndimage.median_filter(error_mv, 40) - ndimage.median_filter(error_mv, 300)) / 0.1


def _sizes(true_mv: Floats, error_mv: Floats) -> Floats:
    return (np.ptp(true_mv) > 0.4) * error_mv * true_mv / (0.2 * true_mv @ true_mv + 1e-9)


def _shapes(true_mv: Floats, error_mv: Floats) -> Floats:
    return np.square(error_mv) / len(error_mv) / max(0.05**2, true_mv.var() / 2)
