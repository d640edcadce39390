"""Which of the lattices that a page shows is the 5 mm grid."""

from collections.abc import Iterator

from ecgbridge.sdk import Pixels
from ecgbridge_plugins.geometry.lattice import Seed, find_seeds
from ecgbridge_plugins.geometry.picture import Reduced
from ecgbridge_plugins.geometry.tracking import Track, track
from ecgbridge_plugins.geometry.upright import count_rows

SMALLEST_CELL_PX = 8.5  # of the working copy: 1.7 px/mm, where no trace could be read
MOST_CELLS_ACROSS = 150  # the square root of a picture's area, in cells: a sheet on a tenth of it
THIN_PEN = 0.1  # of a cell: pens are 0.2 to 0.6 mm wide, so a period of under 10 pens may be the millimetre
SHEET_ROWS = 3  # this many rows of traces do not fit in a crop that has as few 1 mm lines as a sheet has bold ones
HAIRLINE_PEN = 0.022  # a period of over 45 pens is rows and heartbeats, or the 25 mm lines
CLEAR_CELL_PX = 15  # a 5 mm cell of this size would show its 1 mm lines
SAME_AREA = 0.6  # bold lines that are real run over most of the fine ones
MAX_SEEDS = 3


def find_grids(grey: Pixels, picture: Reduced) -> list[Track]:
    """The 5 mm grid; two of them, best first, if the page leaves it open which is which; or none."""
    for copy in _copies(grey, picture):
        seeds = find_seeds(copy)[:MAX_SEEDS]
        for seed in seeds:
            if grids := _grids_from(copy, seed, seeds):
                return grids
    return []


def _copies(grey: Pixels, picture: Reduced) -> Iterator[Reduced]:
    """The copy for a whole sheet; then one for a few large cells; then one for a small sheet in a large picture."""
    yield picture
    if min(picture.grey.shape) > 150:
        yield Reduced.of(grey, 3 * picture.factor)
    if picture.factor > 1:
        yield Reduced.of(grey, picture.factor // 2)


def _grids_from(picture: Reduced, seed: Seed, seeds: list[Seed]) -> list[Track]:
    period = seed.period_px / picture.factor
    pen = picture.pen_px / seed.period_px
    fivefold = next((other for other in seeds if other.agrees_with(seed.scaled(5))), seed.scaled(5))
    if period < SMALLEST_CELL_PX or picture.grey.size / period**2 > MOST_CELLS_ACROSS**2:
        found = [track(picture, fivefold) or track(picture, seed.scaled(5), order=5)]
    else:
        finer = track(picture, seed) if pen > HAIRLINE_PEN else None
        found = [finer]
        is_sheet = seed.subdivided or (finer is not None and count_rows(picture, finer.mesh) >= SHEET_ROWS)
        coarser = None if is_sheet else track(picture, fivefold)
        if coarser and (finer is None or coarser.area_px > SAME_AREA * finer.area_px):
            found = [coarser, finer] if pen > THIN_PEN or period > CLEAR_CELL_PX else [finer, coarser]
    return [grid for grid in found if grid]
