"""Waves that may have been lost or invented, going by the lead's other beats and by the leads of the same seconds.

All segments lie on one clock, in cells of 10 ms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals.qrs import STEP, Indices, bridged

QRS, SLACK, WANDER = 9, 7, 61  # in cells. Beats are placed to within the slack
NEIGHBOURS = np.array([-2, -1, 1, 2])[:, None]


@dataclass(frozen=True, eq=False)
class Waves:
    """Each (segments, cells), and in mV unless it is a share."""

    beats: Indices
    tips: Floats
    """(2, segments, cells): how far the trace reaches up, and down."""
    activity: Floats
    """The share of their usual swing that the leads show at that moment."""
    short: Floats
    """(2, segments, cells): by how much the tips, up and down, fall short of the other beats'."""
    odd: Floats
    """How far the tips are from the likest beat's, unless the beat is odd in all leads."""
    odd_level: Floats
    """The same for what lasts as long as an ST segment."""
    lone: Floats
    """A swing that neither another beat nor another lead shows."""


def compare_waves(leads_mv: Floats, beats: Indices) -> Waves:
    """Of (segments, samples), NaN where there are none. The beats are in cells."""
    known = np.isfinite(leads_mv[:, STEP // 2 :: STEP])
    cells = np.array([ndimage.median_filter(row, STEP) for row in bridged(leads_mv)]).reshape(*known.shape, STEP)
    level = np.zeros(known.shape, np.float32)
    for row, is_known in enumerate(known):
        cells[row, is_known] -= ndimage.median_filter(cells[row, is_known, STEP // 2], WANDER)[:, None]
        level[row, is_known] = ndimage.median_filter(cells[row, is_known, STEP // 2], QRS)
    tips = ndimage.maximum_filter1d(np.stack([cells.max(axis=2), -cells.min(axis=2)]) * known, QRS)
    swing, inner = tips.sum(axis=0), ndimage.minimum_filter1d(known, QRS, mode="constant")
    usual = (
        np.array([[np.percentile(row[k], 92) if k.any() else 0] for row, k in zip(swing, known, strict=True)]) + 0.05
    )
    alike = _same_moments(beats, known.shape[1])

    def in_other_beats(values: Floats) -> tuple[Floats, Floats]:
        """The least and the most about that moment, with the neighbours first. NaN where there is no such beat."""
        extremes = np.stack([ndimage.minimum_filter1d(values, SLACK), ndimage.maximum_filter1d(values, SLACK)])
        least, most = np.moveaxis(np.where(inner[:, alike] & (alike >= 0), extremes[..., alike], np.nan), -2, 1)
        return least, most

    def in_other_leads(values: Floats) -> Floats:
        """The mean share of their usual swing. NaN where there is no other lead."""
        shares, count = np.minimum(values / usual, 1) * known, known.sum(axis=0) - known
        return np.asarray((shares.sum(axis=0) - shares) / np.where(count, count, np.nan))

    def in_this_lead_alone(apart: Floats) -> Floats:
        nearest = np.nan_to_num(np.fmin.reduce(apart)).clip(0) * inner
        return np.asarray(
            nearest * np.nan_to_num(1 - 4 * in_other_leads(ndimage.maximum_filter1d(nearest, QRS)), nan=0.5)
        )

    (least, most), (lowest, highest) = in_other_beats(tips), in_other_beats(level)
    ranked, count = np.sort(least, axis=0), np.isfinite(least).sum(axis=0, keepdims=True)
    middle = np.take_along_axis(ranked, np.concatenate([(count - 1) // 2, count // 2]), axis=0).mean(axis=0)
    others = ndimage.maximum_filter1d(np.nan_to_num(in_other_leads(swing), nan=0.3), SLACK)
    return Waves(
        beats,
        tips,
        activity=np.maximum(np.minimum(swing / usual, 1), np.nan_to_num(in_other_leads(swing))),
        short=np.nan_to_num(middle - tips).clip(0) * inner,
        odd=in_this_lead_alone(np.maximum(least - tips, tips - most).max(axis=1)).clip(0),
        odd_level=in_this_lead_alone(np.maximum(lowest - level, level - highest)).clip(0),
        lone=(swing - np.nan_to_num(np.fmax.reduce(most.sum(axis=1)))).clip(0) * (1 - 2 * others).clip(0),
    )


def _same_moments(beats: Indices, count: int) -> Indices:
    """(neighbours, cells): the same moment of the beats before and after. -1 where there is none."""
    if len(beats) < 2:
        return np.full((len(NEIGHBOURS), count), -1)
    cells = np.arange(count)
    own = np.searchsorted(0.35 * beats[:-1] + 0.65 * beats[1:], cells)
    alike = cells + beats.take(own + NEIGHBOURS, mode="clip") - beats[own]
    return np.where((own + NEIGHBOURS >= 0) & (own + NEIGHBOURS < len(beats)) & (alike < count), alike, -1).clip(-1)
