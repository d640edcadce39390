"""Train centreline.onnx on what the ink and ownership networks make of printed windows and crowded pages.

python -m lab.tracing.centreline WORK [--steps 8000]
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path

import cv2
import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn

from ecgbridge.sdk import Floats, Ink
from ecgbridge_plugins.inking.reading import read_planes
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.centreline import POINTS_PER_COLUMN, network_input
from ecgbridge_plugins.tracing.columns import follow_rows
from lab.ink.windows import HELD_OUT
from lab.networks import export, shipped_weights, train
from lab.tracing.crowded import by_row, crowded_pages

WIDTH = 64
CROP_COLUMNS, BATCH = 96, 32
WITHOUT_DARKNESS = 0.1  # another threshold plugin may give none
OUTLIER_PX = 12.0  # beyond this an error is more likely the row's fault than the pen's


class Centreline(nn.Module):
    """Residual convolutions along the columns, seeing about 4 mm either way."""

    def __init__(self, planes: int) -> None:
        super().__init__()
        self.first = nn.Conv1d(planes, WIDTH, 3, padding=1)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.BatchNorm1d(WIDTH),
                nn.ReLU(),
                nn.Conv1d(WIDTH, WIDTH, 3, padding=dilation, dilation=dilation),
                nn.ReLU(),
                nn.Conv1d(WIDTH, WIDTH, 1),
            )
            for dilation in (1, 1, 2, 4, 8, 12, 2, 1)
        )
        self.last = nn.Conv1d(WIDTH, 2 * POINTS_PER_COLUMN, 1)

    def forward(self, planes: Tensor) -> Tensor:
        state = self.first(planes)
        for block in self.blocks:
            state = state + block(state)
        return self.last(state) * 0.3


def _window(path: Path) -> tuple[Ink, list[Floats]]:
    with np.load(path) as window:
        planes, points = window["planes"], window["rows"]
    return read_planes(tuple(planes[:3])), by_row(points)


def _truths(ink: Ink, rows_mm: Sequence[Floats]) -> Iterator[Floats]:
    """Of each row that runs through the ink: its y at each of the network's points, NaN where none is printed."""
    x_mm = (np.arange(ink.trace.shape[1] * POINTS_PER_COLUMN) + 0.5) / POINTS_PER_COLUMN / INK_PX_PER_MM
    for points_mm in rows_mm:
        x, y = points_mm[np.isfinite(points_mm[:, 0])].T
        if len(x) > 100:
            y_mm, nearest = np.interp(x_mm, x, y), np.clip(np.searchsorted(x, x_mm), 1, len(x) - 1)
            y_mm[np.abs(x[nearest] - x_mm) + np.abs(x[nearest - 1] - x_mm) > 0.25] = np.nan
            if np.isfinite(y_mm).sum() > 400 and 1 < np.nanmedian(y_mm) < len(ink.trace) / INK_PX_PER_MM - 1:
                yield y_mm


def _examples(ink: Ink, rows_mm: Sequence[Floats], rng: np.random.Generator) -> Iterator[Floats]:
    """For each row: the network's planes, the scale, and the true shifts in pixels (NaN if unknown)."""
    if not (truths := list(_truths(ink, rows_mm))):
        return
    if rng.random() < WITHOUT_DARKNESS:
        ink = Ink(ink.trace, ink.px_per_mm)
    for track, y_mm in zip(follow_rows(ink, tuple(float(np.nanmedian(y)) for y in truths)), truths, strict=True):
        drawn = np.flatnonzero(np.isfinite(y_mm)) // POINTS_PER_COLUMN
        columns = slice(drawn[0], drawn[-1] + 1)
        if track.inked[columns].mean() < 0.7:
            continue
        inputs, middle_px, scale_px = network_input(track, columns)
        off_ink = ndimage.maximum_filter1d((y_mm < 0.3) | (y_mm > len(ink.trace) / INK_PX_PER_MM - 0.3), 64)
        true_px = np.where(off_ink, np.nan, y_mm * INK_PX_PER_MM).reshape(-1, POINTS_PER_COLUMN).T[:, columns]
        if not np.nanmedian(np.abs(true_px - middle_px)) < OUTLIER_PX / 4:
            continue  # another row was followed, which a window's few rows make likelier than a page does
        yield np.concatenate([inputs, scale_px[None], true_px - middle_px], dtype=np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--rate", type=float, default=1e-3)
    parser.add_argument("--windows", type=int, default=2500, help="how many of the last windows to use")
    parser.add_argument("--crowded", type=int, default=1500, help="how many of the crowded pages")
    parser.add_argument("--resume", action="store_true", help="go on from the plugin's file")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    rng = np.random.default_rng(0)
    paths = sorted((arguments.work / "windows").glob("*.npz"))[HELD_OUT:][-arguments.windows :]
    crowded = ((page.ink, page.rows_mm) for page in islice(crowded_pages(arguments.work), arguments.crowded))
    table = np.hstack([each for page in chain(map(_window, paths), crowded) for each in _examples(*page, rng)])
    planes = len(table) - 1 - POINTS_PER_COLUMN
    # Steep strokes are a twentieth of a row and most of its error.
    weights = ndimage.uniform_filter1d(np.minimum(table[planes], 8), CROP_COLUMNS // 2)[CROP_COLUMNS:-CROP_COLUMNS]
    starts = (
        rng.choice(len(weights), (arguments.steps, BATCH), p=weights / weights.sum(dtype=float)) + CROP_COLUMNS // 2
    )
    batches = iter(starts)
    model = Centreline(planes)
    if arguments.resume:
        model.load_state_dict(shipped_weights("centreline")[1])

    def loss_of_batch() -> Tensor:
        batch = torch.from_numpy(np.stack([table[:, start : start + CROP_COLUMNS] for start in next(batches)]))
        scale, true = batch[:, planes : planes + 1], batch[:, planes + 1 :]
        shift, log_error = model(batch[:, :planes]).chunk(2, dim=1)
        known = true.isfinite()
        miss = (shift * scale - true.nan_to_num()).abs()
        fit = OUTLIER_PX * torch.log1p(((miss**2 + 1).sqrt() - 1 + 0.3 * miss) / OUTLIER_PX)
        honesty = log_error + (miss.detach().clamp(max=4 * OUTLIER_PX) + 0.02) / (scale * log_error.clamp(-8, 3).exp())
        return (fit + 0.1 * honesty)[known].mean()

    example = torch.zeros(1, planes, 32)
    train(
        model,
        loss_of_batch,
        arguments.steps,
        arguments.rate,
        partial(export, model, "centreline", example, arguments.work),
        [weights for weights in model.blocks.parameters() if weights.ndim > 1],
    )


if __name__ == "__main__":
    main()
