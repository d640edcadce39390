"""The original with the reading drawn on it: recovered traces, lead boxes, and the places in doubt."""

import io
from collections.abc import Iterable, Iterator
from itertools import pairwise

import cv2
import numpy as np
from PIL import Image

from ecgbridge.sdk import Box, Floats, Page, PaperMap, Pixels, Result, Sheet
from ecgbridge.sdk.arrays import true_runs

LONG_SIDE_PX = (1100, 2000)  # the scan's own, within these: enough to show a pen's width, and small as a file
# Few colours and a flat white paper make the file small: a scan's noise and grid are most of its bytes.
PAPER, FAINT_INK, INK, TRUSTED, DOUBTED, FRAME, PLACE_IN_DOUBT = range(7)
PALETTE = ((255, 255, 255), (205, 205, 205), (120, 120, 120), (0, 90, 255), (230, 0, 0), (0, 150, 70), (255, 130, 0))
PAPER_REACH = 1 / 60  # of the long side: the paper's own brightness is the highest within this
DARKEST_PERCENTILE = 99.5  # traces cover more of any page than the rest of this
INK_SHARES = (0.42, 0.62)  # of the darkest ink's darkness, from which a pixel is faint ink, and ink
LEAST_DARKNESS = 40  # grey levels: an empty page has no ink
SUBPIXEL_BITS = 4
EDGE_POINTS = 24  # a box's edge is a curve on curled paper
LABEL_PX = 16


def render(result: Result, pages: Iterable[Page]) -> bytes:
    """A PNG of the result's pages, upright and below each other. `pages` are the document's; others are passed over."""
    sheets, pictures = {sheet.page: sheet for sheet in result.sheets}, []
    for page in pages:
        if page.index in sheets:
            pictures.append(draw(result, sheets.pop(page.index), page))
        if not sheets:
            break
    width = max(picture.shape[1] for picture in pictures)
    image = Image.fromarray(np.concatenate([np.pad(p, ((0, 0), (0, width - p.shape[1]))) for p in pictures]))
    image.putpalette([value for colour in PALETTE for value in colour])
    image.save(png := io.BytesIO(), "PNG", compress_level=5)
    return png.getvalue()


def draw(result: Result, sheet: Sheet, page: Page) -> Pixels:
    """(height, width) of places in `PALETTE`."""
    long_side_px = max(page.width_px, page.height_px)
    scale = float(np.clip(long_side_px, *LONG_SIDE_PX)) / long_side_px
    size = max(1, round(page.width_px * scale)), max(1, round(page.height_px * scale))
    grey = cv2.cvtColor(page.pixels, cv2.COLOR_RGB2GRAY) if page.pixels.ndim == 3 else page.pixels
    picture = _ink(cv2.resize(grey, size, interpolation=cv2.INTER_AREA if scale < 0.7 else cv2.INTER_LINEAR))
    if sheet.paper is None:
        return picture
    nodes_px = (sheet.paper.nodes_px + 0.5) * (size[0] / page.width_px, size[1] / page.height_px) - 0.5
    picture, paper = _upright(picture, PaperMap(nodes_px, sheet.paper.step_mm))
    for region in sheet.layout.regions if sheet.layout else ():
        _line(picture, paper, _outline(region.box_mm), FRAME, 1)
        x, y = paper.to_px((region.box_mm.left, region.box_mm.top)).clip(min=0).astype(int).tolist()
        colour = FRAME if result.quality.trusts(region.lead) else DOUBTED
        cv2.putText(picture, region.lead, (x + 6, y + LABEL_PX + 4), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (colour,), 1)
    for lead, points_mm in traces_mm(result, sheet.page):
        _line(picture, paper, points_mm, TRUSTED if result.quality.trusts(lead) else DOUBTED, 1)
    for reason in result.reasons:
        if reason.box_mm and reason.page in (None, sheet.page):
            _line(picture, paper, _outline(reason.box_mm), PLACE_IN_DOUBT, 2)
    return picture


def traces_mm(result: Result, page: int) -> Iterator[tuple[str, Floats]]:
    """Each segment's lead, and its (samples, 2) places on that page's paper, NaN where it has no sample."""
    for segment in result.waveform.segments:
        if segment.page == page and segment.place_mm is not None:
            yield segment.lead, np.where(np.isnan(segment.samples_mv)[:, None], np.nan, segment.place_mm)


def unbroken(points: Floats) -> list[Floats]:
    """The runs of (n, 2) points between those that are missing."""
    return [points[first:end] for first, end in true_runs(np.isfinite(points).all(axis=1))]


def quarter_turns(paper: PaperMap) -> int:
    """How often its picture must be turned anticlockwise until time runs to the right."""
    across, down = (paper.nodes_px[:, -1] - paper.nodes_px[:, 0]).mean(axis=0)
    return round(float(np.arctan2(down, across)) / (np.pi / 2)) % 4


def _ink(grey: Pixels) -> Pixels:
    """`PAPER`, `FAINT_INK` or `INK`, by how much darker than the paper around it each pixel is."""
    lowest, middle, highest = np.percentile(grey[::7, ::7], (1, 50, 99))
    if highest - middle > 2 * (middle - lowest) and middle < 100:  # light traces on a dark screen
        grey = ~grey
    reach_px = max(1, round(PAPER_REACH * max(grey.shape)))
    paper = cv2.morphologyEx(grey, cv2.MORPH_CLOSE, np.ones((reach_px, reach_px), np.uint8))
    darkness = cv2.subtract(paper, cv2.GaussianBlur(grey, (3, 3), 0))
    darkest = max(float(np.percentile(darkness[::3, ::3], DARKEST_PERCENTILE)), LEAST_DARKNESS)
    levels = np.searchsorted(np.array(INK_SHARES) * darkest, np.arange(256)).astype(np.uint8)
    return np.asarray(cv2.LUT(darkness, levels))


def _upright(picture: Pixels, paper: PaperMap) -> tuple[Pixels, PaperMap]:
    nodes_px = paper.nodes_px
    for _ in range(quarter_turns(paper)):
        nodes_px = np.stack([nodes_px[..., 1], picture.shape[1] - 1 - nodes_px[..., 0]], axis=-1)
        picture = np.rot90(picture)
    return np.ascontiguousarray(picture), PaperMap(nodes_px, paper.step_mm)


def _outline(box: Box) -> Floats:
    corners = [(box.left, box.top), (box.right, box.top), (box.right, box.bottom), (box.left, box.bottom)]
    return np.concatenate([np.linspace(start, end, EDGE_POINTS) for start, end in pairwise([*corners, corners[0]])])


def _line(picture: Pixels, paper: PaperMap, points_mm: Floats, colour: int, thickness: int) -> None:
    runs = [np.rint(run * 2**SUBPIXEL_BITS).astype(np.int32) for run in unbroken(paper.to_px(points_mm))]
    cv2.polylines(picture, runs, False, (colour,), thickness, cv2.LINE_8, SUBPIXEL_BITS)
