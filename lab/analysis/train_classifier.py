"""Train, calibrate and export the classifying networks: python -m lab.analysis.train_classifier [shapes] [rhythm]

PTB-XL folds 1 to 8. Some members never learn from fold 8, and their answers on it calibrate the whole.
Naming a part trains only that one again, and takes the other from the cache.
"""

import json
import sys
from collections import Counter

import numpy as np
import torch
from scipy import optimize, special
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from ecgbridge.sdk import Floats
from ecgbridge_plugins.qrs import Indices
from lab.analysis import classifier_batches as batches
from lab.analysis.classifier_networks import AcrossLeads, LeadByLead, Rhythm
from lab.analysis.fitting import export, fit
from lab.analysis.ptbxl_beats import Prepared, prepared
from lab.analysis.records import CACHE, MODELS

SUPERCLASSES = ("NORM", "MI", "STTC", "CD", "HYP")
RHYTHMS = ("SR", "AFIB", "AFLT", "STACH", "SBRAD", "SARRH", "PACE", "PVC", "PAC", "BIGU", "SVARR")
MIN_CASES = 50
SHAPE_MEMBERS = (AcrossLeads, LeadByLead, AcrossLeads, LeadByLead, LeadByLead)
CALIBRATING_MEMBERS = 2  # the first ones
SHAPE_STEPS, SHAPE_BATCH = 2800, 128
RHYTHM_STEPS, RHYTHM_BATCH = 2400, 48


class Mean(nn.Module):
    def __init__(self, members: list[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, beats_mv: Tensor, known: Tensor, timing: Tensor) -> Tensor:
        return torch.stack([member(beats_mv, known, timing) for member in self.members]).mean(0)


def label_table(rows: list[dict[str, str]]) -> tuple[list[str], Tensor]:
    cases = Counter(code for row in rows for code in row["codes"].split())
    codes = [*SUPERCLASSES, *sorted(code for code, count in cases.items() if count >= MIN_CASES and code != "NORM")]
    stated = [{*row["classes"].split(), *(set(row["codes"].split()) - {"NORM"})} for row in rows]
    return codes, torch.tensor([[code in known for code in codes] for known in stated]).float()


def train_shapes(model: Mean, data: Prepared, truth: Tensor, held_out: Tensor) -> None:
    """All members learn from the same batches, since drawing one costs as much as a member's step."""
    rng = np.random.default_rng(1)
    weights = torch.ones(truth.shape[1])
    weights[: len(SUPERCLASSES)] = 3
    for member in model.members:
        member.head[-1].bias.data = truth.mean(0).logit()

    def batch_loss() -> Tensor:
        chosen = rng.integers(len(truth), size=SHAPE_BATCH)
        shown = batches.typical_beats(data, chosen, batches.random_pages(SHAPE_BATCH, rng), rng)
        losses = []
        for index, member in enumerate(model.members):
            each = binary_cross_entropy_with_logits(member(*shown), truth[chosen], weights, reduction="none").sum(1)
            losses.append(each[~held_out[chosen]].mean() if index < CALIBRATING_MEMBERS else each.mean())
        return torch.stack(losses).mean()

    fit(model, batch_loss, SHAPE_STEPS, rate=4e-3, decay=0.15)


def train_rhythm(model: Rhythm, data: Prepared, truth: Tensor, held_out: Tensor) -> None:
    """Rare rhythms are drawn more often than they occur. Calibration takes that out again."""
    rng = np.random.default_rng(2)
    chance = ((truth / truth.mean(0) ** 0.7).amax(1).clamp(min=1) * ~held_out).double().numpy()
    model.head[-1].bias.data = truth.mean(0).logit()

    def batch_loss() -> Tensor:
        chosen = rng.choice(len(truth), RHYTHM_BATCH, p=chance / chance.sum())
        shown = batches.rhythms(data, chosen, batches.random_pages(RHYTHM_BATCH, rng), rng)
        return binary_cross_entropy_with_logits(model(*shown), truth[chosen], reduction="none").sum(1).mean()

    fit(model, batch_loss, RHYTHM_STEPS, rate=4e-3, decay=0.1)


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
    shapes: Mean, rhythm: Rhythm, data: Prepared, chosen: Indices, table: dict[str, Tensor]
) -> None:
    page = batches.standard_page(len(chosen))
    beats, strips = batches.typical_beats(data, chosen, page, None), batches.rhythms(data, chosen, page, None)
    with torch.no_grad():
        by_shape = Mean(list(shapes.members[:CALIBRATING_MEMBERS]))(*beats).numpy()
        by_rhythm = dict(zip(RHYTHMS, rhythm(*strips).numpy().T, strict=True))
    codes = {}
    for (code, truth), logits in zip(table.items(), by_shape.T, strict=True):
        both = np.c_[logits, by_rhythm[code]] if code in RHYTHMS else logits[:, None]
        codes[code] = calibration(both.astype(float), truth[chosen].numpy())
    lines = ",\n".join(f"  {json.dumps(code)}: {json.dumps(entry)}" for code, entry in codes.items())
    (MODELS / "classifier.json").write_text(f'{{"rhythms": {json.dumps(RHYTHMS)},\n "codes": {{\n{lines}\n}}}}\n')
    for model, example, names, name in (
        (shapes, beats, ("beats_mv", "known", "timing"), "shapes"),
        (rhythm, strips, ("leads_mv", "tracks", "timing"), "rhythm"),
    ):
        export(model, [part[:1] for part in example], {name: {0: "batch"} for name in names}, MODELS / f"{name}.onnx")


def main(parts: list[str]) -> None:
    data, rows = prepared()
    codes, truth = label_table(rows)
    held_out = torch.tensor([row["fold"] == "8" for row in rows])
    torch.manual_seed(0)
    shapes, rhythm = Mean([design(len(codes)) for design in SHAPE_MEMBERS]), Rhythm(len(RHYTHMS))
    if "shapes" in parts:
        torch.manual_seed(1)
        train_shapes(shapes, data, truth, held_out)
        torch.save(shapes.state_dict(), CACHE / "shapes.pt")
    if "rhythm" in parts:
        torch.manual_seed(2)
        train_rhythm(rhythm, data, truth[:, [codes.index(code) for code in RHYTHMS]], held_out)
        torch.save(rhythm.state_dict(), CACHE / "rhythm.pt")
    for model, name in ((shapes, "shapes"), (rhythm, "rhythm")):
        model.load_state_dict(torch.load(CACHE / f"{name}.pt"))
        model.eval()
    table = dict(zip(codes, truth.T, strict=True))
    calibrate_and_export(shapes, rhythm, data, np.flatnonzero(held_out.numpy()), table)


if __name__ == "__main__":
    main(sys.argv[1:] or ["shapes", "rhythm"])
