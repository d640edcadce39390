"""Corrections to the ink, gathered first and then made on one copy. Most pages need none."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ecgbridge.sdk import Floats, Ink


@dataclass(frozen=True, eq=False)
class Patch:
    cells: tuple[slice, slice]
    trace: Floats


def with_added(ink: Ink, patches: Iterable[Patch]) -> Ink:
    return _patched(ink, list(patches), np.maximum)


def with_only(ink: Ink, patches: Iterable[Patch]) -> Ink:
    """Within each patch's cells, no more ink stays than it has."""
    return _patched(ink, list(patches), np.minimum)


def _patched(ink: Ink, patches: list[Patch], combine: np.ufunc) -> Ink:
    if not patches:
        return ink
    trace = ink.trace.copy()
    for patch in patches:
        trace[patch.cells] = combine(trace[patch.cells], patch.trace)
    return replace(ink, trace=trace)
