"""Fit the weights by which measured signs revise the networks' probabilities.

On Chapman's training fold and PTB-XL's fold 8, from which half of the networks never learnt. Flutter is too rare
there, so its cases and the other supraventricular tachycardias come from all training folds.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import optimize

from ecgbridge.sdk import Context, Features, Floats, Quality, Waveform
from ecgbridge_plugins.classifier import network, rules
from ecgbridge_plugins.classifier.worksheet import Criteria, Worksheet
from ecgbridge_plugins.feature import beats, waves
from ecgbridge_plugins.signals import probabilities
from ecgbridge_plugins.signals.clocks import with_the_beats
from lab.analysis.outlines import Row, on_paper
from lab.analysis.records import Run

RARE = {"AFLT", "SVTAC", "PSVT"}
LEARNT = 0.15  # the worth of a record that all the networks have learnt from
PULL = 0.5  # towards the networks' own answer


def measured(run: Run) -> Iterable[tuple[Row, Waveform, Quality, Features]]:
    def wanted(number: int, row: Row) -> bool:
        usual = row["fold"] == "train" or (row["fold"] == "8" and number % 2 == 0)
        return number % (run.chosen.step or 1) == 0 and (usual or bool(RARE & set(row["codes"].split())))

    for name in ("ptbxl100", "chapman"):
        for row, waveform, quality in on_paper(name, wanted):
            found = beats.feature(waveform, quality)
            yield (
                row,
                waveform,
                quality,
                found.updated(waves.feature(waveform, quality, found, waves.Options(), Context())),
            )


def weights(cases: Iterable[tuple[Row, Waveform, Quality, Features]]) -> dict[str, list[float]]:
    tables = defaultdict(list)
    for row, waveform, quality, features in cases:
        earlier = network.classifier(waveform, quality, features, Context())
        signs = rules.filled_in(Worksheet(waveform, features, quality, earlier, Criteria(), Context())).weighed
        signs["AFLT"] = list(
            probabilities.estimate(with_the_beats(waveform, quality, features), features).flutter_signs
        )
        worth = 1 if row["fold"] in ("8", "train") else LEARNT
        for code, values in signs.items():
            tables[code] += [[*values, 1, code in row["codes"].split(), worth]] if values else []
    return {code: _logistic(np.array(table, dtype=float)) for code, table in sorted(tables.items())}


def _logistic(table: Floats) -> list[float]:
    """Of (cases, signs + 3): the last columns are ones, the truth, and each case's worth."""
    design, (truth, worth), plain = table[:, :-2], table[:, -2:].T, np.eye(table.shape[1] - 2)[0]

    def cost(tried: Floats) -> float:
        log_odds = design @ tried
        return float(worth @ (np.logaddexp(0, log_odds) - truth * log_odds) + PULL * ((tried - plain)[:-1] ** 2).sum())

    return optimize.minimize(cost, plain).x.round(3).tolist()


def train(run: Run) -> list[Path]:
    lines = ",\n".join(f"  {json.dumps(code)}: {json.dumps(found)}" for code, found in weights(measured(run)).items())
    (run.models / "evidence.json").write_text(f"{{\n{lines}\n}}\n")
    return []
