"""What a lens, a sensor and a file format do to the picture."""

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_sim.printer.chance import Chance, noise_tile, tiled
from ecgbridge_sim.printer.damage import Damage


def captured(pixels: Pixels, nodes_px: Floats, damage: Damage, chance: Chance) -> tuple[Pixels, Floats]:
    """The final picture, and the nodes of the paper's map in it."""
    if damage.grey or damage.threshold:
        pixels = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
    pixels = _developed(_sensed(pixels, damage, chance), damage, chance)
    if damage.negative:
        pixels = ~pixels
    if damage.enlarge != 1:
        method = chance.one_of(cv2.INTER_LINEAR, cv2.INTER_CUBIC)
        pixels = cv2.resize(pixels, None, fx=damage.enlarge, fy=damage.enlarge, interpolation=method)
        nodes_px = (nodes_px + 0.5) * damage.enlarge - 0.5
    for _ in range(damage.turns % 4):
        nodes_px = np.stack([nodes_px[..., 1], pixels.shape[1] - 1 - nodes_px[..., 0]], axis=2)
        pixels = cv2.rotate(pixels, cv2.ROTATE_90_COUNTERCLOCKWISE)
    if damage.jpeg_quality:
        order = pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR)
        _, file = cv2.imencode(".jpg", order, [cv2.IMWRITE_JPEG_QUALITY, damage.jpeg_quality])
        pixels = cv2.imdecode(file, cv2.IMREAD_GRAYSCALE if pixels.ndim == 2 else cv2.IMREAD_COLOR_RGB)
    return pixels, nodes_px


def cropped(pixels: Pixels, nodes_px: Floats, corners_px: Floats) -> tuple[Pixels, Floats]:
    """The upright box around (points, 2), and the nodes of the paper's map in it."""
    left, top = np.clip(corners_px.min(axis=0), 0, np.subtract(pixels.shape[1::-1], 8)).astype(int)
    right, bottom = np.maximum(corners_px.max(axis=0), (left + 8, top + 8)).astype(int)
    return np.ascontiguousarray(pixels[top:bottom, left:right]), nodes_px - (left, top)


def _sensed(pixels: Pixels, damage: Damage, chance: Chance) -> Pixels:
    if damage.blur_px:
        pixels = cv2.GaussianBlur(pixels, (0, 0), damage.blur_px)
    if damage.colour_blur_px and pixels.ndim == 3:
        luma, *chroma = cv2.split(cv2.cvtColor(pixels, cv2.COLOR_RGB2YCrCb))
        chroma = [cv2.GaussianBlur(plane, (0, 0), damage.colour_blur_px) for plane in chroma]
        pixels = cv2.cvtColor(cv2.merge([luma, *chroma]), cv2.COLOR_YCrCb2RGB)
    if damage.noise:
        grain = noise_tile(pixels.shape, chance.rng)
        if chance.happens(0.5):
            grain = 2.2 * cv2.GaussianBlur(grain, (0, 0), 0.7)
        if pixels.ndim == 3:
            grain = cv2.merge([grain + 0.35 * np.roll(grain, 17 * k, axis=0) for k in (1, 2, 3)])
        levels = np.clip(128.5 + damage.noise * grain, 0, 255).astype(np.uint8)
        pixels = cv2.addWeighted(pixels, 1, tiled(levels, pixels.shape), 1, -128)
    return pixels


def _developed(pixels: Pixels, damage: Damage, chance: Chance) -> Pixels:
    if damage.sharpen:
        soft = cv2.GaussianBlur(pixels, (0, 0), chance.between(0.9, 2))
        pixels = cv2.addWeighted(pixels, 1 + damage.sharpen, soft, -damage.sharpen, 0)
    if damage.gamma != 1:
        pixels = cv2.LUT(pixels, np.round(255 * np.linspace(0, 1, 256) ** damage.gamma).astype(np.uint8))
    if damage.speckle:
        count = round(damage.speckle * pixels.shape[0] * pixels.shape[1])
        rows, columns = (chance.rng.integers(size - 1, size=count) for size in pixels.shape[:2])
        for _ in range(3):
            pixels[rows + chance.rng.integers(2, size=count), columns + chance.rng.integers(2, size=count)] = 40
    if damage.coarse_rows:
        pairs = len(pixels) // 2 * 2
        pixels[:pairs] = np.repeat(cv2.addWeighted(pixels[:pairs:2], 0.5, pixels[1:pairs:2], 0.5, 0), 2, axis=0)
    if damage.threshold:
        paper = float(np.percentile(pixels[::5, ::5], 70))
        pixels = cv2.threshold(pixels, damage.threshold * paper, 255, cv2.THRESH_BINARY)[1]
    return pixels
