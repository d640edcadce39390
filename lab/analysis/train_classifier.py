"""Train, calibrate and export the classifying networks.

PTB-XL folds 1 to 8. Some members never learn from fold 8, and their answers on it calibrate the whole.
"""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals.qrs import Indices
from lab.analysis import classifier_batches as batches
from lab.analysis.classifier_networks import AcrossLeads, LeadByLead, Rhythm
from lab.analysis.fitting import Mean, export, fit
from lab.analysis.ptbxl_beats import Prepared, prepared, training_rows
from lab.analysis.records import Run

SUPERCLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
RHYTHMS = ("SR", "AFIB", "AFLT", "STACH", "SBRAD", "SARRH", "PACE", "PVC", "PAC", "BIGU", "SVARR")
MIN_CASES = 50
MIN_SHARE = 1e-4  # a trial may have no case of a statement
SHAPE_BATCH = 128
RHYTHM_STEPS, RHYTHM_BATCH = 1600, 48


@dataclass(frozen=True)
class Shapes:
    designs: tuple[type[AcrossLeads | LeadByLead], ...]
    steps: int
    seed: int
    calibrates: bool
    """Then it never learns from fold 8."""

    def untrained(self, labels: int) -> Mean:
        torch.manual_seed(self.seed)
        return Mean([design(labels) for design in self.designs])


SHAPES = {
    "across": Shapes((AcrossLeads,), steps=1800, seed=0, calibrates=True),
    "by-lead": Shapes((LeadByLead,), steps=1800, seed=0, calibrates=True),
    "all-folds": Shapes((AcrossLeads, LeadByLead), steps=3000, seed=1, calibrates=False),
}


def label_table(rows: list[dict[str, str]]) -> tuple[list[str], Tensor]:
    cases = Counter(code for row in training_rows() for code in row["codes"].split())
    codes = [*SUPERCLASSES, *sorted(code for code, count in cases.items() if count >= MIN_CASES and code != "NORM")]
    stated = [{*row["classes"].split(), *(set(row["codes"].split()) - {"NORM"})} for row in rows]
    return codes, torch.tensor([[code in known for code in codes] for known in stated]).float()


def train_shapes(part: Shapes, data: Prepared, truth: Tensor, held_out: Tensor, run: Run) -> Mean:
    """The members of a part learn from the same batches, since drawing one costs as much as a member's step."""
    rng = np.random.default_rng(part.seed)
    pool = np.flatnonzero(~held_out.numpy()) if part.calibrates else np.arange(len(truth))
    weights = torch.ones(truth.shape[1])
    weights[: len(SUPERCLASSES)] = 3
    model = part.untrained(truth.shape[1])
    for member in model.members:
        member.head[-1].bias.data = truth.mean(0).logit(MIN_SHARE)

    def batch_loss() -> Tensor:
        chosen = rng.choice(pool, SHAPE_BATCH)
        shown = batches.typical_beats(data, chosen, batches.random_pages(SHAPE_BATCH, rng), rng)
        each = [binary_cross_entropy_with_logits(m(*shown), truth[chosen], reduction="none") for m in model.members]
        return (torch.stack(each) * weights).sum(2).mean()

    fit(model, batch_loss, run.steps(part.steps), rate=4e-3, decay=0.1)
    return model


def train_rhythm(model: Rhythm, data: Prepared, truth: Tensor, held_out: Tensor, run: Run) -> None:
    """Rare rhythms are drawn more often than they occur. Calibration takes that out again."""
    rng = np.random.default_rng(2)
    chance = ((truth / truth.mean(0).clamp(min=MIN_SHARE) ** 0.7).amax(1).clamp(min=1) * ~held_out).double().numpy()
    model.head[-1].bias.data = truth.mean(0).logit(MIN_SHARE)

    def batch_loss() -> Tensor:
        chosen = rng.choice(len(truth), RHYTHM_BATCH, p=chance / chance.sum())
        shown = batches.rhythms(data, chosen, batches.random_pages(RHYTHM_BATCH, rng), rng)
        return binary_cross_entropy_with_logits(model(*shown), truth[chosen], reduction="none").sum(1).mean()

    fit(model, batch_loss, run.steps(RHYTHM_STEPS), rate=4e-3, decay=0.1)


