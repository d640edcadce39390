"""Takes the grid from the colour planes, and the scale from the pixels in its squares (Khleaf and others)."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage, signal
from skimage import filters

from ecgbridge.sdk import Context, Floats, Page, PaperMap, Pixels, hookimpl
from ecgbridge_plugins.sheet.flatten import LARGEST_SHEET_MM2

LARGE_MM, SMALL_IN_LARGE = 5.0, 5
WORKING_SIDE_PX = 2200  # a Letter page at 200 dpi, as the paper scans it
BAND_PX = 8  # rows that are summed: over so few, a tilted line stays in its column
LEAST_COLOUR = 8  # of 255: less is the noise of a grey scan
LARGE_PX = (10, 300)  # the least and the most for a large square, in the reduced picture
AS_HIGH = 0.85  # the first repeat that matches this well, against the best, is the large square
LEAST_REPEAT = 0.25  # of the profile's variance, for it to be a grid at all
SMALL_OVER_OTHERS = 1.15  # the small squares' harmonic against its two neighbours
PADDING = 32  # of the spectrum: places a period to a fiftieth of a square over the whole sheet
BARE_PERCENTILE = 30  # of a band's colour: the paper's own, and that of the lines which run along the band
SMOOTHED_SQUARES = 4  # along a line, since a QRS hides some of it
FAINT = 0.3  # of the lines' usual strength: where they are weaker, they hold the map less
HALF_FIT_MM = (0.07, 0.3)  # along and across time: a slip of 3 ms spoils a QRS as one of 0.03 mV does a level
USUAL_SIDE_MM = 280.0
STEP_MM = 2.5


@dataclass(frozen=True, eq=False)
class Lines:
    """One family of the grid's lines, taken to be straight, parallel and evenly spaced."""

    to_mm: Floats
    """(3,): the millimetres across them are this times (x, y, 1) of the picture."""
    off_mm: Floats
    strength: Floats
    """(bands, columns): how far the printed lines lie from there, and how plain they are, from 0 to 1."""
    has_small_squares: bool

    @property
    def large_px(self) -> float:
        return LARGE_MM / math.hypot(*self.to_mm[:2])

    def fit(self, x: Floats, y: Floats, half_fit_mm: float) -> Floats:
        firmness = self.strength / (1 + (self.off_mm / half_fit_mm) ** 2)
        return np.asarray(ndimage.map_coordinates(firmness, [(y + 0.5) / BAND_PX - 0.5, x], order=1, mode="nearest"))


