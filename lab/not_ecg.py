"""Write documents that are no ECG, of the kinds that a PACS or a scanner forwards by mistake.

python -m lab.not_ecg DIR [--seed 0]
"""

import argparse
import io
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
import pydicom
import skimage.data
from matplotlib.figure import Figure
from PIL import Image
from pydicom.data import get_testdata_file

WORDS = [
    "thank",
    "you",
    "for",
    "seeing",
    "this",
    "patient",
    "who",
    "was",
    "admitted",
    "with",
    "chest",
    "pain",
    "and",
    "is",
    "now",
    "well",
    "on",
    "two",
    "tablets",
    "daily",
]
FAMILIES = ("serif", "sans-serif", "monospace")
PHOTOS = ("astronaut", "brick", "camera", "cell", "coffee", "moon", "page", "retina", "text", "shepp_logan_phantom")
RADIOLOGY = ("CT_small", "MR_small", "693_J2KI", "examples_overlay", "examples_rgb_color", "JPEG2000", "liver_1frame")
Chance = np.random.Generator


def _words(chance: Chance, count: int) -> str:
    return " ".join(chance.choice(WORDS, count))


def _scribble(figure: Figure, chance: Chance, x: float, y: float) -> None:
    turn = np.linspace(0, chance.uniform(20, 60), 400)
    wave = np.sin(turn) * np.interp(turn, np.linspace(0, 60, 12), chance.uniform(0.003, 0.015, 12))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1), frameon=False, xticks=[], yticks=[])
    axes.plot(x + turn / 250 + 0.006 * np.cos(turn), y + wave, color="navy", linewidth=0.9)


def _letter(figure: Figure, chance: Chance) -> None:
    size, family = chance.uniform(8, 11), chance.choice(FAMILIES)
    for y in np.arange(0.88, chance.uniform(0.2, 0.5), -size / 450):
        figure.text(0.1, y, _words(chance, chance.choice([0, 5, 12, 13, 13])), size=size, family=family)
    _scribble(figure, chance, 0.15, 0.13)


def _form(figure: Figure, chance: Chance) -> None:
    rows, columns = chance.integers(10, 40), chance.integers(2, 14)
    axes = figure.add_axes((0.07, 0.08, 0.86, 0.8), xticks=range(columns + 1), yticks=range(rows + 1))
    axes.grid(color=chance.choice(["black", "grey", "red"]), linewidth=chance.uniform(0.3, 1))
    axes.tick_params(labelleft=False, labelbottom=False, length=0)
    for row in range(rows):
        axes.text(0.05, row + 0.3, _words(chance, 1), size=7)
        axes.text(chance.integers(1, columns) + 0.1, row + 0.3, f"{chance.uniform(0, 200):.1f}", size=7)
    for _ in range(chance.integers(5)):
        _scribble(figure, chance, *chance.uniform(0.1, 0.7, 2))


def _chart(figure: Figure, chance: Chance) -> None:
    for axes in figure.subplots(chance.choice([1, 1, 2, 3]), squeeze=False)[:, 0]:
        count, kind = chance.choice([12, 40, 300]), chance.choice(["walk", "walk", "curve", "bars"])
        for _ in range(chance.integers(1, 4)):
            walk = np.cumsum(chance.normal(0, 1, count))
            values = {"walk": walk, "curve": np.sqrt(np.arange(count)) * chance.uniform(1, 2), "bars": abs(walk)}[kind]
            (axes.bar if kind == "bars" else axes.plot)(range(count), values, color=chance.choice(["k", "C0", "C3"]))
        axes.set(xlabel=_words(chance, 1), ylabel=_words(chance, 2))
        if chance.random() < 0.7:
            axes.minorticks_on()
            axes.grid(which=chance.choice(["major", "both"]), color=chance.choice(["lightgrey", "pink"]))


def _drawn(draw: Callable[[Figure, Chance], None], chance: Chance, dpis: Sequence[int] = (100, 150, 200)) -> np.ndarray:
    figure = Figure((11.7, 8.3) if draw is _chart else (8.3, 11.7))
    draw(figure, chance)
    figure.savefig(file := io.BytesIO(), format="raw", dpi=(dpi := int(chance.choice(dpis))))
    return np.frombuffer(file.getvalue(), np.uint8).reshape(-1, int(figure.get_figwidth() * dpi), 4)[..., :3]


def _scanned(pixels: np.ndarray, chance: Chance) -> np.ndarray:
    turn = cv2.getRotationMatrix2D((500, 500), chance.uniform(-2, 2), 1)
    pixels = cv2.warpAffine(pixels, turn, pixels.shape[1::-1], borderValue=(255, 255, 255))
    soft = cv2.GaussianBlur(pixels, (0, 0), chance.uniform(0.4, 1.2)) * chance.uniform(0.8, 1)
    return np.clip(soft + chance.normal(0, 3, (*soft.shape[:2], 1)), 0, 255).astype(np.uint8)


def scanned_letter() -> np.ndarray:
    chance = np.random.default_rng(0)
    return _scanned(_drawn(_letter, chance, [200]), chance)


def documents(seed: int) -> Iterator[tuple[str, np.ndarray]]:
    chance = np.random.default_rng(seed)
    for draw, count in ((_letter, 6), (_form, 8), (_chart, 12)):
        for index in range(count):
            pixels = _drawn(draw, chance)
            yield f"{draw.__name__[1:]}-{index}", pixels if chance.random() < 0.4 else _scanned(pixels, chance)
    pictures = {name: getattr(skimage.data, name)() for name in PHOTOS}
    pictures |= {
        name: pydicom.dcmread(get_testdata_file(f"{name}.dcm", download=False)).pixel_array for name in RADIOLOGY
    }
    for name, picture in pictures.items():
        scale = chance.uniform(500, 1800) / max(picture.shape)
        levels = cv2.normalize(picture.astype(np.float32), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
        yield name, cv2.resize(levels, None, fx=scale, fy=scale, interpolation=cv2.INTER_CUBIC)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name, pixels in documents(arguments.seed):
        Image.fromarray(pixels).save(arguments.folder / f"{name}.jpg", quality=90)


if __name__ == "__main__":
    main()
