"""Train ownership.onnx on rows of true signals drawn too close together.

python -m lab.tracing.ownership WORK [--steps 5000] [--resume]
"""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Pixels
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.tracing.claims import UNIT_LEVEL, network_input, squeezed
from lab.networks import train
from lab.tracing.records import training_records
from lab.unet import Levels, UNet, export_bytes, resume

WIDTH_PX = 144
BATCH = 8
PLANES = Levels(1 / UNIT_LEVEL, UNIT_LEVEL)
LEAD_SHARES = np.repeat([1, 2], 6) / 18  # chest leads are the tall ones
KEEP_UNCONTESTED = 0.04  # rows that touch nothing teach little


def _rows(records: Floats, rng: np.random.Generator, height_mm: float) -> list[tuple[Floats, float]]:
    """Each row's points in mm and its baseline, the row to be followed first."""
    record = records[rng.integers(len(records))]
    speed = 50 if rng.random() < 0.08 else 25
    gain = rng.choice([5, 10, 20], p=[0.03, 0.82, 0.15]) * rng.uniform(0.8, 1.4)
    count = round(WIDTH_PX / INK_PX_PER_MM * SAMPLE_RATE_HZ / speed) + 1
    if rng.random() < 0.15:  # wide complexes, as in a block or under a pacemaker
        record = cv2.resize(record[:, rng.integers(2000) :][:, :3000], (5000, 12))
    start = rng.integers(600, 3500)
    if rng.random() < 0.85:  # a QRS, or the T wave after it
        start += np.abs(np.diff(record[7, start : start + 600])).argmax() - rng.integers(-count // 8, count * 5 // 6)
    x_mm = np.arange(count) * speed / SAMPLE_RATE_HZ
    lead, zero_mm = rng.choice(12, p=LEAD_SHARES), rng.uniform(0.15, 0.85) * height_mm
    spacing_mm = rng.uniform(11, 19) if rng.random() < 0.6 else rng.uniform(10, 36)  # twelve rows stand that close
    wander_mv = rng.exponential(0.3) * (rng.random() < 0.15)  # too quick for a row's baseline to follow
    join = rng.integers(count) if rng.random() < 0.12 else count
    spike = np.abs(np.diff(record[7, start : start + count])).argmax() - 25 if rng.random() < 0.06 else -1
    rows = []
    for offset in (0, *(k for k in (-3, -2, -1, 1, 2, 3) if rng.random() < 0.92)):
        own = (lead + offset) % 12 if rng.random() < 0.85 else rng.integers(12)
        leads = record[[own, (own + 3) % 12]]
        leads = leads[:, start : start + count] - np.median(leads[:, start - 250 : start + count + 250], 1)[:, None]
        mv = np.concatenate([leads[0, :join], leads[1, join:] + rng.normal(0, 0.1)])
        mv += rng.normal(0, wander_mv) * np.sin(x_mm * rng.uniform(0.05, 0.25) + rng.uniform(0, 7))
        if rng.random() < 0.5:
            mv[join : join + rng.integers(25)] = np.nan
        if spike > 0:
            mv[spike : spike + 2] += rng.normal(0, 1.0)
        if rng.random() < 0.08:
            mv += rng.uniform(0, 0.12) * np.sin(np.arange(count) * 0.63) + rng.normal(0, rng.uniform(0, 0.04), count)
        baseline_mm = zero_mm + (offset + rng.normal(0, 0.1)) * spacing_mm * bool(offset)
        rows.append((np.column_stack([x_mm, baseline_mm - gain * mv]), baseline_mm))
    return rows


def _example(records: Floats, rng: np.random.Generator, height_px: int) -> tuple[Pixels, Floats]:
    """The network's four planes, and the followed row's share of the ink."""
    while True:
        rows = _rows(records, rng, height_px / INK_PX_PER_MM)
        own_y = rows[0][0][:, 1]
        touches = any(
            np.nanmin(p[:, 1]) < np.nanmax(own_y) and np.nanmax(p[:, 1]) > np.nanmin(own_y) for p, _ in rows[1:]
        )
        if touches or rng.random() < KEEP_UNCONTESTED:
            break
    own, others = np.zeros((2, height_px, WIDTH_PX), np.float32)
    radius_mm = rng.uniform(0.1, 0.16)
    for index, (points, _) in enumerate(rows):
        if np.nanmax(points[:, 1]) > 0 and np.nanmin(points[:, 1]) * INK_PX_PER_MM < height_px:
            draw_trace(others if index else own, points, INK_PX_PER_MM, radius_mm)
    for _ in range(rng.poisson(0.4)):  # what is left of a label, a separator or handwriting
        steps = rng.normal(0, [0.2 * rng.random(), 0.3], (8, 2)).cumsum(axis=0) * 0.5
        draw_trace(others, rng.random(2) * (WIDTH_PX, height_px) / INK_PX_PER_MM + steps.cumsum(axis=0), INK_PX_PER_MM)
    blur = {"ksize": (5, 5), "sigmaX": rng.uniform(0.2, 0.9), "sigmaY": rng.uniform(0.2, 0.9)}
    ink = cv2.GaussianBlur(np.maximum(own, others), **blur)
    share = squeezed(cv2.GaussianBlur(own, **blur)) / np.maximum(squeezed(ink), 1e-3)
    fading = cv2.resize(rng.normal(1, rng.uniform(0, 0.4), (height_px // 12, 28)).astype(np.float32), ink.shape[::-1])
    ink *= np.clip(fading, 0, 1)
    ink[ink < 0.03] = 0
    slope = np.linspace(-1, 1, WIDTH_PX)
    baselines = [(zero + rng.normal(0, 0.7) + rng.normal(0, 0.4) * slope) * INK_PX_PER_MM for _, zero in rows]
    return network_input(ink, baselines[0], baselines[1:]), np.clip(share, 0, 1)


def examples(records: Floats, rng: np.random.Generator, count: int) -> tuple[Pixels, Floats]:
    height_px = int(rng.choice([256, 384, 512]))
    pictures, shares = zip(*(_example(records, rng, height_px) for _ in range(count)), strict=True)
    return np.stack(pictures), np.stack(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--rate", type=float, default=2e-3)
    parser.add_argument("--resume", action="store_true", help="go on from the plugin's file")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    rng, records = np.random.default_rng(arguments.steps), training_records()
    model = UNet(4)

    def loss_of_batch() -> torch.Tensor:
        pictures, shares = examples(records, rng, BATCH)
        planes = PLANES.values(pictures)
        (logit,) = model(planes)
        weight = planes[:, :1].clamp(max=1)
        true = torch.from_numpy(shares)[:, None]
        return functional.binary_cross_entropy_with_logits(logit, true, weight, reduction="sum") / weight.sum()

    def save() -> None:
        torch.save(model.state_dict(), arguments.work / "ownership.pt")

    sample, _ = examples(records, rng, 8 * BATCH)
    if arguments.resume:
        resume(model, "ownership", arguments.work, PLANES.values(sample))
    train(model, loss_of_batch, arguments.steps, arguments.rate, save, model.hidden_kernels)
    export_bytes(model, "ownership", PLANES, sample)


if __name__ == "__main__":
    main()
