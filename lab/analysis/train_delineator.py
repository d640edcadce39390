"""Train and export the delineator.

First it learns from what the sets know. Then its own marks on whole, clean records become further labels for the same
records as damaged pages. A third round adds tachycardias, made from those marks, since the sets hold few.
It reports on its training records, which flatters it. Run as `python -m lab.analysis.train_delineator`, it keeps
every fourth of them back, reports on those, and exports nothing.
"""

from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage, signal
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, interpolate, pad, smooth_l1_loss

from ecgbridge.sdk import REPRESENTATIVE_R_S, Floats
from ecgbridge_plugins.signals.delineation import MARKS, RATE_HZ
from ecgbridge_plugins.signals.qrs import bridged
from lab.analysis import delineator_cases
from lab.analysis.classifier_batches import ABSENT, LEADS, WHOLE, random_pages, standard_page
from lab.analysis.delineator_cases import SAMPLES, Case
from lab.analysis.fitting import Residual, channels_last, convolution, export, fit
from lab.analysis.records import Run, recorded_noise_mv

FIRST_STEPS, SECOND_STEPS, THIRD_STEPS = 800, 2000, 1400
RACING_SHARE = 0.3  # in the third round, of the cases whose marks allow it
DRAWN = (8, 11, 5)  # from LUDB, Chapman and PTB-XL, for each batch
TIME_S = np.arange(SAMPLES) / RATE_HZ - REPRESENTATIVE_R_S
P_ON, P_OFF, QRS_ON, QRS_OFF, T_ON, T_OFF = (MARKS.index(mark) for mark in MARKS if "peak" not in mark)
# For each mark: the error that counts as one, and the range that it can lie in.
SCALE_S = torch.tensor([0.008, 0.02, 0.012, 0.005, 0.006, 0.03, 0.02, 0.012])
RANGE_S = [(-0.5, -0.05), (-0.48, -0.03), (-0.44, 0), (-0.18, 0.02), (-0.02, 0.22), (0, 0.55), (0.06, 0.7), (0.1, 0.8)]
OWN_TRUST = 0.35
MACHINE_SHARE = 0.6  # the exported marks lie this far from the cardiologists' habit towards the machine's


