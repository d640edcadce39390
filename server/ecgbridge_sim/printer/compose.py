"""Lay a signal out as pages."""

from itertools import pairwise

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Box, Floats, Layout, Region, ScaleSource, Segment, Waveform
from ecgbridge_sim.printer import header, monitor, row_marks
from ecgbridge_sim.printer.amplifier import Signal, amplified
from ecgbridge_sim.printer.scene import Scene, grown
from ecgbridge_sim.printer.style import Style

EDGE_MM = 1.0  # the pen stops this far from the sheet's edge
SEPARATOR_GAP_MM = 0.9  # the start of a column that a `gap` separator leaves out
GAP_S = (0.02, 0.12)  # how long the pen lifts


def compose(signal: Signal, style: Style, page: int = 0) -> Scene:
    regions = _regions(style, page)
    count = max(_samples(region, style).stop for region in regions)
    leads = amplified(signal, (region.lead for region in regions), count, style)
    rng = np.random.default_rng([style.seed, 2, page])
    gapped = rng.integers(len(regions), size=style.gaps)
    segments = tuple(
        _segment(region, leads[region.lead], style, page, int(np.sum(gapped == index)), rng)
        for index, region in enumerate(regions)
    )
    pulses, pulse_links = row_marks.pulses(regions, segments, style)
    traces = [segment.place_mm for segment in segments if segment.place_mm is not None]
    texts, printed = header.texts(style, page)
    labels, captions = row_marks.labels(regions, style), monitor.captions(regions[0], style)
    curves = monitor.pleth(segments[0], style)
    grid_mm = _grid_box(style)
    gain_source: ScaleSource = "text" if style.scale_text else "assumed"
    if pulses:
        gain_source = "pulse and text" if style.scale_text else "pulse"
    speed_source: ScaleSource = "text" if style.scale_text else "assumed"
    name = style.layout.removesuffix("+0")
    return Scene(
        style=style,
        layout=Layout(name, regions, style.speed_mm_s, style.gain_mm_mv, speed_source, gain_source),
        waveform=Waveform(segments),
        grid_mm=grid_mm,
        pen_paths=(*traces, *_joins(regions, traces, style), *pulses, *pulse_links, *curves),
        pulses=pulses,
        curves=curves,
        labels=labels,
        texts=(*texts, *captions),
        separators=row_marks.separators(regions, style),
        ornaments=(*header.ornaments(style, grid_mm), *row_marks.row_rules(style)),
        printed=printed,
    )


def _regions(style: Style, page: int) -> tuple[Region, ...]:
    """Row by row, from left to right."""
    field, pitch, rows, columns = style.traces_mm, style.pitch_mm, style.rows, style.columns
    unevenness = np.random.default_rng([style.seed, 3]).uniform(-1, 1, rows + style.strip_count)
    zeros = field.top + pitch * (np.arange(len(unevenness)) + 0.5 + style.row_unevenness * unevenness)
    column_s = int(style.row_s * SAMPLE_RATE_HZ / columns + 1e-6) / SAMPLE_RATE_HZ
    drifts = style.column_drift_mm * np.random.default_rng([style.seed, 6]).uniform(-1, 1, columns)

    def region(name: str, row: int, column: int, start_s: float, length_s: float) -> Region:
        zero = float(zeros[row] + drifts[column] * (column > 0))
        left = field.left + column * (column_s * style.speed_mm_s + style.column_space_mm)
        left += style.row_lag_mm * row / max(1, len(zeros) - 1)
        box = Box(left, zero - pitch / 2, left + length_s * style.speed_mm_s, zero + pitch / 2)
        gain = style.gain_mm_mv / (2 if style.half_gain_chest and name.startswith("V") else 1)
        return Region(name.removeprefix("-"), box, start_s, zero, gain, row, row >= rows, name.startswith("-"))

    order = style.lead_order
    if len(order) == 1:
        regions = [region(order[0], row, 0, row * style.row_s, style.row_s) for row in range(rows)]
    else:
        regions = []
        for index, name in enumerate(order[page * rows * columns :][: rows * columns]):
            column, row = divmod(index, rows)
            regions.append(region(name, row, column, 0 if style.simultaneous else column * column_s, column_s))
    for index, name in enumerate(style.strip_leads[: style.strip_count]):
        regions.append(region(name, rows + index, 0, 0, column_s * columns))
    return tuple(sorted(regions, key=lambda region: region.row))


def _samples(region: Region, style: Style) -> slice:
    first = round(region.start_s * SAMPLE_RATE_HZ)
    return slice(first, first + int(region.box_mm.width / style.speed_mm_s * SAMPLE_RATE_HZ + 1e-6))


def _segment(region: Region, lead_mv: Floats, style: Style, page: int, gaps: int, rng: np.random.Generator) -> Segment:
    down_mm_mv = region.gain_mm_mv if region.inverted else -region.gain_mm_mv
    swing = lead_mv[_samples(region, style)] * down_mm_mv
    if style.clip_mm:
        swing = swing.clip(-style.clip_mm, style.clip_mm)
    y = (region.zero_mm + swing).clip(EDGE_MM, style.sheet_mm.bottom - EDGE_MM)
    x = region.box_mm.left + np.arange(len(y)) * style.speed_mm_s / SAMPLE_RATE_HZ
    if style.separator == "gap" and row_marks.follows_a_column(region, style):
        y[x < x[0] + SEPARATOR_GAP_MM] = np.nan
    if style.pulse == "in_columns" and row_marks.follows_a_column(region, style):
        y[x < x[0] + style.pulse_room_mm] = np.nan
    for first in rng.integers(len(y), size=gaps):
        y[first : first + round(rng.uniform(*GAP_S) * SAMPLE_RATE_HZ)] = np.nan
    place = np.column_stack([np.where(np.isnan(y), np.nan, x), y])
    return Segment(region.lead, region.start_s, (y - region.zero_mm) / down_mm_mv, place, region.is_strip, page)


def _joins(regions: tuple[Region, ...], traces: list[Floats], style: Style) -> list[Floats]:
    """The strokes of a pen that does not lift between columns."""
    if style.separator != "joined" or style.column_space_mm:
        return []
    neighbours = pairwise(zip(regions, traces, strict=True))
    return [np.array([before[-1], after[0]]) for (a, before), (b, after) in neighbours if a.row == b.row]


def _grid_box(style: Style) -> Box:
    inner, traces = grown(style.sheet_mm, -style.grid.margin_mm), style.traces_mm
    left, right = min(inner.left, traces.left), max(inner.right, traces.right)
    if style.grid.under_text:
        return Box(left, min(inner.top, traces.top), right, max(inner.bottom, traces.bottom))
    return Box(left, max(0.0, traces.top - 1), right, traces.bottom + 1)
