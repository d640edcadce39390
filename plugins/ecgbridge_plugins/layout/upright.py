"""Which way up a trace is, by its waves alone: on its head, a beat has its T wave first and its P wave last."""

import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.models import network
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.signals.qrs import COARSE_HZ, bridged
from ecgbridge_plugins.signals.redundancy import waves

FAINTEST_MM = 0.3  # a flatter trace is not enlarged into waves
MOST_LOG_ODDS = 9.0


def upright_log_odds(y_mm: Floats, speed_mm_s: float) -> float:
    """For (rows, columns of ink) of heights on the paper, NaN where there are none."""
    places = np.arange(0, y_mm.shape[1], speed_mm_s * INK_PX_PER_MM / COARSE_HZ)
    rises_mm = np.array([np.interp(places, np.arange(len(row)), -row) for row in bridged(y_mm)])
    return float(network("upright")(network_input(rises_mm))[0].mean().clip(-MOST_LOG_ODDS, MOST_LOG_ODDS))


def network_input(rises_mm: Floats) -> Floats:
    """Of (traces, samples at `COARSE_HZ`): without wander, and all of one size."""
    level = waves(rises_mm, COARSE_HZ + 1)
    return np.asarray(np.arcsinh(2 * level / np.hypot(level.std(axis=1, keepdims=True), FAINTEST_MM)), np.float32)
