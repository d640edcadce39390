"""Rebuilds models/labels.onnx in about 15 minutes of one core: `python -m lab.labels.train [--work DIR]`."""

import argparse
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgbridge_plugins.lettering.labels import CROP_HEIGHT_PX, CROP_WIDTH_PX, LABELS
from lab.analysis.records import records
from lab.labels.crops import MARGIN_PX, SIZE_PX, CropMaker
from lab.networks import export, train

BATCH = 128
CHECK_CROPS = 4000  # kept out of training, to set the temperature by
NOISE_FLOOR = 0.03  # of the paper's brightness: bare paper is not stretched into a pattern


class LabelNetwork(nn.Module):
    """RGB crops, 0 to 255, to logits."""

    def __init__(self) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs, size, stride, padding in (
            (3, 16, 4, 2, 1),
            (16, 32, 3, 2, 1),
            (32, 32, 3, 1, 0),
            (32, 64, 3, 2, 0),
            (64, 64, 3, 1, 0),
            (64, 128, (2, 4), 1, 0),
        ):
            layers += [
                nn.Conv2d(inputs, outputs, size, stride, padding, bias=False),
                nn.BatchNorm2d(outputs),
                nn.ReLU(True),
            ]
        self.body = nn.Sequential(*layers)
        self.head = nn.Linear(128, len(LABELS))

    def forward(self, crops: Tensor) -> Tensor:
        sample = crops[:, :, ::3, ::3].contiguous()
        paper = sample.mean((2, 3), keepdim=True) + 1
        contrast = (sample / paper - 1).square().mean((1, 2, 3), keepdim=True).sqrt() + NOISE_FLOOR
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training):
            found = self.body((crops - paper) * (1 / (paper * contrast)))
        return self.head(found.float().amax((2, 3)))


class Calibrated(nn.Module):
    def __init__(self, network: LabelNetwork, temperature: float) -> None:
        super().__init__()
        self.network, self.temperature = network, temperature

    def forward(self, crops: Tensor) -> Tensor:
        return torch.softmax(self.network(crops) / self.temperature, dim=1)


def made_crops(count: int, seed: int, work: Path) -> tuple[np.ndarray, np.ndarray]:
    path = work / f"crops-{count}-{seed}.npz"
    if not path.exists():
        signals_mv = records("ptbxl500").signals_mv
        maker = CropMaker(signals_mv.reshape(-1, signals_mv.shape[2]), seed)
        crops, classes = np.empty((count, *SIZE_PX[::-1], 3), np.uint8), np.empty(count, np.int64)
        for index in range(count):
            crops[index], classes[index] = maker.crop()
        np.savez(path, crops=crops, classes=classes)
    with np.load(path) as saved:
        return saved["crops"], saved["classes"]


def batch_of(crops: np.ndarray, chosen: np.ndarray, top: int = MARGIN_PX, left: int = MARGIN_PX) -> Tensor:
    windows = crops[chosen, top : top + CROP_HEIGHT_PX, left : left + CROP_WIDTH_PX]
    return torch.from_numpy(windows).float().permute(0, 3, 1, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("build/labels"))
    parser.add_argument("--crops", type=int, default=260_000)
    parser.add_argument("--steps", type=int, default=20_000)
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    crops, classes = made_crops(arguments.crops, 0, arguments.work)
    network = LabelNetwork().to(memory_format=torch.channels_last)

    def loss_of_batch() -> Tensor:
        chosen = rng.integers(CHECK_CROPS, len(crops), BATCH)
        logits = network(batch_of(crops, chosen, *rng.integers(0, 2 * MARGIN_PX + 1, 2)))
        return functional.cross_entropy(logits, torch.from_numpy(classes[chosen]), label_smoothing=0.005)

    def save() -> None:
        if next(saves) % 8:
            return
        network.eval()
        with torch.no_grad():
            logits = torch.cat([network(batch_of(crops, part)) for part in np.arange(CHECK_CROPS).reshape(-1, 50)])
        truth = torch.from_numpy(classes[:CHECK_CROPS])
        loss, temperature = min(
            (functional.cross_entropy(logits / t, truth).item(), t) for t in np.arange(0.8, 2, 0.05)
        )
        right = (logits.argmax(1) == truth).float().mean()
        print(f"unseen crops: {right:.1%} right, loss {loss:.3f} at temperature {temperature:.2f}", flush=True)
        export(Calibrated(network, float(temperature)), "labels", batch_of(crops, np.arange(2)), arguments.work)

    saves = iter(range(1, arguments.steps))
    kernels = [weights for weights in network.body[3:].parameters() if weights.ndim > 1]
    train(network, loss_of_batch, arguments.steps, 3e-3, save, kernels)


if __name__ == "__main__":
    main()
