"""Train ink.onnx on the windows that `lab.ink.windows` printed.

python -m lab.ink.train WORK [--steps 6000] [--resume]
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from ecgbridge_plugins.inking.reading import MARK_KINDS, MARK_REDUCTION
from lab.ink.windows import SIDE_PX
from lab.networks import UNet, export, take_shipped_weights, train

CROP_PX = 192
BATCH = 8
WIDTHS = (16, 24, 40, 64)
TRACE_WEIGHT, MARK_WEIGHT = 12.0, 2.5  # bring both losses near 1, though nearly all of a window is blank


def _crop(window: tuple[np.ndarray, np.ndarray], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The busier of two crops, turned on its head now and then, as a page may be at the first try."""
    planes, marks = window
    side = CROP_PX // MARK_REDUCTION
    crops = []
    for top, left in rng.integers((SIDE_PX - CROP_PX) // MARK_REDUCTION + 1, size=(2, 2)):
        y, x = top * MARK_REDUCTION, left * MARK_REDUCTION
        crops.append((planes[:, y : y + CROP_PX, x : x + CROP_PX], marks[:, top : top + side, left : left + side]))
    fine, coarse = max(crops, key=lambda c: (c[0][3].sum() + 2 * c[1][[0, 2, 3]].sum() + 3e4) * rng.random())
    if rng.random() < 0.12:
        fine, coarse = fine[:, ::-1, ::-1], coarse[:, ::-1, ::-1]
    fine = fine * np.float32(1 / 255)
    if rng.random() < 0.6:
        fine[:3] = np.minimum(fine[:3] ** np.float32(rng.uniform(0.8, 1.3)) * np.float32(rng.uniform(0.6, 1.25)), 1)
    if rng.random() < 0.15:
        fine[2] = fine[0]  # as if scanned without colour
    return fine, coarse * np.float32(1 / 255)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--rate", type=float, default=5e-3)
    parser.add_argument("--windows", type=int, default=0, help="how many of the last windows to use, if not all")
    parser.add_argument("--resume", action="store_true", help="go on from the plugin's file")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    windows = []
    for path in sorted((arguments.work / "windows").glob("*.npz"))[-arguments.windows :]:
        with np.load(path) as window:
            windows.append((window["planes"], window["marks"]))
    rng = np.random.default_rng(len(windows))
    model = UNet(3, WIDTHS, coarse=len(MARK_KINDS))
    for head in (model.fine, model.coarse):
        torch.nn.init.constant_(head.bias, -4)
    if arguments.resume:
        batch = np.stack([_crop(windows[index], rng)[0][:3] for index in rng.integers(len(windows), size=8 * BATCH)])
        take_shipped_weights(model, "ink", torch.from_numpy(batch))
    model = model.to(memory_format=torch.channels_last)
    mark_weights = torch.tensor([1.5, 0.4, 0.7, 3.0])[:, None, None]  # by rarity, in the order of MARK_KINDS

    def loss_of_batch() -> torch.Tensor:
        crops = [_crop(windows[index], rng) for index in rng.integers(len(windows), size=BATCH)]
        fine, coarse = (torch.from_numpy(np.stack(part)) for part in zip(*crops, strict=True))
        trace, marks = model(fine[:, :3].contiguous(memory_format=torch.channels_last))
        # A tick looks like a narrow spike. Taking it for one is harmless, as joins are cut out; the reverse is not.
        weights = 1 - 0.9 * functional.interpolate(coarse[:, 3:].sign(), scale_factor=MARK_REDUCTION) * (
            1 - fine[:, 3:]
        )
        trace_loss = functional.binary_cross_entropy_with_logits(trace, fine[:, 3:], weights)
        mark_loss = functional.binary_cross_entropy_with_logits(marks, coarse, mark_weights)
        return TRACE_WEIGHT * trace_loss + MARK_WEIGHT * mark_loss

    example = torch.zeros(1, 3, 32, 32)
    train(model, loss_of_batch, arguments.steps, arguments.rate, lambda: export(model, "ink", example, arguments.work))


if __name__ == "__main__":
    main()
