"""What the real tuning pages lend to training: their paper with all print lifted off, and their lead labels."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import cv2
import numpy as np

from ecgbridge.decoders import decode
from ecgbridge.pipeline import Pipeline
from ecgbridge.sdk import Box, Floats, Ink, Pixels, Reading
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import GRID_PERIOD_MM, evenly_lit
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from lab.pages import real_pages
from lab.reading import reading_of

CELL_PX = round(GRID_PERIOD_MM * INK_PX_PER_MM)
AROUND_TRACE_PX = (41, 9)  # tall, so that a faint tip which the network missed is lifted too
PAGES_OF_ONE_KIND = 4  # of the folders that hold one template many times
FAINTEST_LABEL = 0.12  # darkness below this is the paper's grain


@dataclass(frozen=True, eq=False)
class RealPaper:
    name: str
    bare: Pixels
    """Evenly lit, at `INK_PX_PER_MM`, in whole cells of the grid, so that it can be repeated."""
    px_per_mm: float
    """The original's."""
    labels: list[Floats]
    """The darkness of each label that no trace touches."""

    @cached_property
    def contrast(self) -> float:
        """The heavier a grid, the more there is to learn from it."""
        return float(self.bare[::3, ::3].std())


def real_papers() -> list[RealPaper]:
    pages = [page for page in real_pages("hospital") if not page.aside and page.path.suffix != ".pdf"]
    alike = [page for page in real_pages("paired", "ward") if not page.aside]
    for source in ("kaggle-scan", "p2p-photo", "khan"):
        pages += [page for page in alike if page.path.name.startswith(source)][:PAGES_OF_ONE_KIND]
    pipeline, papers = Pipeline(), []
    for page in pages:
        reading = reading_of(next(iter(decode(page.path.read_bytes()).pages())), pipeline)
        if reading.paper.is_to_scale and (bare := _lifted(reading)) is not None:
            papers.append(RealPaper(page.path.stem, bare, reading.paper.px_per_mm, _labels(reading.ink)))
    return papers


def _cells(box: Box, margin_mm: float) -> tuple[slice, slice]:
    left, top = (max(0, round((mm - margin_mm) * INK_PX_PER_MM)) for mm in (box.left, box.top))
    right, bottom = (round((mm + margin_mm) * INK_PX_PER_MM) for mm in (box.right, box.bottom))
    return np.s_[top:bottom, left:right]


def _lifted(reading: Reading) -> Pixels | None:
    """The paper under the rows. Where there was print, it is taken from a cell nearby."""
    if reading.layout is None:
        return None
    page, paper, ink = reading.page, reading.paper, reading.ink
    is_print = cv2.dilate((ink.trace > 0.08).astype(np.uint8), np.ones(AROUND_TRACE_PX, np.uint8)) > 0
    for mark in ink.marks or ():
        is_print[_cells(mark.box_mm, 1)] = True
    in_picture = ((paper.nodes_px > 0) & (paper.nodes_px < (page.width_px, page.height_px))).all(axis=2)
    is_print |= cv2.resize(in_picture.astype(np.float32), is_print.shape[::-1]) < 0.99
    boxes = [region.box_mm for region in reading.layout.regions]
    rows = _cells(Box(min(b.left for b in boxes), boxes[0].top, max(b.right for b in boxes), boxes[-1].bottom), 0)
    height, width = np.floor_divide(is_print[rows].shape, CELL_PX) * CELL_PX
    is_print = is_print[rows][:height, :width]
    if min(height, width) < 3 * CELL_PX or is_print.mean() > 0.7:
        return None
    bare = evenly_lit(flatten(page, paper, INK_PX_PER_MM), int(INK_PX_PER_MM))[rows][:height, :width]
    for _, (shift, axis) in zip(range(60), cycle([(CELL_PX, 0), (-CELL_PX, 0), (CELL_PX, 1), (-CELL_PX, 1)])):
        found = is_print & ~np.roll(is_print, shift, axis)
        bare[found] = np.roll(bare, shift, axis)[found]
        is_print = is_print & ~found
        if not is_print.any():
            return np.ascontiguousarray(bare)
    return None


def _labels(ink: Ink) -> list[Floats]:
    assert ink.darkness is not None
    boxes = (mark.box_mm for mark in ink.marks or () if mark.kind == "label" and mark.confidence > 0.75)
    clear = (box for box in boxes if 1.5 < box.height < 5 and ink.trace[_cells(box, 0.5)].max() < 0.1)
    return [np.maximum(ink.darkness[_cells(box, 0.25)] - FAINTEST_LABEL, 0) / (1 - FAINTEST_LABEL) for box in clear]
