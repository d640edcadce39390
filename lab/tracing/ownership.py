"""Train ownership.onnx on what the ink network makes of the pages of `lab.tracing.crowded`.

python -m lab.tracing.ownership WORK [--steps 8000] [--resume]
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.tracing.claims import (
    NEIGHBOURS,
    SQUEEZE,
    UNIT_LEVEL,
    contested_columns,
    network_input,
    squeezed,
)
from ecgbridge_plugins.tracing.skeleton import baselines_mm
from lab.networks import train
from lab.tracing.crowded import Crowded, crowded_pages
from lab.unet import Levels, UNet, export_bytes, resume

WIDTH_PX, HEIGHTS_PX, BATCH = 80, (384, 512, 640), 12
PLANES = Levels(1 / UNIT_LEVEL, UNIT_LEVEL)
TRUE_PEN_MM, TRUE_BLUR = 0.14, ((5, 3), 0.7, None, 0.4)  # the ink network may put a stroke a little beside its place
LEAST_WEIGHT = 0.05  # ink that is far from any other row's teaches little


@dataclass(frozen=True, eq=False)
class Contest:
    """The columns of one row that the network is asked about, side by side and squeezed."""

    ink: Pixels
    share: Pixels
    baselines_px: Floats
    """(rows, columns), the row's own first."""
    weights: Floats
    """(columns,): how much of the row's ink lies among another row's."""


def _contests(page: Crowded) -> Iterator[Contest]:
    trace = page.ink.trace[: len(page.ink.trace) // SQUEEZE * SQUEEZE]
    baselines_px = baselines_mm(page.ink, page.lines_mm) * INK_PX_PER_MM - 0.5
    pens = np.zeros((len(page.rows_mm), *trace.shape), np.float32)
    for pen, points_mm in zip(pens, page.rows_mm, strict=True):
        draw_trace(pen, points_mm, INK_PX_PER_MM, TRUE_PEN_MM)
    ink, drawn = squeezed(trace), np.array([cv2.GaussianBlur(squeezed(pen), *TRUE_BLUR) for pen in pens])
    all_drawn = drawn.max(axis=0)
    for row, own in enumerate(drawn):
        if len(columns := contested_columns(trace, baselines_px, row)) >= WIDTH_PX / 2:
            beside = cv2.dilate(np.delete(drawn, row, axis=0).max(axis=0), np.ones((3, 9), np.uint8))
            near = sorted(range(len(drawn)), key=lambda other: abs(other - row))
            planes = (cv2.convertScaleAbs(each[:, columns], alpha=255) for each in (ink, own / all_drawn.clip(0.01)))
            shown = baselines_px[[other for other in near if abs(other - row) <= NEIGHBOURS]][:, columns]
            yield Contest(*planes, shown.astype(np.float32), (own * beside).sum(axis=0)[columns] + LEAST_WEIGHT)


def _example(contest: Contest, height_px: int, rng: np.random.Generator) -> tuple[Pixels, Floats]:
    """The network's four planes, and the row's share of the ink."""
    middle = rng.choice(len(contest.weights), p=contest.weights / contest.weights.sum())
    columns = (np.arange(WIDTH_PX) + middle - rng.integers(WIDTH_PX // 4, WIDTH_PX * 3 // 4)) % len(contest.weights)
    own_rows = np.flatnonzero((contest.share[:, middle] > 127) & (contest.ink[:, middle] > 25))
    baseline, height = contest.baselines_px[0, middle] / SQUEEZE, height_px // SQUEEZE
    top = np.append(own_rows, baseline).mean() - rng.uniform(0.3, 0.7) * height
    rows = np.arange(height) + round(np.clip(top, baseline - 0.9 * height, baseline - 0.1 * height))
    on_page = ((rows >= 0) & (rows < len(contest.ink)))[:, None] / np.float32(255)
    ink, share = (each.take(rows, axis=0, mode="clip")[:, columns] * on_page for each in (contest.ink, contest.share))
    own_px, *others_px = contest.baselines_px[:, columns] - rows[0] * SQUEEZE
    return network_input(ink, own_px, others_px), share


def _batches(contests: Sequence[Contest], rng: np.random.Generator) -> Iterator[tuple[Pixels, Floats]]:
    weights = np.sqrt([contest.weights.sum(dtype=float) for contest in contests])
    while True:
        height_px, chosen = rng.choice(HEIGHTS_PX), rng.choice(len(contests), BATCH, p=weights / weights.sum())
        pictures, shares = zip(*(_example(contests[k], height_px, rng) for k in chosen), strict=True)
        yield np.stack(pictures), np.stack(shares)


def _loss(model: UNet, pictures: Pixels, shares: Floats) -> torch.Tensor:
    (logit,) = model(planes := PLANES.values(pictures))
    weight, true = planes[:, :1].clamp(max=1), torch.from_numpy(shares)[:, None]
    return functional.binary_cross_entropy_with_logits(logit, true, weight, reduction="sum") / weight.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=8000)
    parser.add_argument("--rate", type=float, default=1.5e-3)
    parser.add_argument("--resume", action="store_true", help="go on from the plugin's file")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    contests = [contest for page in crowded_pages(arguments.work) for contest in _contests(page)]
    batches, model = _batches(contests, np.random.default_rng(arguments.steps)), UNet(4)
    sample = np.concatenate([next(batches)[0][:, : min(HEIGHTS_PX) // SQUEEZE] for _ in range(10)])

    def save() -> None:
        torch.save(model.state_dict(), arguments.work / "ownership.pt")

    if arguments.resume:
        resume(model, "ownership", arguments.work, PLANES.values(sample))
    train(model, lambda: _loss(model, *next(batches)), arguments.steps, arguments.rate, save, model.hidden_kernels)
    export_bytes(model, "ownership", PLANES, sample)


if __name__ == "__main__":
    main()
