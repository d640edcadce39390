"""Signals for training pictures: real records, often made sicker than the data sets' patients are."""

from functools import cache

import cv2
import numpy as np
from scipy import ndimage, signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats
from ecgbridge_plugins.signals.qrs import find_qrs
from lab.signals import records

SAMPLES = 10 * SAMPLE_RATE_HZ
SPIKES = ((1,), (1, 1), (1, 0.5), (0.4, 1, 0.4), (1, 0.6, -0.15), (0.5, 1, 0.7, 0.2), (1, -1), (1, -0.5))


def training_heart(rng: np.random.Generator, beat_at_s: float | None = None) -> dict[str, Floats]:
    """Ten seconds of each lead. If a time is given, a QRS falls on it."""
    leads, samples_mv, beats = _record(int(rng.integers(len(records()))))
    kind = rng.random()
    if kind < 0.05:
        strips = records(sources=("vfdb",))
        chaos_mv = signal.resample_poly(strips[rng.integers(len(strips))].samples_mv.ravel(), 2, 1)
        samples_mv = rng.normal(0, 1, (len(leads), 1)) * (chaos_mv - np.median(chaos_mv))
    elif kind < 0.2 and len(beats) > 3:  # one complex, widened and repeated: a tachycardia of up to 350 a minute
        before, after = rng.integers(25, 60, 2)
        widening = rng.uniform(0.9, 2.8)
        beat = _stretched(samples_mv[:, beats[2] - before : beats[2] + after], widening)
        samples_mv = ndimage.gaussian_filter1d(np.tile(beat, SAMPLES // beat.shape[1] + 1), widening**1.7, axis=1)
        beats = np.arange(round(before * widening), SAMPLES, beat.shape[1])
    elif kind < 0.35:  # ST domes
        steps = np.zeros(SAMPLES)
        for beat in beats:
            steps[beat : beat + round(np.clip(0.45 * SAMPLES / len(beats), 60, 160))] = 1
        domes = rng.normal(0, 0.5, (len(leads), 1)) * ndimage.gaussian_filter1d(steps, rng.uniform(5, 22))
        samples_mv = samples_mv + domes
    is_paced = rng.random() < 0.15
    if is_paced or rng.random() < 0.4:
        slowing = rng.uniform(1, 1.7) if is_paced else rng.uniform(0.65, 1.5)
        samples_mv, beats = _stretched(samples_mv, slowing) * rng.uniform(0.6, 2.2), (beats * slowing).astype(int)
    first = 0 if beat_at_s is None else int(rng.choice(beats)) - round(beat_at_s * SAMPLE_RATE_HZ)
    samples_mv = samples_mv.copy()
    for lead_in in (rng.integers(15, 55), rng.integers(90, 130))[: is_paced * rng.integers(1, 3)]:
        spike_mv = rng.normal(0, np.exp(rng.uniform(-1.2, 0.8)), (len(leads), 1)) * SPIKES[rng.integers(len(SPIKES))]
        for start in beats[(beats > lead_in) & (beats < samples_mv.shape[1])] - lead_in:
            samples_mv[:, start : start + spike_mv.shape[1]] += spike_mv
    return dict(zip(leads, samples_mv.take(np.arange(first, first + SAMPLES), axis=1, mode="wrap"), strict=True))


@cache
def _record(index: int) -> tuple[tuple[str, ...], Floats, np.ndarray]:
    """The leads' names, (leads, samples) in mV, and the samples of the beats, of which there is at least one."""
    leads = records()[index].signal
    samples_mv = np.array(list(leads.values()), np.float32)
    beats = find_qrs(samples_mv)
    return tuple(leads), samples_mv, beats if len(beats) else np.array([SAMPLES // 2])


def _stretched(samples_mv: Floats, factor: float) -> Floats:
    return np.asarray(cv2.resize(samples_mv, None, fx=factor, fy=1))
