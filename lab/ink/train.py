"""Train ink.onnx on the windows that `lab.ink.windows` printed.

python -m lab.ink.train WORK [--steps 6000] [--resume]
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.nn import functional

from ecgbridge.sdk import Pixels
from ecgbridge_plugins.inking.reading import MARK_KINDS, MARK_REDUCTION
from lab.ink.windows import HELD_OUT, SIDE_PX
from lab.networks import train
from lab.unet import Levels, UNet, export_bytes, resume

CROP_CELLS = np.array([64, 48])  # of the marks; tall, since only its length tells a line from a stroke
BATCH = 10
DEPTHS = (2, 3, 4)
DARKNESS = Levels(1 / 255)
TRACE_WEIGHT, MARK_WEIGHT = 12.0, 2.5  # bring both losses near 1, though nearly all of a window is blank
MARK_WEIGHTS = {"label": 1.5, "text": 0.4, "pulse": 1.0, "separator": 3.0}  # by rarity
UNDER_LABEL_WEIGHT = 2.5  # a wave that is lost or invented there is what gets released wrongly
# A tick looks like a narrow spike. Taking it for one is harmless, as joins are cut out; the reverse is not.
TICK_WEIGHT, LONGEST_TICK_CELLS = 0.2, 19


@dataclass(frozen=True, eq=False)
class Window:
    fine: Pixels
    """(rows, columns, 4): the network's three planes, and the true trace."""
    coarse: Pixels
    """(rows, columns, 5): the marks, and those of the separators that are only ticks."""

    @classmethod
    def load(cls, path: Path) -> "Window":
        with np.load(path) as stored:
            planes, marks = stored["planes"], stored["marks"]
        separators = marks[MARK_KINDS.index("separator")]
        ticks = cv2.morphologyEx(separators, cv2.MORPH_TOPHAT, np.ones((LONGEST_TICK_CELLS, 1), np.uint8))
        return cls(cv2.merge(list(planes)), cv2.merge([*marks, ticks]))

    def part(self, top: int, left: int) -> "Window":
        (bottom, right), k = CROP_CELLS + np.array([top, left]), MARK_REDUCTION
        return Window(self.fine[top * k : bottom * k, left * k : right * k], self.coarse[top:bottom, left:right])

    @property
    def interest(self) -> float:
        return 4.0 * self.fine[::2, ::2, 3].sum() + 2.0 * self.coarse[..., [0, 2, 3]].sum() + 3e4


def _crop(window: Window, rng: np.random.Generator) -> Window:
    """The busier of two crops, turned on its head now and then, as a page may be at the first try."""
    corners = rng.integers(SIDE_PX // MARK_REDUCTION - CROP_CELLS + 1, size=(2, 2))
    crop = max((window.part(*corner) for corner in corners), key=lambda part: part.interest * rng.random())
    fine, coarse = (
        (cv2.flip(crop.fine, -1), crop.coarse[::-1, ::-1]) if rng.random() < 0.1 else (crop.fine, crop.coarse)
    )
    table = np.linspace(0, 1, 256)[:, None].repeat(4, axis=1)
    if rng.random() < 0.6:
        table[:, :3] = np.minimum(table[:, :3] ** rng.uniform(0.8, 1.3) * rng.uniform(0.6, 1.25), 1)
    fine, coarse = cv2.LUT(fine, np.rint(255 * table[:, None]).astype(np.uint8)), coarse.copy()
    if rng.random() < 0.15:
        fine[..., 2] = fine[..., 0]  # as if scanned without colour
    if rng.random() < 0.1:  # the picture ends here, through a label or a wave
        cells = int(rng.integers(1, 16)) * rng.choice([-1, 1])
        axis = int(rng.integers(2))
        for planes, edge in ((fine, cells * MARK_REDUCTION), (coarse, cells)):
            planes.swapaxes(0, axis)[slice(edge) if edge > 0 else slice(edge, None)] = 0
    return Window(fine, coarse)


def crops(windows: list[Window], count: int, rng: np.random.Generator) -> tuple[Pixels, Pixels]:
    chosen = [_crop(windows[index], rng) for index in rng.integers(len(windows), size=count)]
    return np.stack([crop.fine for crop in chosen]), np.stack([crop.coarse for crop in chosen])


def loss_of(model: UNet, fine: Pixels, coarse: Pixels) -> torch.Tensor:
    trace, marks = model(DARKNESS.values(np.ascontiguousarray(fine[..., :3])))
    true_trace, true_marks = DARKNESS.values(np.ascontiguousarray(fine[..., 3:])), DARKNESS.values(coarse)
    under_label, tick = (functional.interpolate(true_marks[:, [k]].sign(), scale_factor=MARK_REDUCTION) for k in (0, 4))
    weights = (1 + (UNDER_LABEL_WEIGHT - 1) * under_label) * (1 - (1 - TICK_WEIGHT) * tick * (1 - true_trace))
    by_kind = torch.tensor([MARK_WEIGHTS[kind] for kind in MARK_KINDS])[:, None, None]
    trace_loss = functional.binary_cross_entropy_with_logits(trace, true_trace, weights)
    mark_loss = functional.binary_cross_entropy_with_logits(marks, true_marks[:, :4], by_kind)
    return TRACE_WEIGHT * trace_loss + MARK_WEIGHT * mark_loss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--steps", type=int, default=6000)
    parser.add_argument("--rate", type=float, default=2e-3)
    parser.add_argument("--resume", action="store_true", help="go on from WORK/ink.pt, or from the plugin's file")
    arguments = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    cv2.setNumThreads(1)
    windows = [Window.load(path) for path in sorted((arguments.work / "windows").glob("*.npz"))[HELD_OUT:]]
    rng = np.random.default_rng(arguments.steps)
    sample = np.ascontiguousarray(crops(windows, 12 * BATCH, rng)[0][..., :3])
    model = UNet(3, len(MARK_KINDS), DEPTHS)
    for head in (model.fine, model.coarse):
        torch.nn.init.constant_(head.bias, -4)
    if arguments.resume:
        resume(model, "ink", arguments.work, DARKNESS.values(sample))
    train(
        model,
        lambda: loss_of(model, *crops(windows, BATCH, rng)),
        arguments.steps,
        arguments.rate,
        lambda: torch.save(model.state_dict(), arguments.work / "ink.pt"),
        model.hidden_kernels,
    )
    export_bytes(model, "ink", DARKNESS, sample)


if __name__ == "__main__":
    main()
