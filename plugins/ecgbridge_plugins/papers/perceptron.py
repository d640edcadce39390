"""A network with one hidden layer of sigmoid neurons, whose weights are plain arrays in a JSON file."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from ecgbridge.sdk import Floats

MODELS = Path(__file__).parents[1] / "models"


@dataclass(frozen=True, eq=False)
class Perceptron:
    low: Floats
    high: Floats
    """(inputs,): the values that are normalised to 0 and to 1. One beyond them counts as they do."""
    hidden: Floats
    """(inputs + 1, neurons): the last row is the bias."""
    output: Floats
    """(neurons + 1, outputs)"""

    def normalised(self, inputs: Floats) -> Floats:
        return np.asarray(np.clip((inputs - self.low) / (self.high - self.low), 0, 1))

    def neurons(self, inputs: Floats) -> Floats:
        return np.asarray(expit(self.normalised(inputs) @ self.hidden[:-1] + self.hidden[-1]))

    def sums(self, inputs: Floats) -> Floats:
        """(..., outputs) for (..., inputs), before any activation of the output layer."""
        return np.asarray(self.neurons(inputs) @ self.output[:-1] + self.output[-1])


@cache
def perceptron(name: str) -> Perceptron:
    arrays = json.loads((MODELS / f"{name}.json").read_text(encoding="utf-8"))
    return Perceptron(**{field: np.array(values) for field, values in arrays.items()})
