"""The P, Q, R, S and T peaks after Pan and Tompkins, the rate, and the paper's ST number (Darwan and others)."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field, PositiveFloat
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, Context, Features, Floats, Pixels, Waveform, hookimpl
from ecgbridge_plugins.papers.one_lead import LeadOptions, Method, foot, require_beats, samples
from ecgbridge_plugins.papers.sketch import graph
from ecgbridge_plugins.tracing.sampling import isoelectric_mv

REFRACTORY_S = 0.2
T_DOUBT_S = 0.36  # a peak this soon after a QRS is its T wave, unless it is half as steep
R_REACH_S = 0.06  # from the steepest point of a QRS
FOOT_REACH_S = 0.04  # from Q and from S, to where the QRS starts and ends
T_FOOT_REACH_S = 0.16
LEAST_P_MV = 0.02  # a smaller bump is noise

Window = tuple[PositiveFloat, PositiveFloat]


class Options(LeadOptions):
    eta: float = Field(0.6, gt=0, le=1, description="The threshold for R, as a share of the highest peak.")
    average_s: float = Field(0.15, ge=0.01, le=0.5, description="The length of the moving average.")
    p_before_s: Window = Field((0.08, 0.28), description="Like the next three: a window, in seconds from R.")
    q_before_s: Window = (0.01, 0.08)
    s_after_s: Window = (0.01, 0.08)
    t_after_s: Window = (0.125, 0.5)


@dataclass(frozen=True)
class Table:
    """Heights are from the isoelectric line. They and the ST number are medians over the beats."""

    heart_rate_bpm: float
    rr_ms: float
    p_mv: float | None
    q_mv: float | None
    r_mv: float | None
    s_mv: float | None
    t_mv: float | None
    st_number: float | None
    """The paper's "ST-deviation". It is about R's height less T's, and no ST level."""


@dataclass(frozen=True)
class Peaks:
    """One beat's, as sample numbers. None where the lead ends too soon."""

    p: int | None
    q: int | None
    r: int
    s: int | None
    t: int | None


METHOD = Method("darwan", Table, "V6")
MEASUREMENTS = METHOD.kinds()


@hookimpl
def feature(waveform: Waveform, options: Options, context: Context) -> Features:
    return METHOD.features(lambda mv, shown: measure(mv, options, shown), waveform, options, context)


def measure(lead_mv: Floats, options: Options, context: Context) -> Table:
    r_waves = find_r_waves(lead_mv, options, context)
    require_beats(r_waves, 2)
    level_mv = lead_mv - isoelectric_mv(lead_mv)
    rr = (r_waves[-1] - r_waves[0]) / (len(r_waves) - 1)
    beats = [_peaks(level_mv, int(r), rr, options) for r in r_waves]
    marks = [(name.upper(), at) for beat in beats for name, at in vars(beat).items() if at is not None]
    context.explain("P, Q, R, S and T", lambda: graph("peaks, mV", level_mv, marks=marks))
    p_mv, q_mv, r_mv, s_mv, t_mv = (_median([level_mv[at] for name, at in marks if name == wave]) for wave in "PQRST")
    numbers = [number for beat in beats if (number := _st_number_of(level_mv, beat)) is not None]
    rr_s = rr / SAMPLE_RATE_HZ
    return Table(heart_rate_bpm(rr_s), 1000 * rr_s, p_mv, q_mv, r_mv, s_mv, t_mv, _median(numbers))


def normalised(values: Floats) -> Floats:
    """Formula 3."""
    return np.asarray((values - values.min()) / np.ptp(values))


def derivative(x: Floats) -> Floats:
    """Formula 7."""
    return np.asarray(np.abs(np.correlate(np.pad(x, 2, "edge"), [-1, -2, 0, 2, 1])) / 8)


def squared(y: Floats) -> Floats:
    """Formula 8."""
    return np.square(y)


def moving_average(p: Floats, count: int) -> Floats:
    """Formula 9: each point and those after it."""
    return np.convolve(p, np.ones(count))[count - 1 :] / count


