"""How right and how fast the `grid` geometry is.

python -m lab.geometry printed [PAGES_PER_KIND]   against the paper printer's exact maps
python -m lab.geometry real                       on the real pages, which have no true map
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time
from dataclasses import dataclass

import numpy as np

from ecgbridge.sdk import Context, Floats, Page, PaperMap
from ecgbridge_plugins.geometry import grid
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import PrintedPage, print_page, random_damage, random_style

KINDS = ("clean", "screenshot", "scan", "bw_scan", "fax", "faded", "photo")
FIRST_SEED = 5000  # pages below this were looked at while the method was made
WRONG_MM = 0.4  # a slipped line is a millimetre or more


@dataclass(frozen=True)
class Errors:
    """Of a map, along the traces of a printed page. An offset that is common to the page is no error."""

    time_mm: float
    """Root mean square."""
    height_mm: float
    firm: float
    """The share of the traces that lie where `fit` is 0.5 or more."""
    worst_firm_mm: float


def paper_points(paper: PaperMap, points_px: Floats) -> Floats:
    """The inverse of `to_px`, by Newton's method."""
    nodes = paper.nodes_px[::8, ::8]
    nearest = np.linalg.norm(nodes.reshape(-1, 1, 2) - points_px, axis=2).argmin(axis=0)
    points = np.stack(np.unravel_index(nearest, nodes.shape[:2])[::-1], axis=1) * 8.0 * paper.step_mm
    for _ in range(6):
        here = paper.to_px(points)
        slopes = np.stack([paper.to_px(points + step) - here for step in np.eye(2)], axis=2)
        points += (np.linalg.pinv(slopes) @ (points_px - here)[..., None])[..., 0].clip(-20, 20)
    return points


def errors(paper: PaperMap, printed: PrintedPage) -> Errors:
    true_mm = np.concatenate([segment.place_mm[::20] for segment in printed.waveform.segments])
    size_mm = np.array([printed.paper.width_mm, printed.paper.height_mm])
    true_mm = true_mm[((true_mm > 0) & (true_mm < size_mm)).all(axis=1)]
    found_mm = paper_points(paper, printed.paper.to_px(true_mm))
    error = found_mm - true_mm
    error -= np.median(error, axis=0)
    fit = np.zeros(paper.nodes_px.shape[:2]) if paper.fit is None else paper.fit
    column, row = np.round(found_mm / paper.step_mm).astype(int).clip(0, np.array(fit.shape[::-1]) - 1).T
    firm = fit[row, column] >= 0.5
    time_mm, height_mm = np.sqrt(np.mean(error**2, axis=0))
    return Errors(float(time_mm), float(height_mm), float(firm.mean()), float(np.abs(error[firm]).max(initial=0)))


def printed_page(kind: str, seed: int) -> PrintedPage:
    heart = synthetic_heart(seed, 50 + 37 * seed % 100, ("sinus", "wide", "fibrillation")[seed % 3], 30)
    return print_page(heart, random_style(seed), random_damage(seed, kind), seed)


def timed_maps(page: Page) -> tuple[list[PaperMap], float]:
    page.pixels  # noqa: B018  # decoding is not ours to time
    start = time.process_time()
    maps = list(grid.geometry(page, grid.Options(), Context()))
    return maps, time.process_time() - start
