"""Rebuild Melnyk's two networks: the rate's from the paper's three cases, the shape's from PTB-XL folds 1 to 8.

python -m lab.papers.melnyk
"""

from functools import partial

import numpy as np

from ecgbridge.sdk import Context, Floats
from ecgbridge_plugins.papers.melnyk.classifier import SHAPES
from ecgbridge_plugins.papers.melnyk.feature import Options, shares
from ecgbridge_plugins.papers.perceptron import Perceptron
from lab.analysis.records import records
from lab.papers.perceptrons import backpropagated, save
from lab.papers.ptbxl import diagnosis, measured

RATE_CASES = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0]])  # tachycardia, normal, bradycardia, as in the text
MOST_PERCENT = 50  # the ten values of an average period add up to this
ERROR_THRESHOLD = 0.002  # the paper's
ITERATIONS = 600


def rate_network() -> Perceptron:
    return backpropagated(
        RATE_CASES, np.arange(3), limits=(-1, 1), neurons=3, iterations=ITERATIONS, error_threshold=ERROR_THRESHOLD
    )


def shape_network(percentages: Floats, classes: np.ndarray) -> Perceptron:
    limits = (-MOST_PERCENT, MOST_PERCENT)
    return backpropagated(
        percentages, classes, limits=limits, neurons=5, iterations=ITERATIONS, error_threshold=ERROR_THRESHOLD
    )


def main() -> None:
    save("melnyk-rate", rate_network())
    measure = partial(shares, context=Context(), options=Options())
    rows, values = zip(*measured(records("ptbxl100"), "II", measure), strict=True)
    percentages, classes = np.array(values), np.array([list(SHAPES).index(diagnosis(row)) for row in rows])
    save("melnyk-shape", network := shape_network(percentages, classes))
    said = network.sums(percentages).argmax(axis=1)
    recalls = {code: round(float(np.mean(said[classes == k] == k)), 3) for k, code in enumerate(SHAPES)}
    print(f"{len(rows)} training records; of each class it finds again: {recalls}")


if __name__ == "__main__":
    main()
