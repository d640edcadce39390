"""Fit the weights by which measured signs revise the networks' probabilities.

On Chapman's training fold and PTB-XL's fold 8. Half of the shape networks have learnt from that and seem surer than
they are, so their answer never gets a weight over one.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
from scipy import optimize, special

from ecgbridge.pipeline.pages import SHARED_VALUES, Memo
from ecgbridge.sdk import Context, Floats
from ecgbridge_plugins.classifier import network, rules
from ecgbridge_plugins.classifier.worksheet import Criteria, Worksheet
from ecgbridge_plugins.feature import waves
from ecgbridge_plugins.signals import probabilities
from lab.analysis.measured import TRUSTED, Row, measured
from lab.analysis.records import Run

# The codes that Chapman labels, and the worth of its records. PTB-XL's readers called coarse waves in V1 fibrillation.
CHAPMAN = dict.fromkeys(("AFIB", "CRBBB", "CLBBB", "LAFB", "PVC", "PAC"), 1) | {"AFLT": 8}
PULL = 1.0  # towards the networks' own answer
Signs = Mapping[str, list[float]]


def signs_of(run: Run) -> Iterator[tuple[Row, Signs]]:
    for case in (case for case in measured(run) if case.row["fold"] in ("8", "train")):
        context = Context(memo=Memo(SHARED_VALUES).get)
        features = case.features.updated(waves.feature(case.waveform, TRUSTED, case.features, waves.Options(), context))
        earlier = network.classifier(case.waveform, TRUSTED, features, context)
        sheet = rules.filled_in(Worksheet(case.waveform, features, TRUSTED, earlier, Criteria(), context))
        yield (
            case.row,
            {**sheet.weighed, **probabilities.estimate(sheet.rhythm, features.representative_beats, context).weighed},
        )


def weights(cases: Iterable[tuple[Row, Signs]]) -> dict[str, list[float]]:
    tables = defaultdict(list)
    for row, signs in cases:
        for code, values in signs.items():
            worth = CHAPMAN.get(code, 0) if row["fold"] == "train" else 1
            tables[code].append([*values, 1, code in row["codes"].split(), worth])
    return {code: _logistic(np.array(table, dtype=float)) for code, table in sorted(tables.items())}


def _logistic(table: Floats) -> list[float]:
    """Of (cases, signs + 3): the last columns are ones, the truth, and each case's worth."""
    design, (truth, worth), plain = table[:, :-2], table[:, -2:].T, np.eye(table.shape[1] - 2)[0]
    pull = np.r_[np.full(len(plain) - 1, PULL), 0]

    def cost(tried: Floats) -> tuple[float, Floats]:
        log_odds, off = design @ tried, tried - plain
        misfit = worth @ (np.logaddexp(0, log_odds) - truth * log_odds) + pull @ off**2 / 2
        return misfit, design.T @ (worth * (special.expit(log_odds) - truth)) + pull * off

    bounds = [(0, 1), *[(None, None)] * (len(plain) - 1)]
    return optimize.minimize(cost, plain, jac=True, bounds=bounds).x.round(3).tolist()


def write(found: dict[str, list[float]], folder: Path) -> None:
    lines = ",\n".join(f"  {json.dumps(code)}: {json.dumps(own)}" for code, own in found.items())
    (folder / "evidence.json").write_text(f"{{\n{lines}\n}}\n")


def train(run: Run) -> list[Path]:
    write(weights(signs_of(run)), run.models)
    return []
