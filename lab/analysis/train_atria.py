"""Train the network that reads the atria in one lead, on real rhythms and on rare ones made from real beats.

No real AV block takes part, nor Chapman's records or PTB-XL's fold 8, so all of those can judge.
"""

from pathlib import Path

import numpy as np
import torch
from scipy import signal
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals.atria import FRAME_HZ, STATES, network_input
from ecgbridge_plugins.signals.qrs import COARSE_HZ
from lab.analysis import made_rhythms as made
from lab.analysis.fitting import Residual, channels_last, convolution, export, fit
from lab.analysis.measured import Measured, hearts, measured
from lab.analysis.records import Run, recorded_noise_mv, records

CASES = {1000: 70_000, 500: 24_000, 248: 36_000}  # by their samples: a strip, half a page, and a column
STEPS, BATCH_SAMPLES = 14_000, 40_000
BELL_S = 0.035
LEADS, LEAD_SHARES = (1, 6, 2, 5, 0, 10), (0.52, 0.26, 0.06, 0.08, 0.04, 0.04)
MADE = (  # its state, and its share of the made cases
    (made.sinus, "conducted", 0.27),
    (made.fibrillation, "fibrillation", 0.06),
    (made.flutter, "flutter", 0.2),
    (made.mobitz_1, "second degree", 0.14),
    (made.mobitz_2, "second degree", 0.04),
    (made.fixed_block, "second degree", 0.09),
    (made.complete_block, "complete block", 0.13),
    (made.junctional, "silent", 0.035),
    (made.supraventricular_tachycardia, "silent", 0.025),
    (made.ventricular_tachycardia, "silent", 0.01),
)
REAL = (  # by the first row that has one of a record's codes, with the row's share of the real cases
    ({"2AVB", "3AVB", "PACE"}, "", 0),
    ({"AFLT"}, "flutter", 0.05),
    ({"PSVT", "SVTAC"}, "", 0),
    ({"AFIB"}, "fibrillation", 0.27),
    ({"PAC", "BIGU", "TRIGU", "SVARR"}, "conducted", 0.1),
    ({"STACH"}, "conducted", 0.14),
    ({"PVC", "SARRH", "SBRAD", "1AVB"}, "conducted", 0.23),
    ({"SR"}, "conducted", 0.25),
)
MADE_SHARE = 0.6
Case = tuple[Floats, Floats, int]  # the input, the bells of its P waves (NaN if not known), and the state


