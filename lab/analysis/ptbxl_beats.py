"""PTB-XL's training folds with their beats and typical beats, made once and kept.

The product does the same at 500 Hz. Here all twelve leads are known at every moment, which allows a much quicker way.
"""

from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals import network_inputs
from ecgbridge_plugins.signals.qrs import Indices, find_coarse_qrs
from lab.analysis.records import Run, records
from lab.signals import shared_module

COLUMNS = 4
MAX_BEATS = 48
QRS_OFFSETS = np.arange(-10, 11)
PADDING = 80


@dataclass(frozen=True)
class Prepared:
    signals_mv: Floats
    """(records, 12, 1000)"""
    beats_s: Floats
    """(records, MAX_BEATS), padded with NaN."""
    dominant: NDArray[np.bool_]
    """(records, MAX_BEATS)"""
    typical_mv: Floats
    """(records, 5, 12, BEAT_SAMPLES): the typical beat of each quarter of the record, then of all of it."""
    timing: Floats
    """(records, TIMING_FEATURES)"""


def training_rows() -> list[dict[str, str]]:
    return [row for row in shared_module("ecgdata").rows("ptbxl100") if row["fold"] != "9"]


def prepared(run: Run) -> tuple[Prepared, list[dict[str, str]]]:
    rows = training_rows()[run.chosen]
    folder = run.cache / "ptbxl"
    if not (folder / "timing.npy").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for name, array in asdict(prepare(records("ptbxl100").signals_mv[run.chosen])).items():
            np.save(folder / f"{name}.npy", array)
    return Prepared(**{path.stem: np.load(path) for path in folder.glob("*.npy")}), rows


def prepare(signals_mv: Floats) -> Prepared:
    """Of (records, 12, 1000) at 100 Hz."""
    count = len(signals_mv)
    made = Prepared(
        signals_mv.astype(np.float16),
        np.full((count, MAX_BEATS), np.nan, dtype=np.float32),
        np.zeros((count, MAX_BEATS), dtype=bool),
        np.full((count, COLUMNS + 1, 12, network_inputs.BEAT_SAMPLES), np.nan, dtype=np.float16),
        np.zeros((count, network_inputs.TIMING_FEATURES), dtype=np.float32),
    )
    for index, leads_mv in enumerate(signals_mv):
        peaks = find_coarse_qrs(leads_mv)[:MAX_BEATS]
        if len(peaks) < 2:
            continue
        beats, dominant = _aligned(leads_mv, peaks)
        made.beats_s[index, : len(beats)] = beats / network_inputs.RATE_HZ
        made.dominant[index, : len(beats)] = dominant
        made.typical_mv[index] = _typical(leads_mv, beats[dominant])
        made.timing[index] = network_inputs.timing_summary(np.diff(beats) / network_inputs.RATE_HZ, 1 - dominant.mean())
    return made


def _aligned(leads_mv: Floats, peaks: Indices) -> tuple[Floats, NDArray[np.bool_]]:
    """The beats in fractions of a sample, and which of them have the dominant shape."""
    lags = np.arange(-4, 5)
    padded = np.pad(leads_mv, ((0, 0), (PADDING, PADDING)), "edge").T
    shapes = padded[PADDING + peaks[:, None, None] + lags[:, None] + QRS_OFFSETS]
    shapes = (shapes - shapes.mean(axis=2, keepdims=True)).reshape(len(peaks), len(lags), -1)
    shapes /= np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-6
    likeness = shapes @ shapes[:, len(lags) // 2].T  # (beat, lag, other beat)
    best = likeness.max(axis=1)
    gaps = np.diff(peaks)
    on_time = np.minimum(np.r_[np.median(gaps), gaps] / gaps.mean(), 1.2) ** 2
    model = np.argmax(on_time @ ((best > 0.85) * best))
    match, beat = likeness[:, :, model], np.arange(len(peaks))
    lag = match.argmax(axis=1).clip(1, len(lags) - 2)
    before, at, after = (match[beat, lag + step] for step in (-1, 0, 1))
    fraction = (0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-6)).clip(-1, 1)
    dominant = best[:, model] > min(0.85, best[model, model] - 1e-3)
    return peaks + dominant * (lags[lag] + fraction), dominant


def _typical(leads_mv: Floats, beats: Floats) -> Floats:
    whole = np.floor(beats).astype(int)
    samples = leads_mv.shape[1]
    padded = np.pad(leads_mv, ((0, 0), (PADDING, PADDING)), "edge")
    levels = padded[:, PADDING + whole[:, None] + np.arange(-15, 16)].mean(axis=2)
    padded -= np.array([np.interp(np.arange(-PADDING, samples + PADDING), whole, level) for level in levels])
    at = whole[:, None] + np.arange(network_inputs.BEAT_SAMPLES) - network_inputs.BEAT_BEFORE
    taps = np.arange(-2, 4)
    distance = taps - (beats - whole)[:, None]
    lanczos = (np.sinc(distance) * np.sinc(distance / 3)).astype(np.float32)
    windows = np.einsum("lbst,bt->lsb", padded[:, PADDING + at[:, :, None] + taps], lanczos)
    column = at.T * COLUMNS // samples
    shown = [column == index for index in range(COLUMNS)] + [(column >= 0) & (column < COLUMNS)]
    return np.array([_median(windows, mask) for mask in shown])


def _median(windows: Floats, shown: NDArray[np.bool_]) -> Floats:
    """Over the beats of (leads, samples, beats), of those that (samples, beats) shows."""
    used = shown.any(axis=0) | (np.arange(shown.shape[1]) == 0)
    ranked = np.sort(np.where(shown[:, used], windows[:, :, used], np.nan), axis=2)
    count, sample = shown.sum(axis=1), np.arange(len(shown))
    return (ranked[:, sample, (count - 1) // 2] + ranked[:, sample, count // 2]) / 2
