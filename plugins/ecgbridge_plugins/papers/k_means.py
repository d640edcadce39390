"""K-means over plain numbers: grey levels, or the columns of a graph."""

import numpy as np

from ecgbridge.sdk import Floats

MOST_ROUNDS = 100


def centres(values: Floats, count: int, weights: Floats | None = None) -> Floats:
    """Ascending, and fewer than `count` if some attract no value. They start evenly spaced, so nothing is random."""
    weights = np.ones(len(values)) if weights is None else weights
    found = np.unique(np.linspace(values[weights > 0].min(), values[weights > 0].max(), count))
    for _ in range(MOST_ROUNDS):
        members = nearest(values, found)
        sizes, sums = np.bincount(members, weights), np.bincount(members, weights * values)
        found, before = sums[sizes > 0] / sizes[sizes > 0], found
        if np.array_equal(found, before):
            break
    return found


def nearest(values: Floats, ascending: Floats) -> np.ndarray:
    return np.asarray(np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values))


def clustered(graph: Floats, count: int, column_width: int = 1) -> Floats:
    """A graph in steps: each column of `column_width` values stands at the centre of its cluster."""
    column = np.arange(len(graph)) // column_width
    means = np.bincount(column, graph) / np.bincount(column)
    levels = centres(means, count)
    return np.asarray(levels[nearest(means, levels)][column])
