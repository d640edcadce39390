"""Which of the lattices that a page shows is the 5 mm grid."""

from collections.abc import Iterator

import cv2
import numpy as np

from ecgbridge.sdk import Floats, Pixels
from ecgbridge_plugins.geometry.feed import LINES_PER_CELL
from ecgbridge_plugins.geometry.lattice import FAX_STRETCH, Seed, find_seeds
from ecgbridge_plugins.geometry.mesh import unproject
from ecgbridge_plugins.geometry.tracking import Track, track
from ecgbridge_plugins.geometry.upright import count_rows
from ecgbridge_plugins.sheet.picture import Reduced

SMALLEST_CELL_PX = 8.5  # of the working copy: 1.7 px/mm, where no trace could be read
MOST_CELLS_ACROSS = 150  # the square root of a picture's area, in cells: a sheet on a tenth of it
MOST_CELLS = 5500  # an A3 sheet has 5,000
SHEET_SQUARES = 120  # of 25 mm on a sheet, with some to spare
LONGEST_CELLS = 200  # a metre of paper
THIN_PEN = 0.1  # of a cell: pens are 0.2 to 0.6 mm wide, so a period of under 10 pens may be the millimetre
SHEET_ROWS = 3  # this many rows of traces do not fit in a crop that has as few 1 mm lines as a sheet has bold ones
HAIRLINE_PEN = 0.02  # a period of over 50 pens is rows and heartbeats, or the 25 mm lines
CLEAR_CELL_PX = 15  # a 5 mm cell of this size would show its 1 mm lines
SAME_AREA = 0.6  # bold lines that are real run over most of the fine ones
SAME_LINES = 0.05  # how far the spacing of every second line may be from twice that of all
THICK_PEN = 0.15  # too wide for a 5 mm cell, even if no line is bold
MISSING_LINES = 0.7  # slower waves this strong mean that lines are missing; bold 10 mm lines give weaker ones
PROFILE_SAMPLES = 8  # per cell
PLAIN_SEED = 15.0  # in strength: a grid that the eye can follow
SURE_SEED = 40.0  # in strength; noise never gives as much, and rows with steady beats seldom
SQUARE = 1.1  # a cell's longer side, by its shorter
CROP_SHARE = 0.4  # an enlarged crop is mostly grid
MAX_SEEDS = 3
BOLDER = 1.2


def find_grids(grey: Pixels, picture: Reduced) -> list[Track]:
    """The 5 mm grid; two of them, best first, if the page leaves it open which is which; or none."""
    for copy in _copies(grey, picture):
        seeds = find_seeds(copy)[:MAX_SEEDS]
        for seed in seeds:
            if copy.factor > picture.factor and seed.period_px < SMALLEST_CELL_PX * copy.factor:
                continue  # it would be taken for the millimetre, and the finer copy has already judged it
            if copy.factor < picture.factor and seed.strength < PLAIN_SEED:
                continue  # the letters of a text repeat as faintly, and so fine a copy is dear to follow
            if grids := _grids_from(copy, seed, seeds, picture.pen_px / seed.period_px):
                return grids
    return []


def is_beyond_doubt(found: Track, picture: Reduced) -> bool:
    """Whether a grid is too plain, too wide and too square to be the rows and beats of a page that has none."""
    is_square = found.mesh.cell_px.max() < SQUARE * found.mesh.cell_px.min()
    return bool(found.seed.strength > SURE_SEED and is_square and _fills(found, picture))


def _fills(found: Track, picture: Reduced) -> bool:
    return found.area_px > CROP_SHARE * picture.grey.size * picture.factor**2