def heart_rate_bpm(rr_s: float) -> float:
    """Formula 12."""
    return 60 / rr_s


def st_number(r: float, q_start: float, s_off: float, t: float, t_start: float, t_off: float) -> float:
    """Step 6 of the ST algorithm, on heights in mV as its worked example has it, though the step speaks of places."""
    return abs((r - (s_off - q_start) / 2) - (t - (t_off - t_start) / 2))


def find_r_waves(lead_mv: Floats, options: Options, context: Context) -> np.ndarray:
    x, count = normalised(lead_mv), samples(options.average_s)
    y = derivative(x)
    z = moving_average(squared(y), count)
    threshold = options.eta * z.max()  # formula 11
    taken: list[tuple[int, int]] = []  # the peak of z, and the steepest point under it
    for peak in signal.find_peaks(np.pad(z, 1), distance=samples(REFRACTORY_S))[0] - 1:
        steepest = peak + int(y[peak : peak + count].argmax())
        is_r = z[peak] >= threshold
        if taken:
            last_peak, last_steepest = taken[-1]
            since = steepest - last_steepest
            is_t = since < samples(T_DOUBT_S) and y[steepest] < y[last_steepest] / 2
            is_r = (is_r or z[peak] >= z[last_peak] / 2) and not is_t and since >= samples(REFRACTORY_S)
        taken += [(peak, steepest)] if is_r else []
    starts = [max(0, steepest - samples(R_REACH_S)) for _, steepest in taken]
    r_waves = np.array([start + x[start : start + 2 * samples(R_REACH_S)].argmax() for start in starts], dtype=int)

    def steps() -> Pixels:
        return np.vstack(
            [
                graph("normalised", x, marks=[("R", r) for r in r_waves]),
                graph("derivative", y),
                graph("squared", squared(y)),
                graph("moving average and threshold", z, np.full(len(z), threshold)),
            ]
        )

    context.explain("steps of QRS detection", steps)
    return r_waves


def _peaks(level_mv: Floats, r: int, rr: float, options: Options) -> Peaks:
    def window(window_s: Window, direction: int) -> np.ndarray:
        """Outward from R, and well short of the next beat. Empty if the lead does not show all of it."""
        near, far = sorted(min(samples(seconds), round(0.6 * rr)) for seconds in window_s)
        places = r + direction * np.arange(near, far + 1)
        return places if 0 <= places[-1] < len(level_mv) else places[:0]

    def highest(values: Floats, places: np.ndarray) -> int | None:
        return int(places[values[places].argmax()]) if len(places) else None

    before = window(options.p_before_s, -1)
    bumps = signal.find_peaks(level_mv[before], prominence=LEAST_P_MV)[0]
    return Peaks(
        p=int(before[bumps[0]]) if len(bumps) else None,
        q=highest(-level_mv, window(options.q_before_s, -1)),
        r=r,
        s=highest(-level_mv, window(options.s_after_s, 1)),
        t=highest(level_mv, window(options.t_after_s, 1)),
    )


def _st_number_of(level_mv: Floats, beat: Peaks) -> float | None:
    if beat.q is None or beat.s is None or beat.t is None:
        return None

    def foot_mv(peak: int, reach_s: float, earliest: int = 0) -> float:
        return float(level_mv[foot(level_mv, peak, min(max(peak + samples(reach_s), earliest), len(level_mv) - 1))])

    return st_number(
        r=float(level_mv[beat.r]),
        q_start=foot_mv(beat.q, -FOOT_REACH_S),
        s_off=foot_mv(beat.s, FOOT_REACH_S),
        t=float(level_mv[beat.t]),
        t_start=foot_mv(beat.t, -T_FOOT_REACH_S, earliest=beat.s + samples(FOOT_REACH_S)),
        t_off=foot_mv(beat.t, T_FOOT_REACH_S),
    )


def _median(values: list[float]) -> float | None:
    return float(np.median(values)) if values else None
