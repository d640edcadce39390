"""A line thinned to one pixel, by the method of Zhang and Suen."""

import numpy as np

RING = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))  # clockwise from north
SIDES = ((2, 4, 0, 6), (0, 6, 2, 4))  # into RING: the first pass peels from east and south, the second the reverse


def thinned(line: np.ndarray) -> np.ndarray:
    """(rows, columns) of bool."""
    left = np.pad(line, 1)
    rows, columns = np.nonzero(left)
    while True:
        before = len(rows)
        for a, b, c, d in SIDES:
            ring = np.array([left[rows + down, columns + across] for down, across in RING])
            neighbours, strokes = ring.sum(axis=0), (~ring & np.roll(ring, -1, axis=0)).sum(axis=0)
            outer = ~(ring[a] & ring[b] & (ring[c] | ring[d]))
            peeled = outer & (strokes == 1) & (neighbours >= 3) & (neighbours <= 6)  # with 2, a diagonal would vanish
            left[rows[peeled], columns[peeled]] = False
            rows, columns = rows[~peeled], columns[~peeled]
        if len(rows) == before:
            return left[1:-1, 1:-1]
