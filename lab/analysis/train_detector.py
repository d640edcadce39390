"""Train and export the QRS detector.

It sees one damaged lead of PTB-XL folds 1 to 8. Its labels are what `find_qrs` found in all twelve clean ones.
"""

from pathlib import Path

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, interpolate

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals.qrs import COARSE_HZ
from ecgbridge_plugins.signals.qrs_evidence import BELL_S, FRAME_HZ, network_input
from lab.analysis.fitting import Residual, channels_last, convolution, export, fit
from lab.analysis.ptbxl_beats import prepared
from lab.analysis.records import Run, recorded_noise_mv

STEPS, BATCH = 4000, 48
SAMPLES = 560
TIME_S = np.arange(SAMPLES) / COARSE_HZ
HARD_CODES = {"PVC", "PACE", "CLBBB", "CRBBB", "AFLT", "AFIB", "BIGU", "PSVT", "SVTAC", "WPW", "3AVB", "2AVB", "LVOLT"}


class Detector(nn.Module):
    """From 100 Hz to logits at 50 Hz. It looks 1.5 s to each side, so it can hold a wave against the beats nearby."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(convolution(3, 16, 9, 2), Residual(16))
        self.wide = nn.Sequential(
            convolution(16, 32, 5, 2), *(Residual(32, dilation=step) for step in (1, 2, 4, 8, 12, 6, 1)),
            convolution(32, 16, 1),
        )  # fmt: skip
        self.head = nn.Sequential(convolution(16, 16, 3), nn.Conv2d(16, 1, 1))

    def forward(self, x: Tensor) -> Tensor:
        fine = self.fine(channels_last(x))
        logits = self.head(fine + interpolate(self.wide(fine), scale_factor=(1.0, 2.0)))[:, 0, 0] - 2
        return logits if self.training else logits.sigmoid()


class Strips:
    def __init__(self, run: Run, seed: int, folds: str = "12345678") -> None:
        self.data, rows = prepared(run)
        self.rng = np.random.default_rng(seed)
        self.noises_mv = [signal.resample_poly(noise, 5, 18) for noise in recorded_noise_mv()]
        rr_s = np.diff(self.data.beats_s, axis=1)
        usual_s = np.nanmedian(rr_s, axis=1)
        # The labels are least sure where a beat seems to be missing, or one too many.
        doubtful = (np.nanmax(rr_s, axis=1) > 1.85 * usual_s) | (np.nanmin(rr_s, axis=1) < 0.26)
        usable = ~doubtful & np.array([row["fold"] in folds for row in rows])
        hard = np.array([bool(HARD_CODES & set(row["codes"].split())) for row in rows])
        self.pool = np.repeat(np.arange(len(rows)), usable * (1 + 3 * hard))

    def batch(self, count: int) -> tuple[Floats, list[Floats]]:
        """(count, SAMPLES), and each one's beats in seconds."""
        strips = [self._damaged(*self._clean()) for _ in range(count)]
        return np.array([strip[0] for strip in strips]), [strip[1] for strip in strips]

    def _clean(self) -> tuple[Floats, Floats]:
        rng = self.rng
        record = self.pool[rng.integers(len(self.pool))]
        lead_mv = self.data.signals_mv[record, 1 if rng.random() < 0.3 else rng.integers(12)].astype(np.float32)
        beats_s = self.data.beats_s[record][np.isfinite(self.data.beats_s[record])]
        source_s, kind = np.arange(len(lead_mv)) / COARSE_HZ, rng.random()
        if kind < 0.02:
            return np.zeros(SAMPLES), beats_s[:0]
        if kind < 0.12:
            odd = np.flatnonzero(~self.data.dominant[record, 1 : len(beats_s) - 1]) + 1
            return self._run_of(lead_mv, beats_s[rng.choice(odd) if len(odd) else len(beats_s) // 2])
        if kind < 0.3:  # other heights of the T wave, and of single beats
            since_s = source_s - np.r_[-9, beats_s][np.searchsorted(beats_s - 0.1, source_s)]
            lead_mv = lead_mv - np.median(lead_mv)
            lead_mv *= 1 + rng.uniform(0, 2) * np.exp(-(((since_s - 0.27) / 0.1) ** 2))
            lead_mv *= np.interp(source_s, beats_s, np.exp(rng.normal(0, 0.35, len(beats_s))))
        speed = np.exp(rng.normal(0, 0.2)).clip(0.55, 1.6)
        start_s = rng.uniform(0, 9.99 - TIME_S[-1] * speed)
        return np.interp(start_s + TIME_S * speed, source_s, lead_mv), (beats_s - start_s) / speed

    def _run_of(self, lead_mv: Floats, beat_s: float) -> tuple[Floats, Floats]:
        """One beat again and again, far faster or slower than PTB-XL's hearts go, or as ventricular flutter."""
        rng = self.rng
        rr_s = rng.uniform(0.23, 0.5) if rng.random() < 0.8 else rng.uniform(1.5, 2.8)
        beats_s = np.cumsum(rr_s * np.exp(rng.normal(0, rng.uniform(0, 0.12), int(7 / rr_s) + 2))) - 0.5 - rr_s
        after_s = (TIME_S - beats_s[:, None]) / rng.uniform(0.85, 1.7)
        reach_s = min(0.42, rr_s)
        fade = ((after_s + 0.14) / 0.05).clip(0, 1) * ((reach_s - after_s) / 0.1).clip(0, 1)
        level_mv = lead_mv - np.median(lead_mv)
        return (np.interp((beat_s + after_s) * COARSE_HZ, np.arange(len(lead_mv)), level_mv) * fade).sum(0), beats_s

    def _damaged(self, lead_mv: Floats, beats_s: Floats) -> tuple[Floats, Floats]:
        rng = self.rng
        lead_mv = lead_mv * np.exp(rng.normal(0.1, 0.4)) * rng.choice([-1, 1], p=[0.25, 0.75])
        size_mv = max(np.ptp(lead_mv), 0.3)
        for noise_mv, chance, most in zip(self.noises_mv, (0.5, 0.4, 0.4), (0.8, 0.55, 0.7), strict=True):
            if rng.random() < chance:
                start = rng.integers(len(noise_mv) - 2 * SAMPLES)
                stretch = noise_mv[start + (np.arange(SAMPLES) * rng.choice([1, 1, 2]))]
                lead_mv += rng.choice([-1, 1]) * most * rng.random() ** 2 * size_mv * stretch
        lead_mv += 0.04 * rng.random() ** 3 * size_mv * rng.standard_normal(SAMPLES)
        if rng.random() < 0.12:  # dirt, lettering and separators
            lead_mv[rng.integers(SAMPLES, size=3)] += rng.normal(0, 0.4 * size_mv, 3)
        if rng.random() < 0.08:  # a pacemaker, in the atrium or the ventricle
            at = np.round((beats_s - rng.uniform(0.04, 0.3)) * COARSE_HZ).astype(int)
            lead_mv[at[(at >= 0) & (at < SAMPLES)]] += rng.normal(0, size_mv)
        if rng.random() < 0.1:  # an electrode's pop
            since_s = TIME_S - rng.uniform(0, TIME_S[-1])
            lead_mv += rng.normal(0, size_mv) * (since_s > 0) * np.exp(-np.abs(since_s) / rng.uniform(0.1, 2))
        if rng.random() < 0.1:
            gap = rng.integers(SAMPLES)
            lead_mv[gap : gap + rng.integers(1, rng.choice([5, 60]))] = np.nan
        if rng.random() < 0.12:
            lead_mv[rng.integers(120, 300) :] = np.nan
        return lead_mv, beats_s


def train(run: Run) -> list[Path]:
    torch.manual_seed(0)
    strips, model = Strips(run, seed=0), Detector()
    frames_s = TIME_S[:: COARSE_HZ // FRAME_HZ]

    def batch_loss() -> Tensor:
        leads_mv, beats_s = strips.batch(BATCH)
        nearest_s = np.array([np.abs(frames_s[:, None] - times).min(axis=1, initial=9) for times in beats_s])
        bells = torch.from_numpy(np.exp(-0.5 * (nearest_s / BELL_S) ** 2)).float()
        shown = torch.from_numpy(network_input(leads_mv))
        return binary_cross_entropy_with_logits(model(shown), bells, shown[:, 2, 0, ::2])

    fit(model, batch_loss, run.steps(STEPS), rate=6e-3, decay=0.02)
    free_axes = {"leads": {0: "leads", 3: "samples"}}
    return [export(model, [torch.zeros(1, 3, 1, SAMPLES)], free_axes, run.models / "qrs.onnx")]
