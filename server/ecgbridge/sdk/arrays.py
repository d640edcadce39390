"""The array types of the value classes, and how two signals are compared."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Pixels = NDArray[np.uint8]

MAX_SHIFT_S = 0.1  # between two readings of a lead: where it begins on paper is not known any better


def freeze(*arrays: object) -> None:
    """Make arrays read-only, so that no stage can change what another one sees."""
    for array in arrays:
        if isinstance(array, np.ndarray):
            array.flags.writeable = False


def true_runs(flags: ArrayLike) -> NDArray[np.intp]:
    """(runs, 2): where each run of true values begins, and where it has ended."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def best_shift(wanted: Floats, other: Floats, places: NDArray[np.intp], shifts: int) -> tuple[int, float, int] | None:
    """Compares `wanted` with `other[places + shift]` at its best offset, for each of so many shifts from 0.

    The best shift, the standard deviation of the difference, and how many samples both have. None if they share none.
    """
    fits = []
    for shift in range(shifts):
        error = wanted - other[places + shift]
        if len(shared := error[np.isfinite(error)]):
            fits.append((shift, float(shared.std()), len(shared)))
    return min(fits, key=lambda fit: (fit[1], -fit[2]), default=None)
