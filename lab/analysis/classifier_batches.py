"""PTB-XL as pages show it: the layouts' masks, and what printing and digitizing do to a trace."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ecgbridge.sdk import Floats
from ecgbridge_plugins.signals import network_inputs
from ecgbridge_plugins.signals.qrs import Indices
from lab.analysis.ptbxl_beats import COLUMNS, Prepared

LEADS = np.arange(12)
WHOLE = COLUMNS  # stands for a lead that is shown for all ten seconds
ABSENT = -1


def standard_page(count: int) -> Indices:
    """(count, 12): the quarter in which 3x4+1 shows each lead."""
    return np.tile(np.where(LEADS == 1, WHOLE, LEADS // 3), (count, 1))


def random_pages(count: int, rng: np.random.Generator) -> Indices:
    """(count, 12): for each lead its quarter, WHOLE or ABSENT."""

    def some(share: float, leads: int = 1) -> NDArray[np.bool_]:
        return rng.random((count, leads)) < share

    shown = rng.permuted(np.tile(np.arange(COLUMNS), (count, 1)), axis=1)[:, LEADS // 3]
    strips = (some(0.85) & (LEADS == 1)) | (some(0.15) & (LEADS == 6)) | (some(0.1) & (LEADS == 10))
    shown[strips | some(0.3)] = WHOLE
    half = some(0.06) & ((LEADS < 6) == some(0.5))
    shown[half | (some(0.25) & some(0.15, 12))] = ABSENT
    lone = np.where(some(0.6), 1, rng.integers(12, size=(count, 1)))
    return np.where(some(0.03), np.where(lone == LEADS, WHOLE, ABSENT), shown)


def typical_beats(data: Prepared, chosen: Indices, shown: Indices, rng: np.random.Generator | None) -> list[Tensor]:
    """The arguments of a network that reads typical beats. With `rng`, as a digitizer might have returned them."""
    beats_mv = torch.from_numpy(data.typical_mv[chosen[:, None], shown, LEADS]).float()
    known = beats_mv.isfinite() & torch.from_numpy(shown != ABSENT)[:, :, None]
    beats_mv, timing = beats_mv.nan_to_num(), torch.from_numpy(data.timing[chosen])
    if rng:
        count = len(chosen)
        column_shift = (torch.randn(count, 4) * 0.6 * (torch.rand(count, 1) < 0.3)).repeat_interleave(3, 1)
        shift = 1.2 * torch.randn(count, 1) + column_shift + 0.1 * torch.randn(count, 12)
        time = torch.arange(network_inputs.BEAT_SAMPLES) - network_inputs.BEAT_BEFORE
        at = time * (1 + 0.025 * torch.randn(count, 1, 1)) + network_inputs.BEAT_BEFORE + shift[:, :, None]
        beats_mv, known = _resampled(beats_mv, known, at)
        beats_mv = beats_mv * (1 + 0.04 * torch.randn(count, 1, 1) + 0.04 * torch.randn(count, 12, 1))
        beats_mv += 0.012 * torch.rand(count, 1, 1) * torch.randn(beats_mv.shape)
        beats_mv += 0.0003 * torch.randn(count, 12, 1) * time
        timing = timing * (torch.rand(count, 1) > 0.05)
    return [beats_mv * known, known.float(), timing]


def _resampled(beats_mv: Tensor, known: Tensor, at: Tensor) -> tuple[Tensor, Tensor]:
    """Between cubic and linear interpolation, by chance: the linear one blunts peaks as a digitizer does."""
    whole = at.floor().long()
    part = at - whole
    indices = [(whole + step).clamp(0, network_inputs.BEAT_SAMPLES - 1) for step in (-1, 0, 1, 2)]
    a, b, c, d = (beats_mv.gather(2, index) for index in indices)
    bend = part * (1 - part) * ((2 * b - a - c) * (1 - part) + (2 * c - b - d) * part)
    sharpness = 0.2 + 0.7 * torch.rand(len(at), 1, 1)
    return b + part * (c - b) + sharpness * bend, known.gather(2, indices[0]) & known.gather(2, indices[3])


def rhythms(data: Prepared, chosen: Indices, shown: Indices, rng: np.random.Generator | None) -> list[Tensor]:
    """The arguments of the rhythm network."""
    count = len(chosen)
    leads_mv = torch.from_numpy(data.signals_mv[chosen]).float()
    beats_s: list[Floats] = [row[np.isfinite(row)] for row in data.beats_s[chosen]]
    timing = data.timing[chosen]
    quarters = np.arange(COLUMNS)
    known = (shown[:, :, None] == quarters) | (shown[:, :, None] == WHOLE)
    if rng:
        for index in np.flatnonzero(rng.random(count) < 0.1):  # a page of 5 s, or of 2.5 s
            kept = 2 if rng.random() < 0.75 else 1
            known[index] = (shown[index] != ABSENT)[:, None] & (quarters < kept)
            beats_s[index] = beats_s[index][beats_s[index] < 2.5 * kept]
            other_share = 1 - data.dominant[chosen[index], : max(1, len(beats_s[index]))].mean()
            timing[index] = network_inputs.timing_summary(np.diff(beats_s[index]), other_share)
        beats_s = [row + rng.normal(0, 0.002, len(row)) for row in beats_s]
        leads_mv *= torch.exp(0.12 * torch.randn(count, 1, 1) + 0.1 * torch.randn(count, 12, 1))
        leads_mv += 0.015 * torch.rand(count, 1, 1) * torch.randn(1, 12, network_inputs.RHYTHM_SAMPLES)
    leads_mv = network_inputs.without_wander(
        leads_mv.numpy(), known.repeat(network_inputs.RHYTHM_SAMPLES // COLUMNS, axis=2)
    )
    tracks = np.array([network_inputs.timing_tracks(row, np.diff(row)) for row in beats_s])
    return [torch.from_numpy(array) for array in (leads_mv, tracks, timing)]
