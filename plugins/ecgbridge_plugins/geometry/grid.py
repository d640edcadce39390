"""Lays the sheet flat by its printed grid."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from ecgbridge.sdk import Context, Floats, Page, PaperMap, Pixels, PluginOptions, hookimpl
from ecgbridge_plugins.geometry.drawn import drawn_mesh
from ecgbridge_plugins.geometry.feed import LINES_PER_CELL
from ecgbridge_plugins.geometry.fitting import Fitted, fit
from ecgbridge_plugins.geometry.gridless import gridless_mesh
from ecgbridge_plugins.geometry.mesh import CELL_MM
from ecgbridge_plugins.geometry.presence import shows_grid
from ecgbridge_plugins.geometry.refining import source_for
from ecgbridge_plugins.geometry.scale import find_grids, is_beyond_doubt
from ecgbridge_plugins.geometry.screen import steadied
from ecgbridge_plugins.geometry.sheet import on_sheet, sheet_span
from ecgbridge_plugins.geometry.spline import interpolate
from ecgbridge_plugins.geometry.traces import lacks_traces
from ecgbridge_plugins.geometry.tracking import Track, track
from ecgbridge_plugins.geometry.upright import likely_turns
from ecgbridge_plugins.geometry.vector import vector_maps
from ecgbridge_plugins.sheet.flatten import LARGEST_SHEET_MM2
from ecgbridge_plugins.sheet.picture import Reduced, to_grey, working_factor

HALF_FIT_MM = 0.1  # the estimated error at which `fit` is 0.5
FEWEST_MEASURED = 10  # crossings
LOOSE, FIRMER = 0.94, 1.05  # a mesh's mean `fit`; and by how much more of it another one is preferred
SMALL_SHEET_MM2 = 200 * 125  # a grid that makes the sheet smaller may be the beats of a page that has none


class Options(PluginOptions):
    """It has none."""


@hookimpl
def geometry(page: Page, options: Options, context: Context) -> Sequence[PaperMap]:
    if vector := vector_maps(page):
        return vector
    grey = to_grey(page.pixels)
    picture = Reduced.of(grey, working_factor(grey))
    maps = _maps(page, grey, picture)
    context.explain(
        "The fitted 5 mm grid: green where it is firm, red where it is guessed", lambda: _drawn(picture, maps[0])
    )
    return maps


def _maps(page: Page, grey: Pixels, picture: Reduced) -> list[PaperMap]:
    grids = find_grids(grey, picture)
    maps = _grid_maps(page, grey, picture, grids)
    is_large = any(paper.width_mm * paper.height_mm >= SMALL_SHEET_MM2 for paper in maps)
    if is_large or (maps and is_beyond_doubt(grids[0], picture)):
        return maps
    gridless = _gridless_maps(picture, page.claimed_px_per_mm)
    if not maps and lacks_traces(grey, gridless[0]):
        return [replace(gridless[0], has_traces=False)]
    return maps + gridless


def _grid_maps(page: Page, grey: Pixels, picture: Reduced, grids: list[Track]) -> list[PaperMap]:
    maps: list[PaperMap] = []
    for found in (grid for grid in grids if np.count_nonzero(grid.held) >= FEWEST_MEASURED):
        source = source_for(grey, picture, found.mesh)
        if drawn := drawn_mesh(source, found):
            fitted = Fitted.exact(drawn)
            gridded = fitted.measured
            tracked = found.held_near(drawn.nodes_px)
        else:
            found, fitted = _firmly_fitted(source, picture, found)
            tracked = found.mesh.span.carry(found.held, fitted.mesh.span, 0)
            gridded = fitted.measured & tracked
        if np.count_nonzero(gridded) < FEWEST_MEASURED:
            continue
        span = sheet_span(picture, fitted.mesh, gridded)
        paper, tracked = _paper_map(fitted.over(span), picture), fitted.mesh.span.carry(tracked, span, 0)
        if paper.width_mm * paper.height_mm <= LARGEST_SHEET_MM2 and shows_grid(page, paper, tracked):
            paper = _with_even_feed(grey, paper, fitted)
            maps += [paper.turned(turn) for turn in likely_turns(picture, fitted.mesh, on_grid=True)]
    return maps


def _firmly_fitted(source: Reduced, picture: Reduced, found: Track) -> tuple[Track, Fitted]:
    """Where the 5 mm lines are hardly the bolder, rows and beats pull a mesh away. The 1 mm lines then hold it."""
    fitted = fit(source, found)
    firmness = _firmness(fitted.error_mm)
    is_loose = firmness[found.mesh.span.carry(found.held, fitted.mesh.span, 0)].mean() < LOOSE
    if is_loose and (fine := track(picture, found.seed, LINES_PER_CELL)) and fine.held.sum() >= FEWEST_MEASURED:
        other = fit(source, fine)
        if _firmness(other.error_mm)[other.measured].sum() > FIRMER * firmness[fitted.measured].sum():
            return fine, other
    return found, fitted


def _firmness(error_mm: Floats) -> Floats:
    return np.asarray(1 / (1 + (error_mm / HALF_FIT_MM) ** 2))


def _with_even_feed(grey: Pixels, paper: PaperMap, fitted: Fitted) -> PaperMap:
    """A scanner's feed runs along the axis on which the lines were seen to jerk."""
    along_x, along_y = (float(np.std(errors_mm)) for errors_mm in fitted.feed_mm)
    if along_y > along_x:
        return steadied(grey, paper.turned(1)).turned(-1)
    return steadied(grey, paper) if along_x else paper


def _gridless_maps(picture: Reduced, claimed_px_per_mm: float | None) -> list[PaperMap]:
    mesh, scale_source = gridless_mesh(picture, claimed_px_per_mm)
    paper = PaperMap(interpolate(mesh.nodes_px, LINES_PER_CELL), CELL_MM / LINES_PER_CELL, scale_source)
    return [paper.turned(turn) for turn in likely_turns(picture, mesh, on_grid=False)]


def _paper_map(fitted: Fitted, picture: Reduced) -> PaperMap:
    nodes_px = fitted.millimetre_nodes_px
    error_mm = np.exp(interpolate(np.log(fitted.error_mm + 1e-3), LINES_PER_CELL))
    firmness = on_sheet(picture, nodes_px, fitted.measured) * _firmness(error_mm)
    return PaperMap(nodes_px, CELL_MM / LINES_PER_CELL, "grid", firmness)


def _drawn(picture: Reduced, paper: PaperMap) -> Pixels:
    canvas = cv2.cvtColor(picture.grey, cv2.COLOR_GRAY2RGB)
    fraction_bits = 4
    step = round(CELL_MM / paper.step_mm)
    crossings = np.s_[::step, ::step]
    places = np.round(picture.from_original(paper.nodes_px[crossings]) * 2**fraction_bits).astype(int)
    firmness = np.zeros(places.shape[:2]) if paper.fit is None else paper.fit[crossings]
    for (x, y), firm in zip(places.reshape(-1, 2).tolist(), firmness.ravel().tolist(), strict=True):
        colour = (255 * (1 - firm), 200 * firm, 0)
        cv2.circle(canvas, (x, y), 2 << fraction_bits, colour, cv2.FILLED, cv2.LINE_AA, fraction_bits)
    return np.asarray(canvas)
