"""The cheapest way across a picture, from left to right."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ecgbridge.sdk import Floats

# A cost is a whole number whose lowest bits name the row at which its path entered the column.
STEPS_PER_COST, ROW_BITS = 2.0**22, 16
OUTSIDE_COST = 1e3  # of the rows that make a picture as high as the others
BLOCK_CELLS = 2**16  # so many stay in the processor's cache

Costs = NDArray[np.int64]


def cheapest_paths(pictures: Sequence[tuple[Floats, Floats]]) -> list[NDArray[np.int32]]:
    """(columns + 1,) for each picture: the row at each edge of a column. Within one, a path moves only one way.

    A picture is two costs of (rows, columns): of entering a cell from the left, and of entering it from above or
    below. They are searched together, since a call to NumPy costs more than one column's work.
    """
    if not pictures:
        return []
    across, along = zip(*pictures, strict=True)
    count, height, width = len(pictures), max(map(len, across)), max(plane.shape[1] for plane in across)
    entered_at, best = np.empty((width, count, height), np.uint16), np.zeros((count, height), np.int64)
    for start in range(0, width, block := 1 + BLOCK_CELLS // best.size):
        columns = slice(start, start + block)
        entered_at[columns], best = _crossed(best, _costs(across, columns, height), _costs(along, columns, height))
    paths, sources = [[row] for row in best.argmin(axis=1).tolist()], entered_at.ravel().data
    for number, rows in enumerate(paths):
        for top in range(entered_at.size - best.size + number * height, -1, -best.size):
            rows.append(sources[top + rows[-1]])
    return [np.array(rows[::-1][: plane.shape[1] + 1], np.int32) for rows, plane in zip(paths, across, strict=True)]


def _costs(planes: Sequence[Floats], columns: slice, height: int) -> Costs:
    """(columns, pictures, rows). Past a picture's last column, all is free."""
    parts = [plane[:, columns].T for plane in planes]
    stacked = np.zeros((max(map(len, parts)), len(parts), height), np.float32)
    for number, part in enumerate(parts):
        stacked[: len(part), number, : part.shape[1]] = part
        stacked[:, number, part.shape[1] :] = OUTSIDE_COST
    return (stacked * STEPS_PER_COST).astype(np.int64) << ROW_BITS


def _crossed(best: Costs, across: Costs, along: Costs) -> tuple[Costs, Costs]:
    """From the least cost of each cell before these columns: that of leaving each cell, and the least after them.

    Each cost is kept less that of coming down the column from its top. Moving down is then free, and the best way down
    to every cell is a running minimum. Adding `upward` does the same for moving up.
    """
    downward = along.cumsum(axis=-1)
    upward, costs = downward + downward - along, across - downward + np.arange(best.shape[-1])
    costs[1:] += downward[:-1]
    entering, climbed, only_cost = np.empty_like(best), np.empty_like(best), np.full_like(best, -1 << ROW_BITS)
    from_below, to_above = entering[:, ::-1], climbed[:, ::-1]
    add, least, running_least = np.add, np.fmin, np.fmin.accumulate  # `minimum` takes three times as long
    for leaving, up in zip(costs, upward, strict=True):
        add(leaving, best, entering)
        running_least(entering, 1, None, leaving)
        add(entering, up, entering)
        running_least(from_below, 1, None, to_above)
        climbed -= up
        least(leaving, climbed, leaving)
        np.bitwise_and(leaving, only_cost, best)
    return costs, best + downward[-1]
