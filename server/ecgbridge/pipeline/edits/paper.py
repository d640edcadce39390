"""After `geometry`: the sheet's corners, which way up it is, and its scale."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import cv2
import numpy as np

from ecgbridge.edits.model import Edit, EditError, SetCorners, SetScale, Turn, last_of
from ecgbridge.sdk import Floats, Page, PaperMap

Geometry = Callable[[Page], tuple[PaperMap, ...]]

SHORTEST_SIDE_PX = 32
SHORTEST_MEASURE_PX = 10  # a click is no more exact than a pixel
LARGEST_SHEET_MM2 = 600 * 450  # A2 and more; later stages need memory in proportion
SHORTEST_SHEET_MM = 10
NODE_STEP_MM = 5.0
UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.float32)


def edited_maps(page: Page, geometry: Geometry, edits: Sequence[Edit]) -> tuple[PaperMap, ...]:
    corners, scale = last_of(edits, SetCorners), last_of(edits, SetScale)
    maps = _within_corners(page, geometry, corners) if corners else geometry(page)
    if isinstance(turn := next((e for e in reversed(edits) if isinstance(e, Turn | SetCorners)), None), Turn):
        maps = _set_upright(maps, turn.quarters)
    return tuple(_scaled(paper, scale) for paper in maps) if scale else maps


def _set_upright(maps: Sequence[PaperMap], quarters: int) -> tuple[PaperMap, ...]:
    """The maps that lie that way already; failing those, the best one, turned."""
    return tuple(paper for paper in maps if paper.quarters == quarters) or (
        maps[0].turned((maps[0].quarters - quarters) % 4),
    )


def _within_corners(page: Page, geometry: Geometry, edit: SetCorners) -> tuple[PaperMap, ...]:
    """The plugin is shown the sheet alone, seen straight on, and its maps are carried back onto the scan."""
    corners = np.array(edit.corners_px, np.float32)
    sides = np.roll(corners, -1, axis=0) - corners
    following, lengths = np.roll(sides, -1, axis=0), np.linalg.norm(sides, axis=1)
    if (sides[:, 0] * following[:, 1] <= sides[:, 1] * following[:, 0]).any() or lengths.min() < SHORTEST_SIDE_PX:
        raise EditError("The corners must go clockwise round the sheet, from its top left.", edit.id)
    size_px = np.array([page.width_px, page.height_px])
    if (np.abs(corners - size_px / 2) > size_px).any():
        raise EditError("A corner lies far outside the scan.", edit.id)
    if edit.size_mm:
        _check_size(*edit.size_mm, edit)
        across, down = (np.arange(math.ceil(mm / NODE_STEP_MM) + 1) * NODE_STEP_MM for mm in edit.size_mm)
        to_scan = cv2.getPerspectiveTransform(UNIT_SQUARE * np.array(edit.size_mm, np.float32), corners)
        nodes_px = cv2.perspectiveTransform(np.stack(np.meshgrid(across, down), axis=-1), to_scan)
        return (PaperMap(nodes_px, NODE_STEP_MM, "reviewer"),)
    width, height = round(float(lengths[::2].max())), round(float(lengths[1::2].max()))
    to_scan = cv2.getPerspectiveTransform(UNIT_SQUARE * np.array((width, height), np.float32) - 0.5, corners)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    sheet = cv2.warpPerspective(page.pixels, to_scan, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)
    maps = geometry(Page.from_pixels(sheet, index=page.index, claimed_px_per_mm=page.claimed_px_per_mm))
    return tuple(replace(paper, nodes_px=_carried(paper.nodes_px, to_scan)) for paper in _set_upright(maps, 0))


def _carried(points: Floats, homography: Floats) -> Floats:
    return np.asarray(cv2.perspectiveTransform(np.array(points, np.float64), homography))


def _scaled(paper: PaperMap, edit: SetScale) -> PaperMap:
    if math.dist(edit.from_px, edit.to_px) < SHORTEST_MEASURE_PX:
        raise EditError("The two places of the scale lie too near each other. Take a longer stretch.", edit.id)
    factor = edit.length_mm / math.dist(*paper.to_mm([edit.from_px, edit.to_px]))
    _check_size(paper.width_mm * factor, paper.height_mm * factor, edit)
    return replace(paper, step_mm=paper.step_mm * factor, scale_source="reviewer")


def _check_size(width_mm: float, height_mm: float, edit: Edit) -> None:
    if width_mm * height_mm > LARGEST_SHEET_MM2 or min(width_mm, height_mm) < SHORTEST_SHEET_MM:
        raise EditError(f"That would make the sheet {width_mm:.0f} by {height_mm:.0f} mm. Check the length.", edit.id)
