"""The cheapest way across a picture, from left to right."""

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import Floats
from ecgbridge_plugins.sheet.kernels import compiled


def cheapest_path(across: Floats, along: Floats) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The rows at which the path enters and leaves each column. Within a column it moves only up, or only down.

    Both costs are (rows, columns): of entering a cell from the left, and of entering it from above or below.
    """
    entries, exits = _search(np.ascontiguousarray(across.T, np.float32), np.ascontiguousarray(along.T, np.float32))
    return entries, exits


@compiled
def _search(across: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    width, height = across.shape
    entered_at = np.empty((width, height), np.int32)
    best = np.zeros(height, np.float32)
    entering = np.empty(height, np.float32)
    for x in range(width):
        cost, source = np.float32(np.inf), 0
        for y in range(height):
            entering[y] = best[y] + across[x, y]
            cost += along[x, y]
            if entering[y] <= cost:
                cost, source = entering[y], y
            best[y], entered_at[x, y] = cost, source
        cost = np.float32(np.inf)
        for y in range(height - 1, -1, -1):
            cost += along[x, y]
            if entering[y] <= cost:
                cost, source = entering[y], y
            if cost < best[y]:
                best[y], entered_at[x, y] = cost, source
    entries, exits = np.empty(width, np.int32), np.empty(width, np.int32)
    row = np.argmin(best)
    for x in range(width - 1, -1, -1):
        exits[x] = row
        row = entries[x] = entered_at[x, row]
    return entries, exits
