"""Seeded draws: plain values, and random fields for textures."""

import math
import zlib
from typing import TypeVar

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels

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


NOISE_TILE_PX = 499  # a prime, so that repeated noise keeps step with no grid


def clouds(shape: tuple[int, ...], cell: float, rng: np.random.Generator, streak: float = 1.0) -> Floats:
    """Smooth noise of about unit deviation, with features `cell` wide and `streak` times as long."""
    rows, columns = shape[:2]
    coarse = rng.standard_normal((int(rows / cell) + 2, int(columns / cell / streak) + 2), np.float32)
    return np.asarray(cv2.resize(coarse, (columns, rows), interpolation=cv2.INTER_CUBIC))


def noise_tile(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """White noise of unit deviation, to be `tiled` over a picture of this shape."""
    return rng.standard_normal((min(shape[0], NOISE_TILE_PX), min(shape[1], NOISE_TILE_PX)), np.float32)


def tiled(tile: Pixels, shape: tuple[int, ...]) -> Pixels:
    return np.asarray(cv2.copyMakeBorder(tile, 0, shape[0] - len(tile), 0, shape[1] - tile.shape[1], cv2.BORDER_WRAP))
