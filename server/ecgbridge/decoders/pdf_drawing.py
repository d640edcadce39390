"""The paths and the text of a PDF page, in the pixels of its raster."""

import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pypdfium2
import pypdfium2.raw as pdfium

from ecgbridge.decoders.pdf_text import read_text
from ecgbridge.sdk import Floats, Stroke, TextLine
from ecgbridge.sdk.arrays import true_runs

MAX_WORK = 600_000  # objects and points: 15 leads of 10 s at 1000 Hz, each step a path of its own, are 450,000
CURVE_STEPS = 6  # straight pieces for each Bézier curve
JOIN_PX = 0.01  # a piece that starts this near another's end continues it
MAX_RULE_PT = 1.5  # a filled rectangle this thin is a line
MIN_CLIPPED_POINTS = 12  # shorter strokes are grid and frame, whose ends do not matter

_T = np.linspace(0, 1, CURVE_STEPS + 1)[1:, None]
_BEZIER = np.hstack([(1 - _T) ** 3, 3 * _T * (1 - _T) ** 2, 3 * _T**2 * (1 - _T), _T**3])

Point = tuple[float, float]
Style = tuple[float, tuple[int, int, int]]


class _TooMuchWorkError(Exception):
    pass


def read_drawing(
    pdf_page: pypdfium2.PdfPage, scale_px_per_pt: float
) -> tuple[tuple[Stroke, ...], tuple[TextLine, ...]]:
    """The strokes and the runs of text. A filled shape gives its outline, closed and of width 0.

    A drawing of more than `MAX_WORK` objects and points gives no strokes, and is read as a picture.
    """
    to_px = _page_to_pixels(pdf_page, scale_px_per_pt)
    lines, ruled = read_text(pdf_page, to_px)
    reader = _PathReader(MAX_RULE_PT * scale_px_per_pt)
    try:
        count = pdfium.FPDFPage_CountObjects(pdf_page.raw)
        reader.read((pdfium.FPDFPage_GetObject(pdf_page.raw, k) for k in range(count)), to_px, ())
    except _TooMuchWorkError:
        return (), lines
    return (*ruled, *(stroke for chain in reader.chains for stroke in chain.strokes())), lines


def _page_to_pixels(pdf_page: pypdfium2.PdfPage, scale: float) -> Floats:
    """(3, 3): a row (x, y, 1) of the page's own space, times this, is its pixel."""
    left, bottom, right, top = pdf_page.get_bbox()
    turned = {
        0: [[1, 0], [0, -1], [-left, top]],
        90: [[0, 1], [1, 0], [-bottom, -left]],
        180: [[-1, 0], [0, 1], [right, -bottom]],
        270: [[0, -1], [-1, 0], [top, right]],
    }[pdf_page.get_rotation()]
    matrix = np.column_stack([np.array(turned) * scale, [0, 0, 1]])
    matrix[2, :2] -= 0.5  # a pixel's centre
    return matrix


@dataclass
class _Chain:
    """Pieces of one style, each starting where the last one ended."""

    points: list[Point]
    style: Style
    clipped: tuple[tuple[Any, Floats], ...]
    """The objects whose clips apply to it, each with the matrix of the space that it lies in."""

    def strokes(self) -> Iterator[Stroke]:
        points = np.array(self.points)
        parts = [points]
        if len(points) >= MIN_CLIPPED_POINTS:
            for low, high in (box for clipped in self.clipped for box in _clip_boxes(*clipped)):
                parts = [inside for part in parts for inside in _within(part, low, high)]
        return (Stroke(part, *self.style) for part in parts if np.isfinite(part).all())


