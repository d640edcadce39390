"""The classifying networks: two designs that read the typical beats, and one that reads ten seconds of rhythm."""

import torch
from torch import Tensor, nn

from ecgbridge_plugins.signals.network_inputs import BEAT_BEFORE, BEAT_SAMPLES, TIMING_FEATURES
from lab.analysis.fitting import Residual, channels_last, convolution


def levelled(beats_mv: Tensor, known: Tensor) -> Tensor:
    """(batch, 3, 12, samples): each lead from its level before the QRS, that with small waves enlarged, the mask."""
    weights = torch.full((BEAT_SAMPLES,), 1e-3)
    weights[BEAT_BEFORE - 10 : BEAT_BEFORE - 5] = 1
    weights = weights * known
    level = (beats_mv * weights).sum(2, keepdim=True) / (weights.sum(2, keepdim=True) + 1e-6)
    x = (beats_mv - level) * known
    return torch.stack([2 * x, 3 * x / (x.abs() + 0.25), known], 1)


def _head(features: int, labels: int) -> nn.Sequential:
    hidden = [nn.Linear(features + TIMING_FEATURES, 256), nn.BatchNorm1d(256), nn.ReLU(), nn.Dropout(0.2)]
    return nn.Sequential(*hidden, nn.Linear(256, labels))


class AcrossLeads(nn.Module):
    """The leads are channels from the first layer on, so it sees the heart's vector."""

    def __init__(self, labels: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            convolution(36, 64, 5, 2), Residual(64),
            convolution(64, 96, 3, 2), Residual(96),
            convolution(96, 96, 3, 2), Residual(96),
            convolution(96, 96, 3, 2), nn.Flatten(), nn.Dropout(0.2),
        )  # fmt: skip
        self.head = _head(96 * BEAT_SAMPLES // 16, labels)

    def forward(self, beats_mv: Tensor, known: Tensor, timing: Tensor) -> Tensor:
        x = levelled(beats_mv, known).flatten(1, 2).unsqueeze(2)
        return self.head(torch.cat([self.body(channels_last(x)), timing], 1))


class LeadByLead(nn.Module):
    """One small network describes each lead, so what a Q wave is needs learning only once."""

    def __init__(self, labels: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            convolution(3, 16, 7, 2), convolution(16, 32, 5, 2), convolution(32, 32, 3, 2),
        )  # fmt: skip
        self.lead = nn.Sequential(convolution(32 * BEAT_SAMPLES // 8, 64, 1), nn.Flatten(), nn.Dropout(0.2))
        self.head = _head(64 * 12, labels)

    def forward(self, beats_mv: Tensor, known: Tensor, timing: Tensor) -> Tensor:
        x = self.body(channels_last(levelled(beats_mv, known)))
        x = x.permute(0, 2, 3, 1).flatten(2).transpose(1, 2).unsqueeze(2)
        return self.head(torch.cat([self.lead(x), timing], 1))


class Rhythm(nn.Module):
    """Reads (batch, 12, samples), zero where nothing was printed, beside the tracks of the beats' timing."""

    def __init__(self, labels: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            convolution(15, 32, 9, 4), Residual(32),
            convolution(32, 48, 5, 2), Residual(48),
            convolution(48, 64, 5, 2), Residual(64, dilation=2),
            convolution(64, 96, 3, 2), Residual(96, dilation=2),
        )  # fmt: skip
        self.head = _head(2 * 96, labels)

    def forward(self, leads_mv: Tensor, tracks: Tensor, timing: Tensor) -> Tensor:
        x = torch.cat([3 * leads_mv / (leads_mv.abs() + 0.3), tracks], 1).unsqueeze(2)
        x = self.body(channels_last(x))
        return self.head(torch.cat([x.mean((2, 3)), x.amax((2, 3)) / 3, timing], 1))
