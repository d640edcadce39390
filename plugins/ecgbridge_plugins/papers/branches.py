"""A trace crosses each column once. Whatever else hangs on it, such as a label that an S wave touches, is cut off."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

WIDEST_HOLE_MM = 0.4  # in a steep stroke that is printed pale
# For each pixel from the baseline, against a pixel of jump: a label across a peak is a short cut, and loses by this.
REACH_REWARD = 0.001


def one_stroke(line: np.ndarray, px_per_mm: float) -> np.ndarray:
    """(rows, columns) of bool, with only the runs of ink that lead from left to right with the least jumps."""
    x, y = np.nonzero(line.T)
    begins = np.flatnonzero((np.diff(x, prepend=-1) > 0) | (np.diff(y, prepend=0) > 1 + WIDEST_HOLE_MM * px_per_mm))
    tops, bottoms = y[begins], y[np.append(begins[1:], len(y)) - 1]
    _, firsts, counts = np.unique(x[begins], return_index=True, return_counts=True)
    # The runs of each column that has several, and of its neighbours.
    columns = [np.arange(firsts[k], firsts[k] + counts[k]) for k in np.flatnonzero(ndimage.binary_dilation(counts > 1))]
    if not columns:
        return line
    own_costs = -REACH_REWARD * np.abs((tops + bottoms) / 2 - np.median(tops))
    costs, came_from = own_costs[columns[0]], []
    for before, runs in pairwise(columns):
        jumps = np.maximum(tops[runs, None] - bottoms[before], tops[before] - bottoms[runs, None]).clip(1)
        came_from.append((costs + jumps).argmin(axis=1))
        costs = (costs + jumps).min(axis=1) + own_costs[runs]
    kept, chosen = line.copy(), int(costs.argmin())
    for index in reversed(range(len(columns))):
        for run in np.delete(columns[index], chosen):
            kept[tops[run] : bottoms[run] + 1, x[begins[run]]] = False
        chosen = int(came_from[index - 1][chosen]) if index else 0
    return kept
