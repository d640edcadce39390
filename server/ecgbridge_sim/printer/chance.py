"""Seeded draws, as plain Python values."""

import math
import zlib
from typing import TypeVar

import numpy as np

T = TypeVar("T")


class Chance:
    def __init__(self, seed: int, purpose: str) -> None:
        """Different purposes give unrelated draws from one seed."""
        self.rng = np.random.default_rng([seed, zlib.crc32(purpose.encode())])

    def happens(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def log_between(self, low: float, high: float) -> float:
        return math.exp(self.between(math.log(low), math.log(high)))

    def sometimes(self, probability: float, low: float, high: float) -> float:
        """Between the two with this probability, and otherwise 0."""
        value = self.between(low, high)
        return value if self.happens(probability) else 0.0

    def one_of(self, *options: T) -> T:
        return options[int(self.rng.integers(len(options)))]

    def weighted(self, weights: dict[T, float]) -> T:
        steps = np.cumsum(list(weights.values()))
        return list(weights)[int(np.searchsorted(steps, self.rng.random() * steps[-1]))]
