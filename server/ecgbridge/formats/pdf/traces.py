"""The grid, and on it the rows: calibration pulse, traces, lead names and the marks where the lead changes."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ecgbridge.formats.dicom.multiplex_groups import SAME_COLUMN_S
from ecgbridge.formats.pdf.rows import LINE_S, Row, Stretch
from ecgbridge.formats.pdf.sheet import ALERT, LEFT_MM, RIGHT_MM, Run, Sheet, Style, width_mm
from ecgbridge.sdk import SAMPLE_RATE_HZ, Box, Floats, Quality

GRID_MM = Box(LEFT_MM, 53.0, RIGHT_MM, 193.0)
SPEED_MM_S = 25.0
GAINS_MM_MV = (10.0, 5.0, 2.5)  # the standard one, unless a trace would then leave the grid
PULSE_MM = 10.0  # kept free at the left of each row
ROOM_S = (GRID_MM.width - PULSE_MM) / SPEED_MM_S
BIG_SQUARE_MM = 5
MAX_PITCH_MM = 40
PEN_MM, FINE_LINE_MM, BOLD_LINE_MM = 0.22, 0.07, 0.16
STRAIGHT_WITHIN_MM = 0.03  # a seventh of the pen: leaving out such samples shows nowhere, and keeps the file small
FINE_PINK, BOLD_PINK = (0.98, 0.78, 0.78), (0.94, 0.55, 0.55)
LABEL_HEIGHT_MM, LABEL_INDENTS_MM = 6.5, range(1, 13)
LABEL = Style(10)  # not bold, in which II and III run together on a screen


def draw(sheet: Sheet, rows: Sequence[Row], quality: Quality) -> str:
    """Returns the scale that it drew at, in words."""
    _draw_grid(sheet)
    if not rows:
        return ""
    gain_mm_mv, zeros_mm = _fit(rows)
    with sheet.within(GRID_MM):
        for row, zero_mm in zip(rows, zeros_mm, strict=True):
            sheet.stroke([_pulse(zero_mm, gain_mm_mv)], PEN_MM)
            for stretch in row:
                _draw_stretch(sheet, stretch, zero_mm, gain_mm_mv, quality.trusts(stretch.lead))
    return f"{SPEED_MM_S:g} mm/s    {gain_mm_mv:g} mm/mV"


def _draw_grid(sheet: Sheet) -> None:
    left, top, right, bottom = GRID_MM.left, GRID_MM.top, GRID_MM.right, GRID_MM.bottom
    for step_mm, line_mm, colour in ((1, FINE_LINE_MM, FINE_PINK), (BIG_SQUARE_MM, BOLD_LINE_MM, BOLD_PINK)):
        lines = [((x, top), (x, bottom)) for x in np.arange(left, right + 0.5, step_mm)]
        lines += [((left, y), (right, y)) for y in np.arange(top, bottom + 0.5, step_mm)]
        sheet.stroke(np.array(lines), line_mm, colour)


def _fit(rows: Sequence[Row]) -> tuple[float, Floats]:
    """The gain, and each row's zero line: evenly spaced, on whole millimetres, with every peak on the grid."""
    samples_mv = [np.nan_to_num(np.concatenate([stretch.samples_mv for stretch in row])) for row in rows]
    above_mv = np.array([samples.max(initial=1.0) for samples in samples_mv])  # 1 mV is the pulse
    below_mv = np.array([-samples.min(initial=0.0) for samples in samples_mv])
    widest_mm = min(int(GRID_MM.height / len(rows)), MAX_PITCH_MM)
    for gain_mm_mv in GAINS_MM_MV:
        for pitch_mm in range(widest_mm, widest_mm * 3 // 4, -1):
            offsets_mm = np.arange(len(rows)) * float(pitch_mm)
            highest_mm = np.ceil((above_mv * gain_mm_mv - offsets_mm).max())
            lowest_mm = np.floor((GRID_MM.height - below_mv * gain_mm_mv - offsets_mm).min())
            centred_mm = BIG_SQUARE_MM * np.ceil((GRID_MM.height - offsets_mm[-1]) / 2 / BIG_SQUARE_MM)
            if highest_mm <= lowest_mm:
                return gain_mm_mv, GRID_MM.top + np.clip(centred_mm, highest_mm, lowest_mm) + offsets_mm
    return gain_mm_mv, GRID_MM.top + centred_mm + offsets_mm


def _pulse(zero_mm: float, gain_mm_mv: float) -> Floats:
    """1 mV for 200 ms."""
    x_mm = GRID_MM.left + np.array([0.5, 2, 2, 7, 7, 8.5])
    return np.column_stack([x_mm, zero_mm - gain_mm_mv * np.array([0, 0, 1, 1, 0, 0])])


def _draw_stretch(sheet: Sheet, stretch: Stretch, zero_mm: float, gain_mm_mv: float, trusted: bool) -> None:
    left_mm = GRID_MM.left + PULSE_MM + stretch.place_s * SPEED_MM_S
    x_mm = left_mm + np.arange(len(stretch.samples_mv)) * (SPEED_MM_S / SAMPLE_RATE_HZ)
    sheet.stroke(_unbroken(np.column_stack([x_mm, zero_mm - stretch.samples_mv * gain_mm_mv])), PEN_MM)
    if stretch.place_s > SAME_COLUMN_S:
        ticks = [[(left_mm, zero_mm + side * 1.5), (left_mm, zero_mm + side * 4.5)] for side in (-1, 1)]
        sheet.stroke(np.array(ticks), PEN_MM)
    name = stretch.lead
    if stretch.start_s >= LINE_S and stretch.place_s <= SAME_COLUMN_S:
        name += f"  from {stretch.start_s:.0f} s"
    name, style = (name, LABEL) if trusted else (f"{name} (in doubt)", ALERT)
    indent_mm = _clear_place_mm(stretch.samples_mv * gain_mm_mv, width_mm(name, style))
    sheet.write(zero_mm - LABEL_HEIGHT_MM, Run(left_mm + indent_mm, name, style))


def _clear_place_mm(heights_mm: Floats, length_mm: float) -> float:
    """The first place near a stretch's start where the trace does not run through its name."""
    x_mm = np.flatnonzero(heights_mm > LABEL_HEIGHT_MM - 0.5) * (SPEED_MM_S / SAMPLE_RATE_HZ)
    clear = (
        start for start in LABEL_INDENTS_MM if not (np.abs(x_mm - start - length_mm / 2) < length_mm / 2 + 0.5).any()
    )
    return next(clear, LABEL_INDENTS_MM[0])


def _unbroken(points_mm: Floats) -> Iterator[Floats]:
    """The runs between missing samples. A gap on the paper stays a gap."""
    present = np.isfinite(points_mm[:, 1])
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        if end - first > 1:
            yield cv2.approxPolyDP(points_mm[first:end].astype(np.float32), STRAIGHT_WITHIN_MM, closed=False)[:, 0]
