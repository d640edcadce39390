"""Loops that are compiled to machine code. In NumPy, the search for a row's path alone slows a page by an eighth."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")


def compiled(loop: Callable[P, T]) -> Callable[P, T]:
    """At its first call, so that work without pages does without numba. One such loop cannot call another."""

    @wraps(loop)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        return cast(T, _machine_code(loop)(*args, **kwargs))

    return call


@cache
def _machine_code(loop: Callable[..., object]) -> Callable[..., object]:
    """It is kept beside the source or in the user's cache. If both are read-only, each process compiles it."""
    import numba

    try:
        return cast(Callable[..., object], numba.njit(cache=True)(loop))
    except RuntimeError:
        return cast(Callable[..., object], numba.njit(loop))
