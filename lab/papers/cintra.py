"""Rebuild Cintra's network on PTB-XL folds 1 to 8, and run the paper's protocol and the full folds.

python -m lab.papers.cintra
"""

from functools import partial

import numpy as np

from ecgbridge.sdk import Context, Floats
from ecgbridge_plugins.papers.cintra.classifier import INFARCTION_FROM
from ecgbridge_plugins.papers.cintra.feature import Options, measure
from lab.analysis.records import Records, records
from lab.papers.perceptrons import extreme_learning_machine, save
from lab.papers.ptbxl import diagnosis, measured, merits

NEURONS = 50
ON_PAPER_S = 2.5
TRAINING_CASES, TEST_CASES = (68, 52), (161, 319)  # normal and infarction, as the paper's method has them
DRAWS = 20

Cases = tuple[Floats, np.ndarray]
"""(records, 2) features, and whether each is an infarction."""


def cases(some: Records, last_s: float) -> Cases:
    found = measured(some, "V6", partial(measure, options=Options(), context=Context()), last_s)
    kept = [(pair, diagnosis(row) == "MI") for row, pair in found if diagnosis(row) in ("NORM", "MI")]
    return np.array([pair for pair, _ in kept]), np.array([infarction for _, infarction in kept])


def drawn(among: Cases, counts: tuple[int, int], chance: np.random.Generator) -> Cases:
    pairs, true = among
    chosen = np.concatenate([chance.choice(np.flatnonzero(true == k), n, replace=False) for k, n in enumerate(counts)])
    return pairs[chosen], true[chosen]


def protocol(training: Cases, test: Cases) -> str:
    """120 to train and 480 to test, from folds that share no patient."""
    trues, saids = [], []
    for seed in range(DRAWS):
        chance = np.random.default_rng(seed)
        machine = extreme_learning_machine(*drawn(training, TRAINING_CASES, chance), neurons=NEURONS, seed=seed)
        pairs, true = drawn(test, TEST_CASES, chance)
        trues.append(true)
        saids.append(machine.sums(pairs)[:, 0] >= INFARCTION_FROM)
    best = np.mean(np.equal(trues, saids), axis=1).max()
    return f"{merits(np.concatenate(trues), np.concatenate(saids))} in {DRAWS} draws, the best of them {best:.1%}"


def main() -> None:
    training_records, test_records = records("ptbxl100"), records("ptbxl100", test=True)
    for last_s in (10, ON_PAPER_S):
        training, test = cases(training_records, last_s), cases(test_records, last_s)
        machine = extreme_learning_machine(*training, neurons=NEURONS)
        print(f"{last_s:g} s, the paper's protocol: {protocol(training, test)}")
        said = machine.sums(test[0])[:, 0] >= INFARCTION_FROM
        print(f"{last_s:g} s, trained on {len(training[1])}, fold 9: {merits(test[1], said)}")
    save("cintra", machine)


if __name__ == "__main__":
    main()
