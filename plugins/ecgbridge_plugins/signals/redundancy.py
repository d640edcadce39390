"""The redundancy of an ECG: any two limb leads give the other four, and a rhythm strip repeats one of the leads."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats

# Each limb lead as a sum of I and II (Einthoven, Goldberger).
LIMB_VECTORS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "-aVR": (0.5, 0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}


def limb_residual(leads: Sequence[str], signals: Floats) -> Floats:
    """The part of (leads, samples) that no heart could have made. Three limb leads or more, at the same times."""
    vectors = np.array([LIMB_VECTORS[lead] for lead in leads])
    return np.asarray(signals - vectors @ np.linalg.pinv(vectors) @ signals)


def waves(signals: Floats, span: int) -> Floats:
    """(leads, samples) less the running mean over `span` samples, since cardiographs level each lead on its own.

    Where one lead is NaN, all are 0.
    """
    known = np.isfinite(signals).all(axis=0)
    filled = np.where(known, signals, 0.0)
    weight = ndimage.uniform_filter1d(known.astype(float), span, mode="constant")
    mean = ndimage.uniform_filter1d(filled, span, axis=1, mode="constant") / np.maximum(weight, 1e-6)
    return np.asarray((filled - mean) * known)


def rms(signals: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(signals)))) if signals.size else 0.0