class Atria(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        wide = (Residual(32, dilation=dilation) for dilation in (1, 2, 4, 8, 16, 1))
        self.body = nn.Sequential(convolution(5, 32, 11, 4), *wide)
        self.bells = nn.Conv2d(32, 1, 1)
        self.longer = nn.Sequential(convolution(32, 48, 5, 4), Residual(48), Residual(48, dilation=3))
        self.states = nn.Sequential(nn.Linear(2 * 48, 48), nn.ReLU(), nn.Linear(48, len(STATES)))

    def forward(self, strips: Tensor) -> tuple[Tensor, Tensor]:
        x = self.body(channels_last(strips.unsqueeze(2)))
        y = self.longer(x)
        return self.bells(x)[:, 0, 0], self.states(torch.cat([y.mean((2, 3)), y.amax((2, 3)) / 3], 1))


class Cases:
    def __init__(self, run: Run) -> None:
        self.rng, self.real = np.random.default_rng(0), [list[Measured]() for _ in REAL]
        learnt = [case for case in measured(run) if case.row["fold"] not in ("8", "train")]
        for case in learnt:
            row = next((k for k, (codes, *_) in enumerate(REAL) if codes & set(case.row["codes"].split())), 0)
            self.real[row] += [case] * (len(case.features.beats) > 3)
        self.hearts, self.wide = hearts(learnt)
        whole = records("ptbxl100")
        self.signals_mv = {row["id"]: mv for row, mv in zip(whole.rows, whole.signals_mv, strict=True)}
        self.noise_mv = [signal.resample_poly(mv / mv.std(), COARSE_HZ, 360) for mv in recorded_noise_mv()]

    def draw(self, samples: int) -> Case:
        rng, time_s = self.rng, np.arange(samples) / COARSE_HZ
        while True:
            lead, is_made = rng.choice(LEADS, p=LEAD_SHARES), rng.random() < MADE_SHARE
            lead_mv, r_s, typical, p_s, state = (self._made if is_made else self._real)(lead, time_s)
            if (shown := (r_s >= 0) & (r_s < time_s[-1])).any():
                break
        for noise_mv, usual_mv in zip(self.noise_mv, (0.03, 0.006, 0.01), strict=True):
            size_mv = usual_mv * rng.lognormal(0, 0.9) * (is_made or rng.random() < 0.3)
            lead_mv = lead_mv + size_mv * noise_mv[rng.integers(len(noise_mv) - samples) :][:samples]
        lead_mv = lead_mv * rng.lognormal(0, 0.2) + rng.uniform(0, 0.01) * rng.normal(size=samples)
        if rng.random() < 0.1:
            lead_mv[rng.integers(samples) :][: rng.integers(samples // 8)] = np.nan
        frames_s = time_s[:: COARSE_HZ // FRAME_HZ]
        bells = np.exp(-0.5 * ((frames_s - p_s[:, None]) / BELL_S) ** 2).max(axis=0, initial=0)
        r_s = r_s[shown] + rng.normal(0, 0.002, shown.sum())
        typical = typical[shown]
        if rng.random() < 0.04 and len(r_s) > 3:  # the detector misses a beat, or finds one too many
            r_s, typical = (np.delete(each, 1 + len(r_s) // 3) for each in (r_s, typical))
        elif rng.random() < 0.04:
            place = np.searchsorted(r_s, false_s := rng.uniform(0, time_s[-1]))
            r_s, typical = np.insert(r_s, place, false_s), np.insert(typical, place, False)
        return network_input(lead_mv, r_s, typical), bells, STATES.index(state)

    def _made(self, lead: int, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats, str]:
        rng = self.rng
        make, state, _ = MADE[rng.choice(len(MADE), p=[share for *_, share in MADE])]
        heart, wide = (some[rng.integers(len(some))].varied(lead, rng) for some in (self.hearts, self.wide))
        plan = make(rng)
        if len(plan.blocked_s) and not ((plan.blocked_s > 0.3) & (plan.blocked_s < time_s[-1] - 0.35)).any():
            state = "conducted"
        r_s = np.sort(np.r_[plan.r_s, plan.wide_s])
        typical = np.isin(r_s, plan.r_s) | (not len(plan.r_s))
        p_s = np.r_[plan.p_s, plan.odd_p_s if len(plan.p_s) else []]
        return made.drawn(plan, heart, wide, time_s, rng)[0], r_s, typical, p_s, state

    def _real(self, lead: int, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats, str]:
        shares = np.array([share * bool(cases) for (*_, share), cases in zip(REAL, self.real, strict=True)])
        row = self.rng.choice(len(REAL), p=shares / shares.sum())
        case, state = self.real[row][self.rng.integers(len(self.real[row]))], REAL[row][1]
        first, beats = self.rng.integers(10 * COARSE_HZ - len(time_s) + 1), case.features.beats
        r_s = np.array([beat.r_s for beat in beats]) - first / COARSE_HZ
        p_s, rr_s = np.array([np.nan] * (state == "conducted")), np.diff(r_s)
        if len(p_s) and (p := case.waves.p) and all(beat.kind == "dominant" for beat in beats):
            p_s = np.r_[r_s[0] - rr_s[0], r_s, r_s[-1] + rr_s[-1]] + (p.on_s + p.off_s) / 2
        lead_mv = self.signals_mv[case.row["id"]][lead, first:][: len(time_s)]
        return lead_mv, r_s, np.array([beat.typical for beat in beats]), p_s, state


def drawn_cases(run: Run) -> list[list[Tensor]]:
    cases = Cases(run)
    drawn = ([cases.draw(samples) for _ in range(count // run.chosen.step**2)] for samples, count in CASES.items())
    kinds = (torch.bfloat16, torch.float32, torch.long)
    columns = (zip(*pool, strict=True) for pool in drawn)
    return [[torch.from_numpy(np.array(x)).to(kind) for x, kind in zip(own, kinds, strict=True)] for own in columns]


def trained(pools: list[list[Tensor]], steps: int) -> Atria:
    torch.manual_seed(0)
    model, rng = Atria(), np.random.default_rng(0)
    model.bells.bias.data.fill_(-2)

    def batch_loss() -> Tensor:
        strips, bells, states = pools[rng.choice(3, p=(0.68, 0.15, 0.17))]
        chosen = torch.randint(len(strips), (BATCH_SAMPLES // strips.shape[2],))
        shown, bells = strips[chosen], bells[chosen]
        shown[:, :2] *= torch.where(torch.rand(len(chosen), 1, 1) < 0.15, -1, 1)
        with torch.autocast("cpu", torch.bfloat16):
            found, logits = model(shown)
        of_bells = binary_cross_entropy_with_logits(found.float(), bells.nan_to_num(), bells.isfinite().float())
        return 5 * of_bells + cross_entropy(logits.float(), states[chosen], label_smoothing=0.005)

    fit(model, batch_loss, steps, rate=6e-3)
    return model


def train(run: Run) -> list[Path]:
    pools = drawn_cases(run)
    model, free_axes = trained(pools, run.steps(STEPS)), {"strips": {0: "batch", 2: "samples"}}
    return [export(model, [pools[0][0][:1].float()], free_axes, run.models / "atria.onnx")]