def _copies(grey: Pixels, picture: Reduced) -> Iterator[Reduced]:
    """The copy for a whole sheet; then one for a few large cells; then one for a small sheet in a large picture."""
    yield picture
    if min(picture.grey.shape) > 150:
        yield Reduced.of(grey, 3 * picture.factor)
    if picture.factor > 1:
        yield Reduced.of(grey, picture.factor // 2)


def _grids_from(picture: Reduced, seed: Seed, seeds: list[Seed], pen: float) -> list[Track]:
    """`pen` is the trace's width as a share of the seed's period."""
    period = seed.period_px / picture.factor
    fivefold = next((other for other in seeds if other.agrees_with(seed.scaled(5))), seed.scaled(5))
    too_many = picture.grey.size / period**2 > MOST_CELLS_ACROSS**2
    too_long = max(picture.grey.shape) / period > LONGEST_CELLS and not seed.subdivided
    if period < SMALLEST_CELL_PX or too_many or too_long:
        return _from_millimetres(picture, seed, fivefold)
    finer = _fundamental(picture, seed) if pen > HAIRLINE_PEN else None
    if finer is None:
        is_too_fine = seed.strength > SURE_SEED and picture.grey.size / period**2 > MOST_CELLS
        return _from_millimetres(picture, seed, fivefold) if is_too_fine else []
    if finer.area_px / finer.seed.period_px**2 > MOST_CELLS:
        return _from_millimetres(picture, seed, fivefold) or [finer]
    is_crop = _fills(finer, picture)
    if finer.seed is not seed or seed.subdivided or not is_crop or count_rows(picture, finer.mesh) >= SHEET_ROWS:
        return [finer]
    coarser = track(picture, fivefold)
    if coarser is None or coarser.area_px < SAME_AREA * finer.area_px:
        coarser = finer.coarser(LINES_PER_CELL) if period > CLEAR_CELL_PX else None
        # A dark grid makes the pen seem thin, and hides its bold lines from `track`.
        if coarser and pen <= THICK_PEN and not _fifth_is_bold(picture, finer):
            return [finer, coarser]
    elif not _keeps_step(coarser, finer):
        coarser = finer.coarser(LINES_PER_CELL)
    if coarser is None:
        return [finer]
    return [coarser, finer] if pen > THIN_PEN or period > CLEAR_CELL_PX else [finer, coarser]


def _keeps_step(coarser: Track, finer: Track) -> bool:
    """Whether five fine lines lie in each cell. Where none of them is bold, the trace's own waves are followed."""
    lines = unproject(finer.mesh.homography, coarser.mesh.nodes_px)
    misses = [np.gradient(lines[..., axis], axis=1 - axis)[coarser.held] / LINES_PER_CELL - 1 for axis in (0, 1)]
    return bool(np.percentile(np.abs(misses), 90, axis=1).max() < SAME_LINES)


def _fifth_is_bold(picture: Reduced, found: Track) -> bool:
    """Whether every fifth line is darker than the others, both across and down."""
    mesh = found.mesh.over(found.mesh.span.around(found.held))
    if min(mesh.span.shape) < 2 * LINES_PER_CELL:
        return False
    flat = mesh.sample(picture, picture.dark, 2 * PROFILE_SAMPLES)
    for axis in (0, 1):
        lines = np.median(flat, axis=axis).reshape(-1, 2 * PROFILE_SAMPLES)
        masses = (lines - lines.min(axis=1, keepdims=True)).sum(axis=1)
        *_, next_darkest, darkest = sorted(np.median(masses[k::LINES_PER_CELL]) for k in range(LINES_PER_CELL))
        if darkest <= BOLDER * next_darkest:
            return False
    return True


def _from_millimetres(picture: Reduced, seed: Seed, fivefold: Seed) -> list[Track]:
    found = _fundamental(picture, fivefold) or track(picture, seed.scaled(5), order=5)
    if found and picture.factor > 1 and found.held.sum() < SHEET_SQUARES and not _fills(found, picture):
        return []  # the seed may be the cell of a small sheet, which a finer copy will show
    return [found] if found else []


def _fundamental(picture: Reduced, seed: Seed) -> Track | None:
    """The seed's grid. If only every second or third of its lines is there, it followed a harmonic, and starts anew."""
    found = track(picture, seed)
    if found is None:
        return None
    mesh = found.mesh.over(found.mesh.span.around(found.held))
    lines = cv2.GaussianBlur(picture.grid_lines(seed.period_px), (0, 0), seed.period_px / picture.factor / 14)
    flat = mesh.sample(picture, lines, PROFILE_SAMPLES, cv2.BORDER_CONSTANT)
    if seed.strength < SURE_SEED and not _has_lines(flat, found.mesh.span.carry(found.held, mesh.span)):
        return None
    times = np.array([_repeat(flat.mean(axis=axis)) for axis in (0, 1)])
    stretch = np.abs(np.log([np.divide(*mesh.cell_px), np.divide(*(mesh.cell_px * times))]))
    is_fax = abs(stretch[1] - np.log(FAX_STRETCH)) < 0.08
    if (times == 1).all() or (stretch[1] > stretch[0] + 0.01 and not is_fax):
        return found
    slower = track(picture, seed.scaled(times))
    if not slower or slower.area_px <= SAME_AREA * found.area_px:
        return found
    # The few rows of a strip may hide a slow wave that is no line at all. True lines keep their place among the others.
    return slower if np.abs(slower.mesh.cell_px / (mesh.cell_px * times) - 1).max() < SAME_LINES else found


def _has_lines(flat: Floats, held: np.ndarray) -> bool:
    """Whether most cells share the overtones of sharp lines, both ways. Noise that was followed as a wave has none."""
    rows, columns = held.shape
    cells = flat.reshape(rows, PROFILE_SAMPLES, columns, PROFILE_SAMPLES).swapaxes(1, 2)[held]
    by_chance = 0.5 + max(0.06, 1.75 / np.sqrt(len(cells)))
    for axis in (1, 2):
        overtones = np.fft.rfft(cells.mean(axis=axis))[:, 2:]
        others = overtones.sum(axis=0) - overtones
        if np.mean((overtones * others.conj()).real.sum(axis=1) > 0) < by_chance:
            return False
    return True


def _repeat(profile: Floats) -> int:
    """After how many of its supposed cells a profile has a line again."""
    place = np.arange(len(profile)) / PROFILE_SAMPLES
    tapered = (profile - profile.mean()) * np.hanning(len(profile))
    for times in (4, 3, 2):
        amplitudes = np.abs(np.exp(2j * np.pi * np.outer(np.arange(1, times + 1) / times, place)) @ tapered)
        if amplitudes[:-1].min() > MISSING_LINES * amplitudes[-1]:
            return times
    return 1
