"""Screens and slides show light traces on black. Every stage is given dark on light."""

from dataclasses import replace

import cv2
import numpy as np

from ecgbridge.sdk import Page, Pixels

DARK_GROUND = 90  # of 255: paper in poor light may be darker, but its lines are darker still
LIGHTER = 1.25  # how much more its light lines stand out. Within a light grid, the ground passes for dark lines
LINE_PX = 9  # in a copy of about 1000 pixels, which is wider than a trace


def as_positive(page: Page) -> Page:
    return page if page.strokes else replace(page, rasterise=lambda: _positive(page.pixels))


def _positive(pixels: Pixels) -> Pixels:
    step = max(1, max(pixels.shape) // 1000)
    if np.median(_lightest(pixels[:: 8 * step, :: 8 * step])) > DARK_GROUND:
        return pixels
    grey = _lightest(pixels[::step, ::step])
    darkest, lightest = np.percentile(grey.astype(np.int16) - cv2.medianBlur(grey, LINE_PX), (0.5, 99.5))
    return ~pixels if lightest > -LIGHTER * darkest else pixels


def _lightest(pixels: Pixels) -> Pixels:
    return np.asarray(np.maximum.reduce(cv2.split(pixels)))