class Delineator(nn.Module):
    """Describes each lead, pools over the leads, and gives each mark a distribution over time."""

    def __init__(self) -> None:
        super().__init__()
        self.lead = nn.Sequential(convolution(3, 16, 7, 2), Residual(16, dilation=2))
        self.fine = nn.Sequential(convolution(33, 32, 3), Residual(32))
        self.wide = nn.Sequential(convolution(32, 32, 3, 2), *(Residual(32, dilation=d) for d in (1, 2, 4, 8, 16, 2)))
        self.head = nn.Sequential(Residual(32), nn.Conv2d(32, len(MARKS), 1))
        self.p_wave = nn.Linear(64, 1)
        self.machine_bias = nn.Parameter(torch.tensor([-1.0, 0.0]))  # of QRS and QT, in tens of ms
        self.time_s = torch.from_numpy(TIME_S[::2]).float()
        self.barred = torch.stack([-30.0 * ((self.time_s < low) | (self.time_s > high)) for low, high in RANGE_S])

    def forward(self, beat_mv: Tensor, known: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From two (batch, leads, SAMPLES): the marks, their mean deviations, and the logit of a P wave."""
        level = beat_mv - (beat_mv * known).sum(2, keepdim=True) / (known.sum(2, keepdim=True) + 1e-3)
        slope = pad(beat_mv[:, :, 2:] - beat_mv[:, :, :-2], (1, 1))
        x = torch.stack([3 * level / (level.abs() + 0.3), 3 * slope / (slope.abs() + 0.05), known], 1) * known[:, None]
        mask = known[:, None, :, ::2]
        x = self.lead(channels_last(x)) * mask
        mean = x.sum(2, keepdim=True) / mask.sum(2, keepdim=True).clamp(min=1)
        clock = 3 * self.time_s + torch.zeros_like(mean[:, :1])
        fine = self.fine(channels_last(torch.cat([mean, x.max(2, keepdim=True).values / 2, clock], 1)))
        wide = self.wide(fine)
        chance = (self.head(fine + interpolate(wide, scale_factor=(1.0, 2.0)))[:, :, 0] + self.barred).softmax(2)
        marks_s = chance @ self.time_s
        doubts_s = (chance * (self.time_s - marks_s[:, :, None]).abs()).sum(2)
        before = wide[:, :, 0, 6:29]
        return marks_s, doubts_s, self.p_wave(torch.cat([before.mean(2), before.amax(2)], 1) / 3)[:, 0]


class Exported(nn.Module):
    def __init__(self, model: Delineator) -> None:
        super().__init__()
        self.model = model
        qrs_s, qt_s = MACHINE_SHARE * model.machine_bias.detach() / 100
        self.shift_s = torch.zeros(len(MARKS))
        self.shift_s[QRS_OFF], self.shift_s[T_OFF] = qrs_s, qt_s

    def forward(self, beat_mv: Tensor, known: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        marks_s, doubts_s, p_logit = self.model(beat_mv, known)
        return marks_s + self.shift_s, doubts_s, p_logit.sigmoid()


class Pages:
    """Draws a case as a page might show it, in another heart's timing, and says what its labels then are."""

    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.racing_share = 0.0
        self.muscle_mv = signal.resample_poly(recorded_noise_mv()[2], 25, 36)

    def draw(self, case: Case) -> tuple[Floats, Floats, Floats]:
        """The beat, where it is known, and the labels: marks, the machine's two, four bounds, P wave, trust."""
        rng = self.rng
        shown = random_pages(1, rng)[0]
        source_mv = np.where((shown == ABSENT)[:, None], np.nan, case.beats_mv[shown, LEADS].astype(np.float32))
        source_s, target_s = self._warp(case)
        racing = rng.random() < self.racing_share and np.isfinite(case.marks_s[[QRS_ON, QRS_OFF, T_OFF]]).all()
        if racing:
            rr_s = self._hasten(case, source_s, target_s)
        lag_s = rng.normal(0, 0.0008, 12) + (rng.random() < 0.25) * rng.normal(0, 0.004, 4).repeat(3)
        at = (np.interp(TIME_S, target_s, source_s) + lag_s[:, None] + REPRESENTATIVE_R_S) * RATE_HZ
        whole = at.astype(int).clip(0, SAMPLES - 2)
        early_mv, late_mv = (np.take_along_axis(source_mv, whole + step, axis=1) for step in (0, 1))
        beat_mv = np.where((at >= 0) & (at < SAMPLES - 1), early_mv + (at - whole) * (late_mv - early_mv), np.nan)
        if racing:
            if rr_s < 0.34 or case.p_wave != 1 or np.isnan(case.marks_s[P_ON]) or rng.random() < 0.6:
                no_p_s = np.where(np.arange(len(MARKS)) < QRS_ON, np.nan, case.marks_s)
                case = replace(case, marks_s=no_p_s, p_wave=0.0, pr_bounds_s=delineator_cases.ANY)
            beat_mv = _repeated(beat_mv, np.interp(case.marks_s, source_s, target_s), rr_s)
        if rng.random() < 0.3:
            beat_mv[:, rng.integers(250, SAMPLES) :] = beat_mv[:, : rng.integers(30)] = np.nan

        def moved(time_s: Floats) -> Floats:
            return np.interp(time_s, source_s, target_s)

        on_s = -np.nan_to_num(case.machine_s[0], nan=0.1) / 2
        machine_s = moved(on_s + np.array(case.machine_s)) - moved(on_s)
        qrs_bounds_s = moved(on_s + np.array(case.qrs_bounds_s)) - moved(on_s)
        pr_bounds_s = moved(on_s) - moved(on_s - np.array(case.pr_bounds_s))
        labels = np.r_[moved(case.marks_s), machine_s, qrs_bounds_s, pr_bounds_s, case.p_wave, case.trust]
        return self._damaged(beat_mv), np.isfinite(beat_mv), labels

    def _warp(self, case: Case) -> tuple[Floats, Floats]:
        """Stretches P, the PR segment, QRS, and ST with T, each on its own."""
        rng = self.rng
        on_s, off_s = np.nan_to_num(case.marks_s[[QRS_ON, QRS_OFF]], nan=np.array([-0.07, 0.07]))
        p_off_s = min(np.nan_to_num(case.marks_s[P_OFF], nan=-0.1), on_s - 0.012)
        source_s = np.array([-1.5, p_off_s, on_s - 0.008, off_s + 0.008, 1.5])
        lengths_s = np.diff(source_s) * np.exp(rng.normal(0, 0.04) + rng.normal(0, [0.07, 0.2, 0.07, 0.08]))
        if case.trust == 1 and rng.random() < 0.12:
            lengths_s[1] += rng.uniform(0, 0.15)
        if rng.random() < 0.06:
            lengths_s[2] *= rng.uniform(1, 1.4)
        target_s = np.r_[0, np.cumsum(lengths_s)]
        return source_s, target_s - np.interp(0, source_s, target_s) + rng.normal(0, 0.008)

    def _hasten(self, case: Case, source_s: Floats, target_s: Floats) -> float:
        """Draws an RR interval, and shortens ST and T in the warp to suit it."""
        qrs_s = target_s[3] - target_s[2]
        rr_s = self.rng.uniform(max(0.24, qrs_s + 0.12), 0.52)
        qt_s = min(self.rng.uniform(0.38, 0.48) * rr_s**0.5 + max(0, qrs_s - 0.11), rr_s + 0.02)
        shortening = max(qt_s - qrs_s, 0.1) / max(case.marks_s[T_OFF] - source_s[3], 0.1)
        target_s[4] = target_s[3] + shortening * (source_s[4] - source_s[3])
        return rr_s

    def _damaged(self, beat_mv: Floats) -> Floats:
        rng = self.rng
        gains = np.exp(rng.normal(0, 0.2) + rng.normal(0, 0.15, 12)) * rng.choice([-1, 1], 12, p=[0.2, 0.8])
        beat_mv = bridged(beat_mv) * gains[:, None] + rng.normal(0, 0.04, (12, 1)) * TIME_S
        muscle_mv = self.muscle_mv[rng.integers(len(self.muscle_mv) - SAMPLES, size=(12, 1)) + np.arange(SAMPLES)]
        beat_mv += 0.2 * rng.random() ** 3 * muscle_mv + 0.02 * rng.random() ** 2 * rng.standard_normal(beat_mv.shape)
        if rng.random() < 0.4:  # a cardiograph's 40 Hz filter, or a thick pen
            beat_mv = ndimage.gaussian_filter1d(beat_mv, rng.uniform(0.4, 1.2), axis=1)
        return beat_mv + 0.005 * rng.random() * rng.standard_normal(beat_mv.shape)


def _repeated(beat_mv: Floats, marks_s: Floats, rr_s: float) -> Floats:
    """(12, SAMPLES) of one beat, from its first mark to its last, again and again."""
    filled_mv = bridged(beat_mv)
    level_mv = filled_mv - filled_mv[:, np.searchsorted(TIME_S, marks_s[QRS_ON] - 0.008), None]
    fade = ((TIME_S - np.nanmin(marks_s) + 0.04) / 0.03).clip(0, 1) * ((marks_s[T_OFF] + 0.05 - TIME_S) / 0.05).clip(
        0, 1
    )
    padded_mv = np.pad(level_mv * fade, ((0, 0), (2 * SAMPLES, 2 * SAMPLES)))
    starts = 2 * SAMPLES + np.arange(-4, 5) * round(rr_s * RATE_HZ)
    repeated_mv = sum(padded_mv[:, start : start + SAMPLES] for start in starts)
    return np.where(np.isfinite(beat_mv).any(axis=1, keepdims=True), repeated_mv, np.nan)


def loss(model: Delineator, beat_mv: Tensor, known: Tensor, labels: Tensor) -> Tensor:
    marks_s, doubts_s, p_logit = model(beat_mv, known)
    true_s, machine_s, qrs_bounds_s, pr_bounds_s, p_wave, trust = labels.split([len(MARKS), 2, 2, 2, 1, 1], 1)

    def error(got: Tensor, true: Tensor, scale: Tensor, weight: Tensor | float) -> Tensor:
        each = smooth_l1_loss(got / scale, true.nan_to_num() / scale, reduction="none", beta=0.7)
        return (each * true.isfinite() * weight).sum()

    def intervals(marks: Tensor) -> Tensor:
        return marks[:, [QRS_OFF, T_OFF, QRS_ON]] - marks[:, [QRS_ON, QRS_ON, P_ON]]

    got_s, scale_s = intervals(marks_s), SCALE_S[[QRS_OFF, T_OFF, P_ON]]
    as_machine_s = got_s[:, :2] + model.machine_bias / 100
    total = error(marks_s, true_s, SCALE_S, 0.6 * trust) + error(got_s, intervals(true_s), scale_s, 0.6 * trust)
    total += error(as_machine_s, machine_s, scale_s[:2], 1.0)
    for value_s, bounds_s in ((got_s[:, 0], qrs_bounds_s), (got_s[:, 2], pr_bounds_s)):
        total += ((bounds_s[:, 0] - value_s).relu() + (value_s - bounds_s[:, 1]).relu()).sum() / 0.03
    # The deviation is taught to foretell the error, where that is known, and elsewhere only to stay small.
    wrong_s = (marks_s - true_s).abs().detach() + 0.004
    total += error(doubts_s, wrong_s, SCALE_S, 0.15) + 0.02 * (doubts_s / SCALE_S).sum()
    stated = p_wave[:, 0].isfinite()
    return (total + 2 * binary_cross_entropy_with_logits(p_logit[stated], p_wave[stated, 0], reduction="sum")) / len(
        labels
    )


def predict(model: nn.Module, cases: list[Case], shown: Floats) -> list[Floats]:
    beats_mv = np.array([case.beats_mv[shown, LEADS] for case in cases], dtype=np.float32)
    filled, known = (
        torch.from_numpy(array).float() for array in (np.array([*map(bridged, beats_mv)]), np.isfinite(beats_mv))
    )
    with torch.no_grad():
        parts = [model(*part) for part in zip(filled.split(32), known.split(32), strict=True)]
    return [torch.cat(answers).numpy() for answers in zip(*parts, strict=True)]


def label_by_itself(model: Delineator, cases: list[Case]) -> None:
    """Where it is sure, and agrees with what the set knows."""
    marks, doubts, _ = predict(model, cases, np.full(12, WHOLE))
    qt_bias_s = model.machine_bias[1].item() / 100
    for case, marks_s, doubts_s in zip(cases, marks, doubts, strict=True):
        case.marks_s, case.trust = np.where(doubts_s < 0.03, marks_s, np.nan), OWN_TRUST
        low_s, high_s = case.pr_bounds_s
        if case.p_wave != 1 or not low_s - 0.01 < marks_s[QRS_ON] - marks_s[P_ON] < high_s + 0.01:
            case.marks_s[:QRS_ON] = np.nan
        if abs(marks_s[T_OFF] - marks_s[QRS_ON] + qt_bias_s - case.machine_s[1]) > 0.03:
            case.marks_s[T_ON:] = np.nan
        if np.isfinite(case.machine_s[0]):
            case.marks_s[[QRS_OFF, T_OFF]] = np.nan  # the machine's durations say more


def report(model: nn.Module, sets: list[list[Case]]) -> None:
    for title, cases in zip(("LUDB", "Chapman"), sets, strict=False):
        marks_s = predict(model, cases, standard_page(1)[0])[0]
        true_s = np.array([case.marks_s for case in cases])
        for name, (start, end) in {"QRS": (QRS_ON, QRS_OFF), "QT": (QRS_ON, T_OFF), "PR": (P_ON, QRS_ON)}.items():
            machine_s = np.array(
                [dict(zip(("QRS", "QT"), case.machine_s, strict=True)).get(name, np.nan) for case in cases]
            )
            reference_s = true_s[:, end] - true_s[:, start] if title == "LUDB" else machine_s
            errors_ms = 1000 * (marks_s[:, end] - marks_s[:, start] - reference_s)[np.isfinite(reference_s)]
            if len(errors_ms):
                kept = errors_ms[np.argsort(abs(errors_ms - np.median(errors_ms)))[: round(0.92 * len(errors_ms))]]
                print(f"{title} {name}: mean {kept.mean():.1f} ms, SD {kept.std():.1f} ms, {len(errors_ms)} records")


def train(run: Run, validate: bool = False) -> list[Path]:
    run.cache.mkdir(parents=True, exist_ok=True)
    sets = [delineator_cases.ludb(run), delineator_cases.chapman(run), delineator_cases.ptbxl(run)]
    kept_back = [cases[::4] for cases in sets[:2]] if validate else [deepcopy(cases) for cases in sets[:2]]
    sets = [[case for index, case in enumerate(cases) if index % 4 or not validate] for cases in sets]
    torch.manual_seed(0)
    model, pages = Delineator(), Pages()

    def batch_loss() -> Tensor:
        drawn = zip(sets, DRAWN, strict=True)
        cases = [cases[index] for cases, count in drawn for index in pages.rng.integers(len(cases), size=count)]
        return loss(
            model, *(torch.from_numpy(np.array(part)).float() for part in zip(*map(pages.draw, cases), strict=True))
        )

    fit(model, batch_loss, run.steps(FIRST_STEPS), rate=6e-3, decay=0.03)
    report(model, kept_back)
    label_by_itself(model, sets[1] + sets[2])
    fit(model, batch_loss, run.steps(SECOND_STEPS), rate=4e-3, decay=0.03)
    label_by_itself(model, sets[1] + sets[2])
    pages.racing_share = RACING_SHARE
    fit(model, batch_loss, run.steps(THIRD_STEPS), rate=2.5e-3, decay=0.03)
    report(model, kept_back)
    print("The machine's QRS and QT, less the cardiologists', in ms:", (10 * model.machine_bias).tolist())
    if validate:
        return []
    example = [torch.zeros(1, 12, SAMPLES), torch.ones(1, 12, SAMPLES)]
    free_axes = {"beat_mv": {1: "leads"}, "known": {1: "leads"}}
    return [export(Exported(model), example, free_axes, run.models / "delineator.onnx")]


if __name__ == "__main__":
    train(Run(), validate=True)
