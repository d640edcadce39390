"""Rows that must agree, put in step: paper runs askew, so that each lower row lags a little more."""

import numpy as np

from ecgbridge.sdk import Floats


def mismatch_by_shift(signals: Floats, mixing: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """(trials, rows, samples) of the (rows, samples) signals under (trials, rows) shifts, and each trial's mismatch.

    `mixing` turns rows that agree into zero, and the mismatch is the power of what it leaves.
    """
    places = np.arange(signals.shape[1])
    moved = np.stack([np.interp(places + shifts[:, k, None], places, row) for k, row in enumerate(signals)], 1)
    return moved, np.square(mixing @ moved).sum(axis=(1, 2))
