"""Paper runs askew through a cardiograph, so that one moment lies further along the grid in each lower row."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.layout.arrangements import Arrangement, Slot
from ecgbridge_plugins.layout.joins import column_waves
from ecgbridge_plugins.layout.survey import Survey
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.redundancy import LIMB_VECTORS, limb_residual
from ecgbridge_plugins.tracing.alignment import mismatch_by_shift

STEEPEST_SHEAR = 0.025  # about a degree and a half
TRIALS = 51
CLEAR_GAIN = 0.6  # a shear must leave less than this of the mismatch's power


def row_shifts_mm(survey: Survey, arrangement: Arrangement, names: Mapping[Slot, str], same_seconds: bool) -> Floats:
    """(rows,): how far right of its columns' mean place each row lies, going by the leads that must agree."""
    if arrangement.continuous:  # no two rows show the same seconds, but both ends of a row lie off alike
        left_mm, right_mm = (survey.ends_mm - (survey.left_mm, survey.right_mm)).T
        return np.asarray(np.median([left_mm, right_mm, 0 * left_mm], axis=0))
    lines_mm = np.array(survey.lines_mm)
    below_mm = lines_mm - lines_mm[: arrangement.rows].mean()
    shears = np.linspace(-STEEPEST_SHEAR, STEEPEST_SHEAR, TRIALS)
    power = np.zeros(TRIALS)
    for rows, signals, mixing in _identities(survey, arrangement, names, same_seconds):
        shifts_px = np.outer(shears, below_mm[rows] - below_mm[rows].mean()) * INK_PX_PER_MM
        smooth = ndimage.gaussian_filter1d(signals, 1.0, axis=1)
        power += mismatch_by_shift(smooth, mixing, shifts_px)[1]
    best = int(power.argmin())
    is_clear = 0 < best < TRIALS - 1 and power[best] < CLEAR_GAIN * power[TRIALS // 2]
    return np.asarray(below_mm * shears[best] * is_clear)


def _identities(
    survey: Survey, arrangement: Arrangement, names: Mapping[Slot, str], same_seconds: bool
) -> Iterator[tuple[list[int], Floats, Floats]]:
    """Rows, their waves, and the matrix that turns those waves into zero if they are in step."""
    spans_mm = arrangement.columns.spans_mm
    slots = sorted(arrangement.names, key=lambda slot: slot[::-1])
    for column, in_column in groupby(slots, key=lambda slot: slot[1]):
        limb = {row: names[row, column] for row, _ in in_column if names[row, column] in LIMB_VECTORS}
        if len(set(limb.values())) >= 3:
            mixing = limb_residual(list(limb.values()), np.eye(len(limb)))
            yield list(limb), column_waves(survey, list(limb), spans_mm[column]), mixing
    for strip in range(arrangement.rows, len(survey.lines_mm)):
        for row, column in slots:
            if names[row, column] == names[strip, 0] and not (same_seconds and column):
                signals = column_waves(survey, [row, strip], spans_mm[column])
                yield [row, strip], signals, np.array([[0.5, -0.5], [-0.5, 0.5]])
