"""What a defibrillator or a monitor adds to its strip: a line of text with the lead's name, and a pleth curve."""

import numpy as np

from ecgbridge.sdk import SAMPLE_RATE_HZ, Floats, Region, Segment
from ecgbridge_sim.printer.fonts import em_mm
from ecgbridge_sim.printer.scene import Text
from ecgbridge_sim.printer.style import Style

NAME_AT_EM, REMARK_AT_EM = 3.5, 9.0  # along the line of text
# A pulse in the finger: its peak and the wave after the notch, each as time after the QRS, width and height.
PULSE_WAVES = ((0.33, 0.07, 1.0), (0.55, 0.12, 0.5))


def header_place_mm(style: Style) -> tuple[float, float]:
    """The start of the baseline of the lead's name."""
    return style.traces_mm.left + NAME_AT_EM * em_mm(style.font, style.text_height_mm), style.text_height_mm + 1


def captions(region: Region, style: Style) -> tuple[Text, ...]:
    em, left = em_mm(style.font, style.text_height_mm), region.box_mm.left
    lines = []
    if style.label_place == "header":
        baseline = header_place_mm(style)[1]
        remark = ("Monitor mode  Adult", "Alarms off  SpO2 97%", "Manual mode  0.05-150 Hz")[style.seed % 3]
        lines += [("Lead", left, baseline), (remark, left + REMARK_AT_EM * em, baseline)]
    if style.pleth_mm:
        lines.append(("Pleth", left, style.sheet_mm.bottom - style.pleth_mm / 2))
    return tuple(Text(words, x, baseline, style.font, em, colour=style.pen_colour) for words, x, baseline in lines)


def pleth(segment: Segment, style: Style) -> tuple[Floats, ...]:
    """(points, 2): a pulse after each of the segment's beats. None without `pleth_mm`."""
    if not style.pleth_mm:
        return ()
    beats = np.nan_to_num(np.diff(segment.samples_mv, prepend=np.nan)) ** 2
    after_s = np.arange(SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ
    at_s, width_s, height = np.transpose(PULSE_WAVES)
    pulse = np.exp(-0.5 * ((after_s[:, None] - at_s) / width_s) ** 2) @ height
    volume = np.convolve(beats, pulse)[: len(beats)]
    x = style.traces_mm.left + np.arange(len(beats)) * style.speed_mm_s / SAMPLE_RATE_HZ
    return (np.column_stack([x, style.sheet_mm.bottom - 1.5 - (style.pleth_mm - 2) * volume / (volume.max() or 1)]),)
