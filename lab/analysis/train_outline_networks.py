"""Train the two networks that read an outline. Every fault of the electrodes is made, and most infarcts are.

The real acute infarcts are few, so each member of the injury network is judged on the folds that it left out.
"""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals.outline import CHEST_REVERSALS, LIMB_REVERSALS, ST_T, Reversal, exchanged, network_input
from lab.analysis.fitting import Mean, export, fit
from lab.analysis.outlines import Outlines, as_read, injured, outlines
from lab.analysis.records import Run

BATCH = 256
INJURY_STEPS, ELECTRODE_STEPS = 2000, 4000
MEMBERS, LOOKS_ALIKE_MV = 3, 0.15
MADE, REAL = round(0.3 * BATCH), BATCH // 16  # infarcts in a batch
BLENDED, MOST_BLEND = 0.7, 0.4  # the share of cases that are blended with another, and that one's greatest part
LOG_ODDS = (0, 1, 2, 3, 4, 5, 7)


def _untrained(inputs: int, width: int, outputs: int) -> nn.Module:
    torch.manual_seed(0)
    hidden = [nn.Linear(inputs, width), nn.GELU(), nn.Dropout(0.1), nn.Linear(width, width // 2), nn.GELU()]
    return nn.Sequential(*hidden, nn.Linear(width // 2, outputs))


def _shown(mv: Floats, qrs_ms: Floats) -> Tensor:
    return torch.from_numpy(network_input(mv, qrs_ms))


def _report(title: str, log_odds: Tensor) -> None:
    print(f"{title} ({len(log_odds)}):", *(f"{(log_odds > at).float().mean():.4f} over {at};" for at in LOG_ODDS))


def injury_member(data: Outlines, left_out: NDArray[np.bool_], steps: int, rng: np.random.Generator) -> nn.Module:
    """ST that is raised for another cause is shown more often than it occurs. Unblended, it is learnt by heart."""
    looks_alike = np.sort(np.nan_to_num(data.mv[..., ST_T.start + 1]))[:, -2] > LOOKS_ALIKE_MV
    pool = np.flatnonzero(~(left_out | data.maybe_acute))
    pool, acute = np.r_[pool, pool[looks_alike[pool]]], np.flatnonzero(data.acute & ~left_out)
    model = nn.Sequential(nn.Dropout(0.2), _untrained(_shown(data.mv[:1], data.qrs_ms[:1]).shape[1], 96, 1))
    truth = (torch.arange(BATCH) < MADE + REAL).float()

    def batch_loss() -> Tensor:
        chosen, others = rng.choice(pool, (2, BATCH))
        chosen[MADE : MADE + REAL] = rng.choice(acute if len(acute) else pool, REAL)  # a trial may have none
        blend = rng.uniform(0, MOST_BLEND, BATCH) * (rng.random(BATCH) < BLENDED)
        mv = as_read(data.mv[chosen] + blend[:, None, None] * (data.mv[others] - data.mv[chosen]), rng)
        mv[:MADE] = injured(mv[:MADE], rng)
        qrs_ms = data.qrs_ms[chosen] + blend * (data.qrs_ms[others] - data.qrs_ms[chosen]) + rng.normal(0, 4, BATCH)
        return binary_cross_entropy_with_logits(model(_shown(mv, qrs_ms))[:, 0], truth)

    fit(model, batch_loss, steps, decay=1.0)
    return model


def train_injury(run: Run) -> list[Path]:
    """Each member leaves out a part of the folds, and is judged on that."""
    data, rng = outlines(run), np.random.default_rng(0)
    real, parts = _shown(data.mv, data.qrs_ms), [data.fold % MEMBERS == part for part in range(MEMBERS)]
    model = Mean([injury_member(data, part, run.steps(INJURY_STEPS), rng) for part in parts])
    with torch.no_grad():
        for title, cases in (("real acute infarcts", data.acute), ("others", ~data.acute)):
            _report(title, torch.cat([m(real[part & cases]) for m, part in zip(model.members, parts, strict=True)]))
    return [export(model, [real[:1]], {"outline": {0: "batch"}}, run.models / "injury.onnx")]


def train_electrodes(run: Run) -> list[Path]:
    data, rng = outlines(run), np.random.default_rng(0)
    pool, real = np.flatnonzero(data.fold != 8), _shown(data.mv, data.qrs_ms)
    sizes = [len(LIMB_REVERSALS) + 1, len(CHEST_REVERSALS) + 1]
    model = _untrained(real.shape[1], 128, sum(sizes))

    def some_exchanged(mv: Floats, kinds: tuple[Reversal, ...]) -> Tensor:
        truth = rng.integers(1, len(kinds) + 1, BATCH) * (rng.random(BATCH) < 0.5)
        for number, kind in enumerate(kinds, 1):
            mv[truth == number] = exchanged(mv[truth == number], kind)
        return torch.from_numpy(truth)

    def batch_loss() -> Tensor:
        chosen = rng.choice(pool, BATCH)
        mv = data.mv[chosen]
        mv[:24] = injured(mv[:24], rng)  # an infarct must not pass for a fault of the electrodes
        truths = [some_exchanged(mv, kinds) for kinds in (LIMB_REVERSALS, CHEST_REVERSALS)]
        answers = model(_shown(as_read(mv, rng), data.qrs_ms[chosen])).split(sizes, 1)
        return sum(map(cross_entropy, answers, truths))

    fit(model, batch_loss, run.steps(ELECTRODE_STEPS), decay=0.1)
    mv, qrs_ms = data.mv[data.fold == 8], data.qrs_ms[data.fold == 8]
    with torch.no_grad():
        for head, kinds in enumerate((LIMB_REVERSALS, CHEST_REVERSALS)):
            right = model(_shown(mv, qrs_ms)).split(sizes, 1)[head]
            for number, kind in enumerate(kinds):
                wrong = model(_shown(exchanged(mv, kind), qrs_ms)).split(sizes, 1)[head]
                _report(f"{kind.electrodes}: found", wrong[:, 1:].logsumexp(1) - wrong[:, 0])
                named = right[:, 1:].argmax(1) == number
                _report("    and stated of fold 8 as it is", (right[:, 1:].logsumexp(1) - right[:, 0]) * named)
    return [export(model, [real[:1]], {"outline": {0: "batch"}}, run.models / "electrodes.onnx")]
