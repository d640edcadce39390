"""K-means over a lead's columns: R waves, intervals, and a table of elevations and depressions (Melnyk and Melnyk)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import Field
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Features, Floats, Waveform, hookimpl
from ecgbridge_plugins.papers.k_means import clustered
from ecgbridge_plugins.papers.melnyk import figures
from ecgbridge_plugins.papers.one_lead import (
    LeadOptions,
    Method,
    NotMeasuredError,
    milliseconds,
    narrow_waves_mv,
    require_beats,
    samples,
)

FRAGMENTS = 5  # in a period
CLOSEST_BEATS_S = 0.25
R_SHARE = 0.5  # of the second tallest strip of the R cluster: a lower one is what is left of a T or a P
R_REACH_S = 0.06  # no more than this on either side of its peak is left out as the R wave
QRS_REACH_S, REST_S = 0.14, 0.02  # a QRS ends at the first step that lasts so long
BASELINE_MV = 0.035  # a cluster this near the baseline's is no wave
T_UNTIL_SHARE, P_WITHIN_S = 0.6, 0.28  # of the period; and before the QRS


class Options(LeadOptions):
    clusters: int = Field(9, ge=4, le=64, description="For the waves other than R. The paper takes 8 or more.")
    column_width: int = Field(2, ge=1, le=20, description="In samples of 2 ms.")


@dataclass(frozen=True)
class Waves:
    """Of the middle one of three beats."""

    pr_ms: float | None
    qrs_ms: float | None
    qt_ms: float | None
    p_mv: float | None
    q_mv: float
    r_mv: float
    s_mv: float
    t_mv: float | None


@dataclass(frozen=True)
class Shares:
    """Table 1's last row: depressions (blue, negative) and elevations (red) in each fifth of a period."""

    blue_1_pct: float
    red_1_pct: float
    blue_2_pct: float
    red_2_pct: float
    blue_3_pct: float
    red_3_pct: float
    blue_4_pct: float
    red_4_pct: float
    blue_5_pct: float
    red_5_pct: float


@dataclass(frozen=True)
class Rhythm:
    heart_rate_bpm: float
    rr_ms: float
    rr_spread_ms: float
    """The longest less the shortest."""
    peak_mv: float
    trough_mv: float
    """The highest and the lowest of three clusters, from the largest."""


METHODS = tuple(Method("melnyk", table, "II") for table in (Rhythm, Waves, Shares))
MEASUREMENTS = tuple(kind for method in METHODS for kind in method.kinds())


@hookimpl
def feature(waveform: Waveform, options: Options, context: Context) -> Features:
    """Two beats give the rhythm, and the rest needs three, so each part is measured or not on its own."""
    found = Features()
    for method, measure in zip(METHODS, (rhythm, waves, shares), strict=True):
        part = method.features(partial(measure, options=options), waveform, options, context)
        found = found.updated(part)
    return found


def rhythm(lead_mv: Floats, context: Context, options: Options) -> Rhythm:
    r_waves = find_r_waves(lead_mv, options, context)
    require_beats(r_waves, 2)
    rr_ms = np.diff(r_waves) * 1000 / SAMPLE_RATE_HZ
    steps_mv = _from_baseline(clustered(lead_mv, 3, options.column_width))
    context.explain("3 clusters, peaks and troughs", lambda: figures.clusters(steps_mv))
    return Rhythm(60_000 / rr_ms.mean(), rr_ms.mean(), np.ptp(rr_ms), steps_mv.max(), steps_mv.min())


def waves(lead_mv: Floats, context: Context, options: Options) -> Waves:
    steps_mv, r = two_periods(lead_mv, options)
    context.explain(f"{options.clusters} clusters, two periods", lambda: figures.clusters(steps_mv))
    on, off = r - _steps_until_rest(steps_mv[r::-1]), r + _steps_until_rest(steps_mv[r:])
    p = _largest_wave(steps_mv, max(round(T_UNTIL_SHARE * r), on - samples(P_WITHIN_S)), on)
    t = _largest_wave(steps_mv, off, r + round(T_UNTIL_SHARE * (len(steps_mv) - r)))
    top = on + int(steps_mv[on : off + 1].argmax())
    return Waves(
        pr_ms=milliseconds(p.start, on) if p else None,
        qrs_ms=milliseconds(on, off),
        qt_ms=milliseconds(on, t.stop) if t else None,
        p_mv=max(steps_mv[p], key=abs) if p else None,
        q_mv=min(steps_mv[on : top + 1].min(), 0),
        r_mv=max(steps_mv[top], 0),
        s_mv=min(steps_mv[top : off + 1].min(), 0),
        t_mv=max(steps_mv[t], key=abs) if t else None,
    )


