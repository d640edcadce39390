"""The grid, and on it the rows: calibration pulse, traces, lead names and the marks where the lead changes."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ecgbridge.formats.dicom.multiplex_groups import SAME_COLUMN_S
from ecgbridge.formats.pdf.rows import LINE_S, Row, Stretch
from ecgbridge.formats.pdf.sheet import ALERT, GREY, LEFT_MM, RIGHT_MM, Run, Sheet, Style, shortened, width_mm
from ecgbridge.sdk import REPRESENTATIVE_R_S, SAMPLE_RATE_HZ, STANDARD_LEADS, Box, Floats, Quality, Result
from ecgbridge.sdk.arrays import true_runs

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
TYPICAL_HEIGHT_MM, TYPICAL_BEFORE_S, MOST_TYPICAL = 50.0, 0.3, 15
GAP_S = 0.2  # a longer stretch without samples is marked, or it would look like a silent heart
LABEL_HEIGHT_MM, LABEL_INDENTS_MM = 6.5, range(1, 13)
LABEL = Style(10)  # not bold, in which II and III run together on a screen
GAP = Style(7, ALERT.colour)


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


def draw_typical_beats(sheet: Sheet, result: Result, top_mm: float) -> None:
    """Side by side in `TYPICAL_HEIGHT_MM`, with a tick at each boundary that the intervals were measured between."""
    beats = result.features.representative_beats[:MOST_TYPICAL]
    pitch_mm = (GRID_MM.width - PULSE_MM) // max(len(beats), len(STANDARD_LEADS))
    first = round((REPRESENTATIVE_R_S - TYPICAL_BEFORE_S) * SAMPLE_RATE_HZ)
    shown_mv = [beat.samples_mv[first:][: round((pitch_mm - 1) / SPEED_MM_S * SAMPLE_RATE_HZ)] for beat in beats]
    largest_mv = max(np.abs(np.nan_to_num(samples_mv)).max(initial=0) for samples_mv in shown_mv)
    gain_mm_mv = next((gain for gain in GAINS_MM_MV if 2 * gain * largest_mv < TYPICAL_HEIGHT_MM), GAINS_MM_MV[-1])
    box_mm, zero_mm = Box(LEFT_MM, top_mm, RIGHT_MM, top_mm + TYPICAL_HEIGHT_MM), top_mm + TYPICAL_HEIGHT_MM / 2
    usual = [beat for beat in result.features.beats if beat.typical and beat.kind != "premature"]
    marks_s = [
        at - b.r_s for b in usual[len(usual) // 2 :][:1] for at in (b.p_on_s, b.qrs_on_s, b.qrs_off_s, b.t_off_s) if at
    ]
    title = (
        f"Typical beats, {SPEED_MM_S:g} mm/s, {gain_mm_mv:g} mm/mV. Ticks: onset of P, onset and end of QRS, end of T"
    )
    sheet.write(top_mm - 1.5, Run(LEFT_MM, title))
    _draw_grid(sheet, box_mm)
    with sheet.within(box_mm):
        sheet.stroke([_pulse(zero_mm, gain_mm_mv)], PEN_MM)
        for place, (beat, samples_mv) in enumerate(zip(beats, shown_mv, strict=True)):
            left_mm = LEFT_MM + PULSE_MM + place * pitch_mm
            x_mm = left_mm + np.arange(len(samples_mv)) * (SPEED_MM_S / SAMPLE_RATE_HZ)
            sheet.stroke(_unbroken(np.column_stack([x_mm, zero_mm - samples_mv * gain_mm_mv])), PEN_MM)
            ticks_mm = [mm for at_s in marks_s if 0 <= (mm := (at_s + TYPICAL_BEFORE_S) * SPEED_MM_S) < pitch_mm]
            ticks = [[(left_mm + mm, zero_mm + 2), (left_mm + mm, zero_mm + 4)] for mm in ticks_mm]
            sheet.stroke(np.array(ticks), BOLD_LINE_MM, GREY)
            sheet.write(top_mm + 4, Run(left_mm, beat.lead, LABEL if result.quality.trusts(beat.lead) else ALERT))


def _draw_grid(sheet: Sheet, box_mm: Box = GRID_MM) -> None:
    left, top, right, bottom = box_mm.left, box_mm.top, box_mm.right, box_mm.bottom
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
    for first, end in true_runs(np.isnan(stretch.samples_mv)):
        if end - first > GAP_S * SAMPLE_RATE_HZ:
            sheet.write(
                zero_mm + 1, Run(x_mm[first] + 0.5, shortened("not read", GAP, x_mm[end - 1] - x_mm[first]), GAP)
            )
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
    for first, end in true_runs(np.isfinite(points_mm[:, 1])):
        if end - first > 1:
            yield cv2.approxPolyDP(points_mm[first:end].astype(np.float32), STRAIGHT_WITHIN_MM, closed=False)[:, 0]
