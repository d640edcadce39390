"""The pictures of a case, as what an SVG needs: the scan under every profile's traces, and the leads on a grid."""

import base64
import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from ecgbridge.batch.comparison.trials import Case
from ecgbridge.formats import overlay
from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Page

SCAN_LONG_SIDE_PX = 2200  # 200 dpi on a sheet
JPEG_OPTIONS = (cv2.IMWRITE_JPEG_QUALITY, 60)
UNITS = 10  # of a path, in a pixel of the scan or a millimetre of the grid: whole numbers keep the file small
SCAN_TOLERANCE, GRID_TOLERANCE = 2.5, 0.4  # units; a path leaves out the points that move it less than this
MM_PER_S, MM_PER_MV, SQUARE_MM = 25, 10, 5
STRIP_S = 7  # longer than any column of a page
TRUTH = -1
"""In the place of a profile's number."""


@dataclass(frozen=True)
class Figure:
    title: str
    box: tuple[int, int, int, int]
    """Left, top, width and height, in the paths' units."""
    paths: dict[int, str]
    """By the profile's number."""
    jpeg_base64: str = ""
    quarter_turns: int = 0
    """Anticlockwise, to stand upright."""

    @property
    def is_strip(self) -> bool:
        return self.box[2] > STRIP_S * MM_PER_S * UNITS


def scan_figure(case: Case, page: Page) -> Figure:
    scale = min(1, SCAN_LONG_SIDE_PX / max(page.width_px, page.height_px))
    size = max(1, round(page.width_px * scale)), max(1, round(page.height_px * scale))
    picture = cv2.resize(page.pixels, size, interpolation=cv2.INTER_AREA)
    jpeg = cv2.imencode(".jpg", picture[..., ::-1] if picture.ndim == 3 else picture, JPEG_OPTIONS)[1]
    units_per_px = np.array(size) / (page.width_px, page.height_px) * UNITS
    paths, turns = {}, []
    for number, entry in enumerate(case.entries):
        result = entry.delivered
        if result and (paper := next((s.paper for s in result.sheets if s.page == page.index), None)):
            turns.append(overlay.quarter_turns(paper))
            traces = ((paper.to_px(mm) + 0.5) * units_per_px for _, mm in overlay.traces_mm(result, page.index))
            paths[number] = "".join(_path(points, SCAN_TOLERANCE) for points in traces)
    box = 0, 0, size[0] * UNITS, size[1] * UNITS
    return Figure(f"Page {page.index + 1}", box, paths, base64.b64encode(jpeg.data).decode(), next(iter(turns), 0))


def lead_figures(case: Case) -> Iterator[Figure]:
    """Each trace is drawn about its median, as the SNR does not count a constant offset either."""
    leads: dict[str, dict[int, Floats]] = {}
    for channel in case.truth:
        leads.setdefault(channel.name, {})[TRUTH] = _on_grid(channel.samples_mv, channel.rate_hz)
    for number, entry in enumerate(case.entries):
        if entry.delivered:
            waveform = entry.delivered.waveform
            for lead in (lead for lead in waveform.leads if np.isfinite(waveform.lead_mv(lead)).any()):
                leads.setdefault(lead, {})[number] = _on_grid(waveform.lead_mv(lead), SAMPLE_RATE_HZ)
    square = SQUARE_MM * UNITS
    for lead, traces in leads.items():
        points = np.concatenate(list(traces.values()))
        points = points[np.isfinite(points).all(axis=1)]
        left, top = (math.floor(value / square - 0.1) * square for value in points.min(axis=0))
        right, bottom = (math.ceil(value / square + 0.1) * square for value in points.max(axis=0))
        paths = {number: _path(trace, GRID_TOLERANCE) for number, trace in traces.items()}
        yield Figure(lead, (left, top, right - left, bottom - top), paths)


def _on_grid(samples_mv: Floats, rate_hz: float) -> Floats:
    times_s = np.arange(len(samples_mv)) / rate_hz
    return np.column_stack([times_s * MM_PER_S, (np.nanmedian(samples_mv) - samples_mv) * MM_PER_MV]) * UNITS


def _path(points: Floats, tolerance: float) -> str:
    """SVG path data for (n, 2) points, broken wherever one is missing."""
    parts = []
    for run in overlay.unbroken(points):
        kept = np.rint(cv2.approxPolyDP(run.astype(np.float32), tolerance, False)[:, 0]).astype(int)
        steps = " ".join(map(str, np.diff(kept, axis=0).ravel().tolist())).replace(" -", "-")
        parts.append(f"M{kept[0, 0]} {kept[0, 1]}l{steps or '0 0'}")
    return "".join(parts)