def shares(lead_mv: Floats, context: Context, options: Options) -> Shares:
    steps_mv, r = two_periods(lead_mv, options)
    context.explain("silhouette", lambda: figures.silhouette(steps_mv))
    context.explain("difference from the baseline image", lambda: figures.difference(steps_mv))
    rest_mv = _without_r_waves(steps_mv, (0, r, len(steps_mv) - 1))
    if not rest_mv.any():
        raise NotMeasuredError("the clusters show no wave but R")
    edges = np.interp(np.arange(2 * FRAGMENTS + 1), (0, FRAGMENTS, 2 * FRAGMENTS), (0, r, len(rest_mv))).astype(int)
    table = percentages(rest_mv, edges)
    context.explain("two periods in ten fragments", lambda: figures.fragments(rest_mv, edges, table))
    return Shares(*table.mean(axis=0).ravel())


def percentages(difference_mv: Floats, edges: np.ndarray) -> Floats:
    """Table 1, as (periods, fragments, blue and red). A column is coloured as far as it is off the baseline."""
    colours = np.column_stack([np.minimum(difference_mv, 0), np.maximum(difference_mv, 0)])
    areas = np.add.reduceat(colours, edges[:-1]).reshape(-1, FRAGMENTS, 2)
    return np.asarray(100 * areas / np.abs(areas).sum())


def find_r_waves(lead_mv: Floats, options: Options, context: Context) -> np.ndarray:
    """The strips of the smaller of two clusters, whether that lies above the other or below."""
    narrow_mv = narrow_waves_mv(lead_mv)
    steps_mv = _from_baseline(clustered(narrow_mv, 2, options.column_width))
    context.explain("2 clusters, R waves", lambda: figures.clusters(steps_mv))
    size_mv = np.abs(narrow_mv)
    strips = ndimage.find_objects(ndimage.label(steps_mv)[0])
    tallest_first = sorted((s.start + int(size_mv[s].argmax()) for (s,) in strips), key=lambda at: -size_mv[at])
    taken: list[int] = []
    for at in tallest_first:
        is_tall = not taken or size_mv[at] >= R_SHARE * size_mv[taken[:2][-1]]
        if is_tall and all(abs(at - other) >= samples(CLOSEST_BEATS_S) for other in taken):
            taken.append(at)
    return np.sort(np.array(taken, dtype=int))


def two_periods(lead_mv: Floats, options: Options) -> tuple[Floats, int]:
    """The clustered graph from an R wave to the next but one, less its baseline (formula 2), and the R wave between."""
    r_waves = find_r_waves(lead_mv, options, Context())
    require_beats(r_waves, 3)
    unusual = np.abs(np.diff(r_waves) - np.median(np.diff(r_waves)))
    first, middle, last = r_waves[int((unusual[:-1] + unusual[1:]).argmin()) :][:3]
    periods_mv = lead_mv[first : last + 1]
    drift_mv = np.median(lead_mv[middle:last]) - np.median(lead_mv[first:middle])
    level_mv = periods_mv - np.linspace(-drift_mv, drift_mv, len(periods_mv))
    return _from_baseline(clustered(level_mv, options.clusters, options.column_width)), int(middle - first)


def _from_baseline(steps_mv: Floats) -> Floats:
    """The baseline is the level of the largest cluster."""
    levels_mv, sizes = np.unique(steps_mv, return_counts=True)
    return np.asarray(steps_mv - levels_mv[sizes.argmax()])


def _without_r_waves(steps_mv: Floats, r_waves: tuple[int, ...]) -> Floats:
    """Each as far as the graph stays on its side of the baseline. Q and S remain."""
    rest_mv = steps_mv.copy()
    for r in r_waves:
        first = max(0, r - samples(R_REACH_S))
        near = rest_mv[first : r + samples(R_REACH_S) + 1]
        sides, _ = ndimage.label(np.sign(near) == np.sign(steps_mv[r]))
        near[sides == sides[r - first]] = 0
    return rest_mv


def _steps_until_rest(outward_mv: Floats) -> int:
    """How far from the R wave at index 0 the first long step begins."""
    reach = min(samples(QRS_REACH_S), len(outward_mv) // 2)
    starts = np.flatnonzero(np.diff(outward_mv)) + 1
    lasting = starts[np.diff(starts, append=len(outward_mv)) >= samples(REST_S)]
    return min(int(lasting[0]), reach) if len(lasting) else reach


def _largest_wave(steps_mv: Floats, first: int, last: int) -> slice | None:
    """The stretch on one side of the baseline that has the largest area."""
    part_mv = steps_mv[first:last]
    if not len(part_mv):
        return None
    found = [s for sign in (1, -1) for (s,) in ndimage.find_objects(ndimage.label(sign * part_mv > BASELINE_MV)[0])]
    largest = max(found, key=lambda s: abs(part_mv[s].sum()), default=None)
    return slice(first + largest.start, first + largest.stop) if largest else None