class _PathReader:
    def __init__(self, max_rule_px: float) -> None:
        self.chains: list[_Chain] = []
        self._by_end: dict[tuple[float, float, Style], _Chain] = {}
        self._max_rule_px = max_rule_px
        self._work = 0
        self._matrix = pdfium.FS_MATRIX()
        self._x, self._y, self._width = ctypes.c_float(), ctypes.c_float(), ctypes.c_float()
        self._filled, self._stroked = ctypes.c_int(), ctypes.c_int()
        self._rgba = [ctypes.c_uint() for _ in range(4)]

    def read(self, objects: Iterator[Any], to_px: Floats, forms: tuple[tuple[Any, Floats], ...]) -> None:
        outer = to_px[:, :2].ravel().tolist()
        for item in objects:
            self._spend(1)
            kind = pdfium.FPDFPageObj_GetType(item)
            if kind == pdfium.FPDF_PAGEOBJ_PATH:
                self._path(item, self._placed(item, outer), (*forms, (item, to_px)))
            elif kind == pdfium.FPDF_PAGEOBJ_FORM:
                inner = np.column_stack([np.reshape(self._placed(item, outer), (3, 2)), [0, 0, 1]])
                children = (pdfium.FPDFFormObj_GetObject(item, k) for k in range(pdfium.FPDFFormObj_CountObjects(item)))
                self.read(children, inner, (*forms, (item, to_px)))

    def _spend(self, work: int) -> None:
        self._work += work
        if self._work > MAX_WORK:
            raise _TooMuchWorkError

    def _placed(self, item: object, outer: list[float]) -> list[float]:
        """The object's matrix, then the outer one, as PDF's a to f. Plain floats: a page may have 100,000 objects."""
        pdfium.FPDFPageObj_GetMatrix(item, self._matrix)
        m = self._matrix
        a, b, c, d, e, f = outer
        return [
            *(m.a * a + m.b * c, m.a * b + m.b * d),
            *(m.c * a + m.d * c, m.c * b + m.d * d),
            *(m.e * a + m.f * c + e, m.e * b + m.f * d + f),
        ]

    def _path(self, path: object, matrix: list[float], clipped: tuple[tuple[Any, Floats], ...]) -> None:
        pdfium.FPDFPath_GetDrawMode(path, self._filled, self._stroked)
        stroked = bool(self._stroked.value)
        get_colour = pdfium.FPDFPageObj_GetStrokeColor if stroked else pdfium.FPDFPageObj_GetFillColor
        red, green, blue, alpha = (
            (part.value for part in self._rgba) if get_colour(path, *self._rgba) else (0, 0, 0, 255)
        )
        if not alpha or not (stroked or self._filled.value):
            return
        colour = red, green, blue
        if not stroked:
            for outline in self._subpaths(path, matrix):
                points, width = self._rule_or_outline(outline)
                self.chains.append(_Chain(points, (width, colour), ()))
            return
        pdfium.FPDFPageObj_GetStrokeWidth(path, self._width)
        width = round(self._width.value * math.sqrt(abs(matrix[0] * matrix[3] - matrix[1] * matrix[2])), 3)
        for points in self._subpaths(path, matrix):
            self._continue_chain(points, (width, colour), clipped)

    def _subpaths(self, path: object, matrix: list[float]) -> list[list[Point]]:
        count = pdfium.FPDFPath_CountSegments(path)
        self._spend(count)
        a, b, c, d, e, f = matrix
        x, y = self._x, self._y
        subpaths: list[list[Point]] = []
        controls = 0
        for index in range(count):
            segment = pdfium.FPDFPath_GetPathSegment(path, index)
            pdfium.FPDFPathSegment_GetPoint(segment, x, y)
            kind = pdfium.FPDFPathSegment_GetType(segment)
            if kind == pdfium.FPDF_SEGMENT_MOVETO or not subpaths:
                subpaths.append([])
            points = subpaths[-1]
            points.append((x.value * a + y.value * c + e, x.value * b + y.value * d + f))
            controls = controls + 1 if kind == pdfium.FPDF_SEGMENT_BEZIERTO else 0
            if controls == 3 and len(points) >= 4:
                points[-3:] = map(tuple, (_BEZIER @ points[-4:]).tolist())
                controls = 0
        return [points for points in subpaths if len(points) > 1]

    def _rule_or_outline(self, outline: list[Point]) -> tuple[list[Point], float]:
        xs, ys = zip(*outline, strict=True)
        left, right, top, bottom = min(xs), max(xs), min(ys), max(ys)
        thin, long = sorted((right - left, bottom - top))
        if len(outline) > 5 or thin > self._max_rule_px or long < 10 * self._max_rule_px:
            return [*outline, outline[0]], 0.0
        x, y = (left + right) / 2, (top + bottom) / 2
        return [(left, y), (right, y)] if right - left == long else [(x, top), (x, bottom)], round(thin, 1)

    def _continue_chain(self, points: list[Point], style: Style, clipped: tuple[tuple[Any, Floats], ...]) -> None:
        """The last piece drawn comes first. Others count too, since some writers draw all leads side by side."""
        chain = self.chains[-1] if self.chains else None
        if chain is None or chain.style != style or math.dist(chain.points[-1], points[0]) > JOIN_PX:
            chain = self._by_end.get((*points[0], style))
        if chain is None or math.dist(chain.points[-1], points[0]) > JOIN_PX:
            chain = _Chain(points, style, clipped)
            self.chains.append(chain)
        else:
            self._by_end.pop((*chain.points[-1], style), None)
            chain.points += points[1:]
        self._by_end[*points[-1], style] = chain


def _clip_boxes(item: object, to_px: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The lowest and highest pixel x, y of each path that clips an object."""
    clip = pdfium.FPDFPageObj_GetClipPath(item)
    x, y = ctypes.c_float(), ctypes.c_float()
    for path in range(pdfium.FPDFClipPath_CountPaths(clip) if clip else 0):
        count = pdfium.FPDFClipPath_CountPathSegments(clip, path)
        if not 3 <= count <= 5:  # only a rectangle says where a trace ends
            continue
        corners = []
        for index in range(count):
            pdfium.FPDFPathSegment_GetPoint(pdfium.FPDFClipPath_GetPathSegment(clip, path, index), x, y)
            corners.append((x.value, y.value, 1.0))
        corners_px = np.array(corners) @ to_px[:, :2]
        yield corners_px.min(axis=0) - JOIN_PX, corners_px.max(axis=0) + JOIN_PX


def _within(points: Floats, low: Floats, high: Floats) -> list[Floats]:
    """The runs of points that a clip leaves visible."""
    inside = ((points >= low) & (points <= high)).all(axis=1)
    edges = true_runs(inside)
    return [points[first:end] for first, end in edges if end - first > 1]
