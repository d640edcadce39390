"""Pages that never were paper: renders and screenshots, whose map is exactly even and square to the pixels.

Their lines are rounded to whole pixels, and the trace is not. Following each line would copy that rounding into time.
"""

from itertools import pairwise

import cv2
import numpy as np

from ecgbridge.sdk import Floats
from ecgbridge_plugins.geometry.mesh import CELL_MM, Mesh, Span
from ecgbridge_plugins.geometry.tracking import Track
from ecgbridge_plugins.sheet.picture import Reduced

MAX_SEED_TILT = 0.02  # radians; a seed's direction is good to half of this
ASKEW_CELLS = 0.04
PERIOD_RANGE = 0.04  # either side of the seed's
ORDERS = np.arange(1, 11)
BLOCK_CELLS = 6
RINGING_PX = 4  # JPEG spreads this far from a black stroke, and may be darker than a faint grid
CROOKED_PX = 0.12  # along a line; no scanner holds a sheet this square
UNEVEN_PX = 0.45  # from line to line; rounding to pixels gives 0.29, and rounding twice 0.41
MATCHING_SHARE = 0.75  # of the tracked grid
SQUARE_PIXELS = 0.03
CELLS_PER_INCH = 25.4 / CELL_MM
ROUNDING_DRIFT_PX = 0.25  # over the page: a period this near a whole number of dpi differs only by its rounding


def drawn_mesh(source: Reduced, found: Track) -> Mesh | None:
    """The even mesh over a tracked grid, if the lines are straight and evenly spaced all over it."""
    seed = found.seed
    if np.abs(seed.cell_px[[1, 0], [0, 1]]).max() > MAX_SEED_TILT * seed.period_px or _is_askew(found):
        return None
    points = source.from_original(found.mesh.nodes_px[found.held])
    low = np.maximum(points.min(axis=0), 0).astype(int)
    box = np.s_[low[1] : int(points[:, 1].max()) + 1, low[0] : int(points[:, 0].max()) + 1]
    periods = np.diag(seed.cell_px) / source.factor
    clean = cv2.erode(~source.ink(round(periods.max()))[box], np.ones((2 * RINGING_PX + 1,) * 2, np.uint8))
    dark = source.dark[box] & clean
    across = _even_lines(dark, clean, periods[0], points - low, source.factor)
    if across is None or across[2] > UNEVEN_PX:
        return None
    down = _even_lines(cv2.transpose(dark), cv2.transpose(clean), periods[1], (points - low)[:, ::-1], source.factor)
    if down is None:
        return None
    steps = np.array([across[0], down[0]])
    if down[2] > UNEVEN_PX:  # each row of the page has a grid of its own
        if abs(steps[1] / steps[0] - 1) > SQUARE_PIXELS:
            return None
        steps[1] = steps[0]
    origin = low + np.array([across[1], down[1]])
    (left, top), (right, bottom) = (np.round((end - origin) / steps).astype(int) for end in (low, points.max(axis=0)))
    homography = np.vstack([np.column_stack([np.diag(steps * source.factor), source.to_original(origin)]), [0, 0, 1]])
    return Mesh.flat(homography, Span(int(left), int(top), int(right) + 1, int(bottom) + 1))


def _is_askew(found: Track) -> bool:
    """Whether the tracked lines leave the rows of pixels by more than ink could have pulled them."""
    y_px, held = found.mesh.nodes_px[..., 1], found.held
    levels_px = np.sum(y_px * held, axis=1, keepdims=True) / np.maximum(held.sum(axis=1, keepdims=True), 1)
    return bool(np.median(np.abs(y_px - levels_px)[held]) > ASKEW_CELLS * found.seed.period_px)


def _even_lines(
    dark: np.ndarray, clean: np.ndarray, period: float, points: Floats, factor: int
) -> tuple[float, float, float] | None:
    """The upright lines' period, a bold one's place, and their unevenness, in pixels. None if they are crooked."""
    height, width = dark.shape
    bands, blocks = (max(2, round(side / period / BLOCK_CELLS)) for side in dark.shape)
    if min(height, width) < 3 * period:
        return None
    edges = np.linspace(0, height, bands + 1).astype(int)
    total, count = (
        np.array(
            [cv2.reduce(layer[top:bottom], 0, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[0] for top, bottom in pairwise(edges)]
        )
        for layer in (dark, clean)
    )
    count = count / 255
    profiles = total - count * (total.sum(axis=1) / (count.sum(axis=1) + 1))[:, None]
    period = _period(profiles.sum(axis=0), period)
    whole_dpi = round(period * factor * CELLS_PER_INCH) / (factor * CELLS_PER_INCH)
    period = whole_dpi if abs(whole_dpi / period - 1) * width < ROUNDING_DRIFT_PX else period
    turn = 2 * np.pi * ORDERS[0.48 * period > ORDERS] / period
    starts = np.linspace(0, width, blocks, endpoint=False).astype(int)
    waves = np.add.reduceat(profiles[..., None] * _harmonics(width, period, len(turn)), starts, axis=1)
    waves /= np.add.reduceat(count, starts, axis=1)[..., None] + period
    share = np.histogram2d(points[:, 1], points[:, 0], [edges, np.append(starts, width)])[0]
    gridded = share > 0.5 * share.max()
    model = waves[gridded].mean(axis=0)
    trials = np.linspace(-period / 2, period / 2, 2 * round(10 * period) + 1)
    shifts = np.exp(1j * np.outer(turn, trials))
    scores = ((waves * model.conj()) @ shifts).real
    scores[..., np.abs(trials) > period / 10] = -np.inf  # further on lies the next 1 mm line
    offsets = np.where(gridded, trials[scores.argmax(axis=2)], np.nan)
    likeness = scores.max(axis=2) / (np.linalg.norm(waves, axis=2) * np.linalg.norm(model) + 1e-9)
    offsets = offsets[:, gridded.any(axis=0)]
    columns = np.nanmedian(offsets, axis=0)
    astray = np.abs(offsets - columns)[np.isfinite(offsets)]
    if np.percentile(astray, 100 * MATCHING_SHARE) > CROOKED_PX or np.percentile(likeness[gridded], 25) < 0.5:
        return None
    place = trials[np.argmax(((np.abs(model) * model) @ shifts).real)]
    return period, float(place), float(np.std(columns))


def _harmonics(length: int, period: float, count: int) -> np.ndarray:
    """(length, count): the waves that have 1, 2, ... cycles in a period."""
    first = np.exp(-2j * np.pi / period * np.arange(length))
    return np.cumprod(np.broadcast_to(first, (count, length)), axis=0).T


def _period(profile: Floats, near: float) -> float:
    """The period, close to a guess, whose harmonics hold the most of a profile."""
    size = 1 << (16 * len(profile)).bit_length()
    amplitude = np.abs(np.fft.rfft(profile, size))
    orders = ORDERS[0.48 * near > ORDERS]
    bins = size / near * (1 + np.linspace(-PERIOD_RANGE, PERIOD_RANGE, 2001))
    best = size / bins[np.argmax(np.interp(np.outer(bins, orders), np.arange(len(amplitude)), amplitude).sum(axis=1))]
    periods = best * (1 + np.linspace(-1, 1, 5) * 0.01 * near / len(profile))
    power = [np.sum(np.abs(profile @ _harmonics(len(profile), period, len(orders))) ** 2) for period in periods]
    curve, slope, _ = np.polyfit(periods - best, power, 2)
    step = periods[-1] - best
    return float(best + np.clip(-slope / (2 * curve), -2 * step, 2 * step)) if curve < 0 else float(best)