@hookimpl
def geometry(page: Page, context: Context) -> list[PaperMap]:
    factor = max(1, min(round(max(page.width_px, page.height_px) / WORKING_SIDE_PX), page.width_px, page.height_px))
    whole = page.pixels[: page.height_px // factor * factor, : page.width_px // factor * factor]
    planes = cv2.split(cv2.resize(whole, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA))
    lightest = np.maximum.reduce(planes)
    turns = _turns(lightest)
    colour = lightest - np.minimum.reduce(planes)  # a red grid has much, black ink and white paper have none
    level = filters.threshold_otsu(colour)
    grid = colour * (colour > level)
    upright, across = (_lines(grid, colour), _lines(grid.T, colour.T)) if level >= LEAST_COLOUR else (None, None)
    if upright and across and (maps := _by_grid(upright, across, grid.shape, factor, turns)):
        sizes = f"{upright.large_px * factor / SMALL_IN_LARGE:.2f} and {upright.large_px * factor:.2f} pixels"
        context.explain(f"grid lines, squares of {sizes}", lambda: np.where(grid, np.uint8(0), np.uint8(255)))
        return maps
    return [_without_grid(page).turned(quarters) for quarters in turns]


def _lines(grid: Pixels, colour: Pixels) -> Lines | None:
    """The lines that run down the picture. The threshold keeps only some of the fine ones, so it gives no more than
    the large square's whole pixels.
    """
    if min(grid.shape) < 4 * LARGE_PX[0]:
        return None
    if (rough_px := _repeat_px(_bands(grid))) is None:
        return None
    bands = _bands(colour)
    x, y = np.arange(bands.shape[1]), (np.arange(len(bands))[:, None] + 0.5) * BAND_PX - 0.5
    length = PADDING * len(x)
    near = slice(round(length / (rough_px + 1)), round(length / (rough_px - 1)))
    some = bands[:: 1 + len(bands) // 24]
    some = some - some.mean(axis=1, keepdims=True)
    per_px = (near.start + int((np.abs(np.fft.rfft(some, length)[:, near]) ** 2).sum(axis=0).argmax())) / length

    # In turns of a phase that goes round once a large square: first the tilt, then what is left of all three terms.
    lines = np.maximum(bands - np.percentile(bands, BARE_PERCENTILE, axis=1, keepdims=True), 0)
    waves = lines * np.exp(-2j * np.pi * per_px * x).astype(np.complex64)
    for _ in range(2):
        waves = ndimage.uniform_filter1d(waves, 2 * rough_px, axis=1)
    per_row = np.angle(np.vdot(waves[:-1], waves[1:])) / (2 * np.pi * BAND_PX)
    waves = ndimage.uniform_filter1d(
        waves * np.exp(-2j * np.pi * per_row * y), SMOOTHED_SQUARES * rough_px // BAND_PX | 1, axis=0
    )
    start = np.angle(waves.sum()) / (2 * np.pi)
    left = np.angle(waves * np.exp(-2j * np.pi * start)) / (2 * np.pi)
    terms, weights = np.stack(np.broadcast_arrays(x, y, 1.0), axis=-1), np.abs(waves)
    thin = np.s_[:, :: rough_px // 2]
    rest = np.linalg.lstsq((terms[thin] * weights[thin][..., None]).reshape(-1, 3), (left * weights)[thin].ravel())[0]
    return Lines(
        to_mm=LARGE_MM * (rest + np.array([per_px, per_row, start])),
        off_mm=LARGE_MM * (left - terms @ rest),
        strength=np.minimum(weights / (FAINT * np.percentile(weights, 75) + 1e-9), 1),
        has_small_squares=_has_small_squares(bands, per_px + rest[0]),
    )


def _bands(plane: Pixels) -> Floats:
    """(bands, columns)"""
    whole = plane[: len(plane) // BAND_PX * BAND_PX]
    return np.asarray(whole.reshape(-1, BAND_PX, plane.shape[1]).mean(axis=1, dtype=np.float32))


def _repeat_px(bands: Floats) -> int | None:
    """The whole pixels in a large square: the first shift at which the lines meet themselves as well as at any."""
    width = bands.shape[1]
    lines = ndimage.gaussian_filter1d(bands, 1, axis=1) - ndimage.uniform_filter1d(bands, LARGE_PX[1] // 4, axis=1)
    matches = np.fft.irfft((np.abs(np.fft.rfft(lines, 2 * width)) ** 2).sum(axis=0))[: min(LARGE_PX[1], width // 3)]
    shifts = [
        shift for shift in signal.find_peaks(matches, height=LEAST_REPEAT * matches[0])[0] if shift >= LARGE_PX[0]
    ]
    return next((int(shift) for shift in shifts if matches[shift] >= AS_HIGH * matches[shifts].max()), None)


def _has_small_squares(bands: Floats, large_per_px: float) -> bool:
    """Whether five fit into the large one. If not, it may itself be a small one, or two large ones."""
    harmonics = SMALL_IN_LARGE + np.array([-1, 0, 1])
    waves = np.exp(-2j * np.pi * large_per_px * np.outer(np.arange(bands.shape[1]), harmonics))
    below, small, above = np.abs((bands - bands.mean(axis=1, keepdims=True)) @ waves).mean(axis=0)
    return bool(small > SMALL_OVER_OTHERS * max(below, above))


def _by_grid(
    upright: Lines, across: Lines, shape: tuple[int, ...], factor: int, turns: tuple[int, ...]
) -> list[PaperMap]:
    to_mm = np.array([upright.to_mm, across.to_mm[[1, 0, 2]]])
    corners_mm = np.array([(x - 0.5, y - 0.5, 1) for x in (0, shape[1]) for y in (0, shape[0])]) @ to_mm.T
    if np.ptp(corners_mm, axis=0).prod() > LARGEST_SHEET_MM2:
        return []
    steps = (np.arange(mm.min(), mm.max() + STEP_MM, STEP_MM) for mm in corners_mm.T)
    nodes = (np.stack(np.meshgrid(*steps), axis=-1) - to_mm[:, 2]) @ np.linalg.inv(to_mm[:, :2]).T
    x, y = nodes[..., 0], nodes[..., 1]
    nodes_px, confirmed = (nodes + 0.5) * factor - 0.5, upright.has_small_squares and across.has_small_squares
    maps = []
    for quarters in turns:
        sideways = quarters % 2
        fit = np.minimum(upright.fit(x, y, HALF_FIT_MM[sideways]), across.fit(y, x, HALF_FIT_MM[1 - sideways]))
        maps.append(PaperMap(nodes_px, STEP_MM, "grid" if confirmed else "assumed", fit).turned(quarters))
    return maps


def _without_grid(page: Page) -> PaperMap:
    """The picture as it lies, at a scale that `layout` must confirm."""
    claimed = page.claimed_px_per_mm
    believable = claimed and page.width_px * page.height_px / claimed**2 <= LARGEST_SHEET_MM2
    px_per_mm = claimed if claimed and believable else max(page.width_px, page.height_px) / USUAL_SIDE_MM
    step_px = STEP_MM * px_per_mm
    steps = (np.arange(0, side + step_px, step_px) - 0.5 for side in (page.width_px, page.height_px))
    return PaperMap(np.stack(np.meshgrid(*steps), axis=-1), STEP_MM, "document" if believable else "assumed")


def _turns(lightest: Pixels) -> tuple[int, ...]:
    """Quarter turns to try. Traces and text gather their ink in rows, and most sheets are longer along time."""
    dark = lightest < np.median(lightest[::8, ::8]) / 2
    in_rows = dark.sum(axis=1).var() >= dark.sum(axis=0).var()
    likely, others = ((0, 2), (1, 3)) if in_rows else ((1, 3), (0, 2))
    return likely if in_rows == (dark.shape[1] >= dark.shape[0]) else likely + others
