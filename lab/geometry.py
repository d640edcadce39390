"""How right and how fast the `grid` geometry is.

python -m lab.geometry printed [PAGES_PER_KIND]   against the paper printer's exact maps
python -m lab.geometry real                       on the real pages, which have no true map
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
from dataclasses import dataclass

import cv2
import numpy as np

from ecgbridge.decoders import decode
from ecgbridge.sdk import Context, Floats, Page, PaperMap
from ecgbridge_plugins.geometry import grid
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import PrintedPage, print_page, random_damage, random_style
from lab.pages import real_pages
from lab.speed import baseline_s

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


def report_printed(pages_per_kind: int) -> None:
    baseline = baseline_s(print_page(synthetic_heart()).encoded())
    print("kind        pages  no grid  wrong and firm  time error, µm (median, 90%)  CPU / baseline")
    for number, kind in enumerate(KINDS):
        found, seconds = [], []
        first = FIRST_SEED + 1000 * number
        for seed in range(first, first + pages_per_kind):
            printed = printed_page(kind, seed)
            maps, spent = timed_maps(Page.from_pixels(printed.pixels))
            seconds.append(spent)
            if maps[0].fit is not None:
                found.append(min((errors(paper, printed) for paper in maps), key=lambda each: each.time_mm))
        wrong = sum(each.worst_firm_mm > WRONG_MM for each in found)
        median, high = 1000 * np.percentile([each.time_mm for each in found] or [np.nan], [50, 90])
        counts = f"{pages_per_kind:5} {pages_per_kind - len(found):8} {wrong:15}"
        print(f"{kind:11} {counts} {median:20.1f} {high:8.1f} {np.median(seconds) / baseline:15.2f}")


def report_real() -> None:
    for real in real_pages():
        maps, spent = timed_maps(next(iter(decode(real.path.read_bytes()).pages())))
        paper = maps[0]
        firm = "" if paper.fit is None else f"{np.mean(paper.fit >= 0.5):.0%} firm"
        size = f"{paper.width_mm:.0f} x {paper.height_mm:.0f} mm at {paper.px_per_mm:.2f} px/mm"
        print(f"{real.path.name:42} {'aside' * real.aside:5} {spent:.2f} s  {paper.scale_source:8} {size}  {firm}")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    if sys.argv[1:2] == ["real"]:
        report_real()
    else:
        report_printed(int(sys.argv[2]) if len(sys.argv) > 2 else 10)
