"""Random fields."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels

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
