"""Where a small network sees a QRS in each lead, and the beats that several leads' evidence adds up to."""

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.models import network
from ecgbridge_plugins.signals.numerics import find_peaks, low_pass_taps
from ecgbridge_plugins.signals.qrs import COARSE_HZ, REFRACTORY_S, bridged

FRAME_HZ = 50
FRAME = SAMPLE_RATE_HZ // FRAME_HZ
BELL_S = 0.024  # the network answers a beat with a bell of this standard deviation, and of height one
BELL_AREA = BELL_S * FRAME_HZ * np.sqrt(2 * np.pi)
REACH = 3  # frames: leads may place a wide beat 60 ms apart
MIN_CLARITY = 0.6  # below it beats cannot be told from noise
FAST_BPM, MIN_REPEAT = (200, 380), 0.55  # the correlation of the slopes with those of one beat later
TAPS = 41  # of the filter against aliasing
MIN_BEAT = 0.42  # of a whole bell


def coarse(leads_mv: Floats) -> Floats:
    """(leads, samples) from 500 Hz to 100 Hz, NaN where it was missing."""
    step = SAMPLE_RATE_HZ // COARSE_HZ
    if not leads_mv.size:
        return leads_mv[:, ::step]
    padded = bridged(leads_mv)[:, (np.arange(leads_mv.shape[1] + TAPS) - TAPS // 2).clip(0, leads_mv.shape[1] - 1)]
    around = np.lib.stride_tricks.sliding_window_view(padded, TAPS, axis=1)[:, :-1:step]
    return np.where(np.isfinite(leads_mv[:, ::step]), np.ascontiguousarray(around) @ _ANTI_ALIAS, np.nan)


_ANTI_ALIAS = low_pass_taps(TAPS, 48, SAMPLE_RATE_HZ).astype(np.float32)


def network_input(coarse_mv: Floats) -> Floats:
    """(leads, 3, 1, samples) from 100 Hz: the trace without its wander, its slope, and where it is known."""
    known = np.isfinite(coarse_mv)
    filled = bridged(coarse_mv)
    level = filled - ndimage.uniform_filter1d(filled, 61, axis=1, mode="reflect")
    slope = np.gradient(filled, axis=1)
    channels = [np.arcsinh(level / 0.15), np.arcsinh(slope / 0.04), np.ones_like(filled)]
    return (np.stack(channels, axis=1) * known[:, None])[:, :, None].astype(np.float32)


def evidence(leads_mv: Floats) -> tuple[Floats, Floats]:
    """Of (leads, samples) at 500 Hz, two (frames,): the sum of the leads' weighted bells, and of their weights."""
    frames = -(-leads_mv.shape[1] // FRAME)
    coarse_mv = coarse(leads_mv)
    padded = np.pad(coarse_mv, ((0, 0), (0, -coarse_mv.shape[1] % 8)), constant_values=np.nan)
    known = np.isfinite(padded[:, ::2])[:, :frames]
    bells = network("qrs")(network_input(padded))[0][:, :frames] * known
    weights = known * (clarity(bells)[:, None] ** 4 + 1e-4)
    return (weights * bells).sum(axis=0), weights.sum(axis=0)


def clarity(bells: Floats) -> Floats:
    """Along the last axis: 1 for whole bells and nothing between them, near 0 for a flat or a noisy lead."""
    return np.minimum(np.sqrt(2) * (bells**2).sum(axis=-1) / (bells.sum(axis=-1) + 0.1), 1)  # type: ignore[no-any-return]


def beats_in(bells: Floats) -> Floats:
    """The times in seconds, from (frames,)."""
    offsets = np.arange(-REACH, REACH + 1)
    padded = np.pad(bells, REACH + 1)
    smooth = np.convolve(padded, np.hanning(2 * REACH + 1), "same")
    peaks = find_peaks(smooth, height=0.1, distance=REFRACTORY_S * FRAME_HZ).clip(REACH, len(padded) - REACH - 1)
    around = padded[peaks[:, None] + offsets]
    area = around.sum(axis=1)
    middle = peaks - REACH - 1 + around**2 @ offsets / np.maximum((around**2).sum(axis=1), 1e-9)
    times_s: Floats = middle[area > MIN_BEAT * BELL_AREA].clip(0, len(bells) - 1) / FRAME_HZ
    return times_s


def fast_beats_s(leads_mv: Floats) -> Floats:
    """The beats of an even rhythm that is too fast for the network, from (leads, samples) at 500 Hz. Else empty.

    The steep parts of the trace must repeat, so flutter waves between slower beats do not pass.
    """
    slopes = np.diff(coarse(leads_mv), axis=1)
    known, slopes = np.isfinite(slopes), np.nan_to_num(slopes)
    lags = np.arange(round(60 / FAST_BPM[1] * COARSE_HZ) - 1, round(60 / FAST_BPM[0] * COARSE_HZ) + 2)
    used = known.sum(axis=1) > 4 * lags[-1]
    if not used.any():
        return np.empty(0)
    known, slopes = known[used], slopes[used] / (np.sqrt((slopes[used] ** 2).sum(axis=1, keepdims=True)) + 1e-9)
    repeats = np.median([(slopes[:, lag:] * slopes[:, :-lag]).sum(axis=1) for lag in lags], axis=1)
    if not (0 < (best := int(repeats.argmax())) < len(lags) - 1 and repeats[best] > MIN_REPEAT):
        return np.empty(0)
    period = lags[best]
    scaled = slopes**2 * known.sum(axis=1, keepdims=True)
    energy = ndimage.gaussian_filter1d(scaled.sum(axis=0) / np.maximum(known.sum(axis=0), 1), period / 5)
    return np.asarray((find_peaks(energy, height=0.1, distance=0.7 * period) + 0.5) / COARSE_HZ)
