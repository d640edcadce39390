"""Melnyk's picture of a graph, black above it and yellow below, and the paper's figures that are drawn so."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_plugins.papers.sketch import BLUE, GREY, HEIGHT_PX, MARGIN_PX, RED, WIDTH_PX, graph, write

YELLOW = 200  # the intensity that the paper gives it; black is 0
WHITE = (255, 255, 255)


def column_means(image: Pixels) -> Floats:
    """Formula 1."""
    return np.asarray(image.mean(axis=0))


def filled_to(heights_px: Floats, rows: int) -> Pixels:
    """(rows, columns) of intensities."""
    return np.where(np.arange(rows, 0, -1)[:, None] - 0.5 < heights_px, np.uint8(YELLOW), np.uint8(0))


def in_colour(image: Pixels) -> Pixels:
    return np.asarray(image[..., None] * (np.array([255, 225, 0]) / YELLOW), dtype=np.uint8)


def clusters(steps_mv: Floats) -> Pixels:
    """Strips of one intensity, over their graph."""
    strips = _heights_px(steps_mv)[0] / HEIGHT_PX * YELLOW
    inner = cv2.resize(in_colour(strips.astype(np.uint8)[None]), (WIDTH_PX - 2 * MARGIN_PX, HEIGHT_PX // 2))
    picture = np.pad(inner, ((0, 0), (MARGIN_PX, MARGIN_PX), (0, 0)), constant_values=255)
    return np.vstack([picture, graph("the clustered graph, mV", steps_mv)])


def silhouette(steps_mv: Floats) -> Pixels:
    return in_colour(filled_to(_heights_px(steps_mv)[0], HEIGHT_PX))


def difference(steps_mv: Floats) -> Pixels:
    """Formula 2: red where the silhouette is yellow and the baseline image black, and blue for the reverse."""
    heights_px, baseline_px = _heights_px(steps_mv)
    signal, baseline = filled_to(heights_px, HEIGHT_PX), filled_to(np.full(WIDTH_PX, baseline_px), HEIGHT_PX)
    picture = in_colour(signal)
    picture[signal > baseline], picture[signal < baseline] = RED, BLUE
    return picture


def fragments(difference_mv: Floats, edges: np.ndarray, table: Floats) -> Pixels:
    """Each fragment with its percentages, and below them the histogram of the two periods' average."""
    picture = difference(difference_mv)
    for edge, (blue, red) in zip(edges * WIDTH_PX // len(difference_mv), table.reshape(-1, 2), strict=False):
        picture[:, edge] = GREY
        write(picture, f"{blue:z.0f}%  +{red:.0f}%", int(edge) + 8, 18, WHITE)
    return np.vstack([picture, difference(table.mean(axis=0).ravel())])


def _heights_px(values: Floats) -> tuple[Floats, float]:
    """Of each of the picture's columns, and of zero."""
    span = (min(float(values.min()), 0), max(float(values.max()), 0))
    to_px = (MARGIN_PX, HEIGHT_PX - MARGIN_PX)
    columns = values[np.arange(WIDTH_PX) * len(values) // WIDTH_PX]
    return np.interp(columns, span, to_px), float(np.interp(0, span, to_px))
