"""The sheet laid flat: where each millimetre of it lies in the original, and what is drawn there."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ecgbridge.sdk.arrays import Floats, freeze
from ecgbridge.sdk.page import Box, Stroke

MarkKind = Literal["label", "text", "pulse", "separator"]
NEWTON_STEPS = 6  # a curled sheet is within a thousandth of a millimetre by then


@dataclass(frozen=True, eq=False)
class PaperMap:
    """A continuous map from millimetres of upright paper (x along time, y down) to the page's pixels."""

    nodes_px: Floats = field(repr=False)
    """(rows, columns, 2): node [i, j] is the pixel x, y of the paper's point (j * step_mm, i * step_mm).
    Between nodes the map is bilinear."""
    step_mm: float
    scale_source: Literal["grid", "document", "assumed", "reviewer"] = "grid"
    """What the millimetre was taken from. Unless `is_to_scale`, `layout` must confirm or correct it."""
    fit: Floats | None = field(default=None, repr=False)
    """(rows, columns): how firmly the printed grid holds each node, from 0 (guessed) to 1. None without a grid."""
    has_traces: bool = field(default=True, kw_only=True)
    """False where the page plainly shows none. Until a reviewer edits it, it then goes straight to the checks."""

    def __post_init__(self) -> None:
        freeze(self.nodes_px, self.fit)

    @property
    def width_mm(self) -> float:
        return float((self.nodes_px.shape[1] - 1) * self.step_mm)

    @property
    def height_mm(self) -> float:
        return float((self.nodes_px.shape[0] - 1) * self.step_mm)

    @cached_property
    def px_per_mm(self) -> float:
        """The original's resolution along time, as a median over the sheet."""
        across, down = (np.diff(self.nodes_px[..., axis], axis=1) for axis in (0, 1))
        return float(np.median(np.sqrt(across**2 + down**2)) / self.step_mm)

    @property
    def is_to_scale(self) -> bool:
        return self.scale_source in ("grid", "reviewer")

    @property
    def quarters(self) -> int:
        """The clockwise quarter turns that set the page's picture upright."""
        across, down = (self.nodes_px[:, -1] - self.nodes_px[:, 0]).mean(axis=0)
        return -round(float(np.arctan2(down, across)) / (np.pi / 2)) % 4

    def to_px(self, points_mm: ArrayLike) -> Floats:
        """(..., 2) points of paper as (..., 2) pixels. Beyond the edge, the nearest cell is continued."""
        place = np.asarray(points_mm, dtype=np.float64) / self.step_mm
        last_cell = np.array(self.nodes_px.shape[1::-1]) - 2
        cell = np.clip(np.floor(np.nan_to_num(place)).astype(np.intp), 0, last_cell)
        across, down = (place - cell)[..., :1], (place - cell)[..., 1:]
        j, i = cell[..., 0], cell[..., 1]
        upper = self.nodes_px[i, j] * (1 - across) + self.nodes_px[i, j + 1] * across
        lower = self.nodes_px[i + 1, j] * (1 - across) + self.nodes_px[i + 1, j + 1] * across
        return np.asarray(upper * (1 - down) + lower * down)

    def to_mm(self, points_px: ArrayLike) -> Floats:
        """The inverse of `to_px`, by Newton's method."""
        wanted_px = np.asarray(points_px, dtype=np.float64)
        points_mm = np.broadcast_to((self.width_mm / 2, self.height_mm / 2), wanted_px.shape)
        for _ in range(NEWTON_STEPS):
            here_px = self.to_px(points_mm)
            slopes = np.stack([self.to_px(points_mm + step) - here_px for step in np.eye(2)], axis=-1)
            points_mm = points_mm + (np.linalg.pinv(slopes) @ (wanted_px - here_px)[..., None])[..., 0]
        return points_mm

    def turned(self, anticlockwise: int) -> "PaperMap":
        """The same sheet, turned by so many quarter turns."""
        fit = None if self.fit is None else np.rot90(self.fit, anticlockwise)
        return replace(self, nodes_px=np.rot90(self.nodes_px, anticlockwise), fit=fit)


@dataclass(frozen=True)
class Mark:
    """Something printed that is not signal: a lead's label, other text, a calibration pulse, a column separator."""

    kind: MarkKind
    box_mm: Box
    confidence: float = 1.0


@dataclass(frozen=True, eq=False)
class Ink:
    """What the pen drew, on flat paper. Cell (i, j) has its centre at (j + 0.5, i + 0.5) / px_per_mm."""

    trace: Floats = field(repr=False)
    """(rows, columns): how much of each cell is trace, from 0 to 1, with grid and paper gone."""
    px_per_mm: float
    darkness: Floats | None = field(default=None, repr=False)
    """The same shape: how much darker than the bare grid each cell is, from 0 to 1, whatever darkened it."""
    marks: tuple[Mark, ...] | None = field(default=None, repr=False)
    """None if the method does not tell marks from traces."""
    strokes_mm: tuple[Stroke, ...] = field(default=(), repr=False)
    """The traces themselves, where the page is a vector drawing."""

    def __post_init__(self) -> None:
        freeze(self.trace, self.darkness)
