"""Melnyk's picture of a graph: black above it, yellow below."""

import numpy as np

from ecgbridge.sdk import Floats, Pixels

YELLOW = 200  # the intensity that the paper gives it; black is 0


def column_means(image: Pixels) -> Floats:
    """Formula 1."""
    return np.asarray(image.mean(axis=0))


def filled_to(heights_px: Floats, rows: int) -> Pixels:
    """(rows, columns) of intensities."""
    return np.where(np.arange(rows, 0, -1)[:, None] - 0.5 < heights_px, np.uint8(YELLOW), np.uint8(0))


def in_colour(image: Pixels) -> Pixels:
    return np.asarray(image[..., None] * (np.array([255, 225, 0]) / YELLOW), dtype=np.uint8)
