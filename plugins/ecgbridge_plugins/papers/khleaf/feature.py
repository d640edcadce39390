"""One period from peak to peak, and the ten features of the paper's Table I (Khleaf and others)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Features, Floats, Waveform, hookimpl
from ecgbridge_plugins.papers.one_lead import (
    LeadOptions,
    Method,
    NotMeasuredError,
    foot,
    milliseconds,
    narrow_waves_mv,
    require_beats,
    samples,
)
from ecgbridge_plugins.papers.sketch import graph

CLOSEST_BEATS_S = 0.25
PEAK_SHARES = (0.55, 0.3)  # of the tallest but one, and of the tallest, which may be an ectopic beat
QRS_SMOOTHING_S, WAVE_SMOOTHING_S = 0.003, 0.008
QRS_REACH_S = 0.14  # from its peak
CALM_SHARE, CALM_S = 0.06, 0.016  # a QRS ends where the slope stays under this share of its steepest for so long
ZERO_S = 0.016  # before the QRS: the level that is the zero axis
T_FROM_S, T_UNTIL_SHARE = 0.04, 0.55  # where T may peak: after the QRS, and within this share of the root of RR in s
P_WITHIN_S = 0.26  # before the QRS
T_FEET_S, P_FEET_S = (0.2, 0.14), (0.09, 0.09)  # how far before and after its peak a wave's feet are sought
LEAST_WAVE_MV = 0.025  # a quarter of a small square


class Options(LeadOptions):
    pass


@dataclass(frozen=True)
class Table:
    heart_rate_bpm: float
    p_ms: float | None
    qrs_ms: float | None
    t_ms: float | None
    pr_ms: float | None
    qt_ms: float | None
    st_ms: float | None
    """From the end of the QRS to the end of T."""
    p_mv: float | None
    r_mv: float
    t_mv: float | None


@dataclass(frozen=True)
class Wave:
    """Sample numbers in the period."""

    on: int
    peak: int
    off: int


METHOD = Method("khleaf", Table, "II")
MEASUREMENTS = METHOD.kinds()


@hookimpl
def feature(waveform: Waveform, options: Options, context: Context) -> Features:
    return METHOD.features(measure, waveform, options, context)


def measure(lead_mv: Floats, context: Context) -> Table:
    """The period holds the end of one QRS, its T, the next P, and the start of the next QRS."""
    span = find_period(lead_mv)
    slope = np.abs(ndimage.gaussian_filter1d(lead_mv, QRS_SMOOTHING_S * SAMPLE_RATE_HZ, order=1))[span]
    length = len(slope) - 1
    qrs_off, qrs_on = _qrs_end(slope), length - _qrs_end(slope[::-1])
    first_mv, last_mv = (_level_before(lead_mv, span.start + qrs_on - shift) for shift in (length, 0))
    period_mv = lead_mv[span] - np.linspace(first_mv, last_mv, length + 1)
    smooth_mv = ndimage.gaussian_filter1d(period_mv[qrs_off : qrs_on + 1], WAVE_SMOOTHING_S * SAMPLE_RATE_HZ)
    smooth_mv = np.pad(smooth_mv, (qrs_off, length - qrs_on), "edge")
    t_until = min(samples(T_UNTIL_SHARE * (length / SAMPLE_RATE_HZ) ** 0.5), qrs_on)
    t = _wave(smooth_mv, (qrs_off + samples(T_FROM_S), t_until), (qrs_off, qrs_on), T_FEET_S)
    after_t = t.off if t else t_until
    p = _wave(smooth_mv, (max(after_t, qrs_on - samples(P_WITHIN_S)), qrs_on), (after_t, qrs_on), P_FEET_S)

    marks = [("QRS off", qrs_off), ("QRS on", qrs_on)]
    marks += [(f"{name} {part}", at) for name, w in (("T", t), ("P", p)) if w for part, at in vars(w).items()]
    context.explain("one period", lambda: graph(f"{length} samples, mV", period_mv, 0 * period_mv, marks=marks))
    return Table(
        heart_rate_bpm=60 * SAMPLE_RATE_HZ / length,
        p_ms=milliseconds(p.on, p.off) if p else None,
        qrs_ms=milliseconds(qrs_on - length, qrs_off),
        t_ms=milliseconds(t.on, t.off) if t else None,
        pr_ms=milliseconds(p.on, qrs_on) if p else None,
        qt_ms=milliseconds(qrs_on - length, t.off) if t else None,
        st_ms=milliseconds(qrs_off, t.off) if t else None,
        p_mv=float(period_mv[p.peak]) if p else None,
        r_mv=float(max(period_mv[: qrs_off + 1].max(), period_mv[qrs_on:].max(), 0)),
        t_mv=float(period_mv[t.peak]) if t else None,
    )


def find_period(lead_mv: Floats) -> slice:
    """Between two peaks, or two bottoms if those are the larger: the period of median length, both ends included."""
    narrow_mv = narrow_waves_mv(lead_mv)
    narrow_mv *= 1 if np.percentile(narrow_mv, 99.5) >= -np.percentile(narrow_mv, 0.5) else -1
    peaks = signal.find_peaks(narrow_mv, distance=samples(CLOSEST_BEATS_S))[0]
    require_beats(peaks, 2)
    peaks = peaks[narrow_mv[peaks] >= (np.sort(narrow_mv[peaks])[-2:] * PEAK_SHARES).max()]
    require_beats(peaks, 2)
    chosen = np.argsort(np.diff(peaks), kind="stable")[(len(peaks) - 1) // 2]
    return slice(int(peaks[chosen]), int(peaks[chosen + 1]) + 1)


def _qrs_end(slope: Floats) -> int:
    """How many samples from the peak at index 0."""
    reach = min(samples(QRS_REACH_S), len(slope) // 2 - samples(CALM_S))
    ahead = np.lib.stride_tricks.sliding_window_view(slope, samples(CALM_S))[:reach].max(axis=1)
    steepest = int(slope[:reach].argmax())
    calm = np.flatnonzero(ahead[steepest:] <= max(CALM_SHARE * slope.max(), float(np.percentile(slope, 70))))
    if not len(calm):
        raise NotMeasuredError("the trace does not come to rest beside the QRS")
    return steepest + int(calm[0])


def _level_before(lead_mv: Floats, qrs_on: int) -> float:
    return float(np.median(lead_mv[max(0, qrs_on - samples(ZERO_S)) : max(0, qrs_on) + 1]))


def _wave(
    smooth_mv: Floats, peaks_in: tuple[int, int], lies_in: tuple[int, int], feet_s: tuple[float, float]
) -> Wave | None:
    """The most prominent peak or bottom on its own side of the zero axis."""
    first, last = lies_in
    found = []
    for sign in (1, -1):
        places, shapes = signal.find_peaks(sign * smooth_mv[first : last + 1], prominence=LEAST_WAVE_MV)
        for peak, prominence in zip(first + places, shapes["prominences"], strict=True):
            if peaks_in[0] <= peak <= peaks_in[1]:
                found.append((prominence + sign * smooth_mv[peak], int(peak)))
    if not found:
        return None
    peak = max(found)[1]
    before, after = max(first, peak - samples(feet_s[0])), min(last, peak + samples(feet_s[1]))
    return Wave(foot(smooth_mv, peak, before), peak, foot(smooth_mv, peak, after))