def calibration(logits: Floats, truth: Floats) -> dict[str, object]:
    """Platt's scaling of (records, networks), and the probability from which F1 is best."""
    networks = logits.shape[1]
    plain = np.r_[np.full(networks, 1 / networks), 0]
    design = np.c_[logits, np.ones(len(logits))]
    pull = np.r_[np.full(networks, 10), 0.1]  # towards no change, for codes with a handful of cases

    def cost(weights: Floats) -> float:
        z = design @ weights
        return float((np.logaddexp(0, z) - truth * z).sum() + pull @ (weights - plain) ** 2)

    weights = optimize.minimize(cost, plain).x
    probability = special.expit(design @ weights)
    candidates = np.arange(0.3, 0.61, 0.05)  # below 0.3 most statements would be wrong
    f1 = [2 * truth[probability >= at].sum() / (truth.sum() + (probability >= at).sum() + 1) for at in candidates]
    threshold = candidates[np.argmax(np.convolve(np.pad(f1, 1, "edge"), np.ones(3), "valid"))]
    return {"weights": weights[:-1].round(3).tolist(), "bias": round(weights[-1], 3), "threshold": round(threshold, 2)}


def calibrate_and_export(
    models: dict[str, nn.Module], data: Prepared, chosen: Indices, table: dict[str, Tensor], folder: Path
) -> list[Path]:
    members = [(member, part.calibrates) for name, part in SHAPES.items() for member in models[name].members]
    shapes, rhythm = Mean([member for member, _ in members]), models["rhythm"]
    page = batches.standard_page(len(chosen))
    beats, strips = batches.typical_beats(data, chosen, page, None), batches.rhythms(data, chosen, page, None)
    with torch.no_grad():
        by_shape = Mean([member for member, calibrates in members if calibrates])(*beats).numpy()
        by_rhythm = dict(zip(RHYTHMS, rhythm(*strips).numpy().T, strict=True))
    codes = {}
    for (code, truth), logits in zip(table.items(), by_shape.T, strict=True):
        both = np.c_[logits, by_rhythm[code]] if code in RHYTHMS else logits[:, None]
        codes[code] = calibration(both.astype(float), truth[chosen].numpy())
    lines = ",\n".join(f"  {json.dumps(code)}: {json.dumps(entry)}" for code, entry in codes.items())
    (folder / "classifier.json").write_text(f'{{"rhythms": {json.dumps(RHYTHMS)},\n "codes": {{\n{lines}\n}}}}\n')
    return [
        export(model, [part[:1] for part in example], {name: {0: "batch"} for name in names}, folder / file)
        for model, example, names, file in (
            (shapes, beats, ("beats_mv", "known", "timing"), "shapes.onnx"),
            (rhythm, strips, ("leads_mv", "tracks", "timing"), "rhythm.onnx"),
        )
    ]


def train(run: Run) -> list[Path]:
    data, rows = prepared(run)
    codes, truth = label_table(rows)
    held_out = torch.tensor([row["fold"] == "8" for row in rows])
    torch.manual_seed(2)
    rhythm = Rhythm(len(RHYTHMS))
    train_rhythm(rhythm, data, truth[:, [codes.index(code) for code in RHYTHMS]], held_out, run)
    models = {"rhythm": rhythm} | {
        name: train_shapes(part, data, truth, held_out, run) for name, part in SHAPES.items()
    }
    table = dict(zip(codes, truth.T, strict=True))
    return calibrate_and_export(models, data, np.flatnonzero(held_out.numpy()), table, run.models)
