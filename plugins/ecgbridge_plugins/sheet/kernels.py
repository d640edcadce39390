"""Loops that are compiled to machine code. In NumPy, the search for a row's path alone slows a page by an eighth."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])


def compiled(loop: F) -> F:
    """The code is kept beside the source or in the user's cache. If both are read-only, each process compiles it."""
    try:
        return cast(F, numba.njit(cache=True)(loop))
    except RuntimeError:
        return cast(F, numba.njit(loop))
