"""The array types of the value classes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Pixels = NDArray[np.uint8]


def freeze(*arrays: object) -> None:
    """Make arrays read-only, so that no stage can change what another one sees."""
    for array in arrays:
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
