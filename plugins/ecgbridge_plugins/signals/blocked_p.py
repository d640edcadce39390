"""P waves that no QRS follows. The atria keep their pace, so these lie evenly between two conducted ones."""

from itertools import pairwise

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Beat, Features, Floats, Waveform
from ecgbridge_plugins.signals.delineation import sample_at
from ecgbridge_plugins.signals.numerics import detrend
from ecgbridge_plugins.signals.typical import windows

P_LEADS = ("II", "III", "aVF", "aVR", "V1")  # where P is plain and U is not
MARGIN_S = 0.03  # of level line on each side of the wave
HALF, THIRD_OR_HALF = (0.42, 0.6), (0.28, 0.6)  # of the interval, back from the conducted P wave
THREE_TO_ONE_S = 1.3  # a longer interval has room for two blocked waves
MIN_P_MV = 0.05
MIN_CORRELATION = 0.85
SIZE = (0.65, 1.6)  # against the conducted P wave
LONG = 1.45  # times the shortest interval
MOST = 0.7  # of the intervals, for a 2:1 block, in which none is long
STEP_SAMPLES = 2


def blocked_p_waves(waveform: Waveform, features: Features, trusted: set[str]) -> int:
    typical = {s.lead: s.samples_mv for s in features.representative_beats if s.lead in trusted and s.lead in P_LEADS}
    pairs = [(a, b) for a, b in pairwise(features.beats) if a.typical and b.typical and b.rr_s]
    if not typical or len(pairs) < 2:
        return 0
    leads_mv, typical_mv = np.array([*map(waveform.lead_mv, typical)]), np.array([*typical.values()])
    found_s = [b.r_s - a.r_s for a, b in pairs if _p_wave_between(a, b, leads_mv, typical_mv)]
    if len(found_s) >= MOST * len(pairs):
        return len(found_s)
    return sum(rr_s > LONG * min(b.r_s - a.r_s for a, b in pairs) for rr_s in found_s)


def _p_wave_between(first: Beat, second: Beat, leads_mv: Floats, typical_mv: Floats) -> bool:
    if first.t_peak_s is None or second.p_on_s is None or second.p_off_s is None:
        return False
    start, end = (sample_at(time_s - second.r_s) for time_s in (second.p_on_s - MARGIN_S, second.p_off_s + MARGIN_S))
    rr_s = second.r_s - first.r_s
    onsets_s = second.p_on_s - np.linspace(*(THIRD_OR_HALF if rr_s > THREE_TO_ONE_S else HALF), 61) * rr_s
    onsets_s = onsets_s[onsets_s > first.t_peak_s + MARGIN_S]
    if start < 0 or not len(onsets_s):
        return False
    at = np.round((onsets_s - MARGIN_S) * SAMPLE_RATE_HZ).astype(int)
    tried_mv = windows(leads_mv, at, np.arange(0, end - start, STEP_SAMPLES))
    wanted_mv = typical_mv[:, start:end:STEP_SAMPLES]
    shown = np.isfinite(tried_mv).all(axis=(1, 2)) & np.isfinite(wanted_mv).all(axis=1)
    if not shown.any():
        return False
    tried_mv, wanted_mv = detrend(tried_mv[shown]), detrend(wanted_mv[shown])
    if np.ptp(wanted_mv, axis=1).max() < MIN_P_MV:
        return False
    product, energy = np.einsum("lts,ls->t", tried_mv, wanted_mv), (wanted_mv**2).sum()
    correlation = product / np.sqrt(energy * (tried_mv**2).sum(axis=(0, 2)) + 1e-12)
    return bool(((correlation > MIN_CORRELATION) & (product > SIZE[0] * energy) & (product < SIZE[1] * energy)).any())
