"""How a cardiograph lays out and draws its page."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from ecgbridge.sdk import CABRERA_LEADS, STANDARD_LEADS, Box
from ecgbridge_sim.printer.details import Details

Colour = tuple[int, int, int]
BLACK: Colour = (0, 0, 0)
WHITE: Colour = (255, 255, 255)

USUAL_ROW_MM = 250  # ten seconds at 25 mm/s, which is what fits on A4 and Letter


@dataclass(frozen=True)
class Grid:
    pattern: Literal["lines", "dots", "dots_and_lines", "major_only", "none"] = "lines"
    """`dots_and_lines` has a dot each millimetre and a line each five."""
    major_colour: Colour = (240, 130, 140)
    minor_colour: Colour = (250, 195, 200)
    major_mm: float = 0.2
    minor_mm: float = 0.1
    """The width of a line, or of a dot."""
    major_dots_per_mm: int = 1
    """How closely the dots of `dots` stand along a 5 mm line."""
    phase_mm: tuple[float, float] = (0.0, 0.0)
    """Where on the sheet two 5 mm lines cross."""
    under_text: bool = False
    """Whether it runs on under the header and the footer."""
    margin_mm: float = 4.0


@dataclass(frozen=True)
class Style:
    """The defaults are a clean 3x4 page with a lead II strip, on Letter paper."""

    layout: str = "3x4+1"
    """Rows x columns + rhythm strips. Leads that do not fit go on further pages, as with `6x1`."""
    leads: tuple[str, ...] | None = None
    """Down each column in turn; None for the standard order. A single lead runs on from row to row."""
    strip_leads: tuple[str, ...] = ("II", "V1", "V5")
    """The layout takes as many of these as it has strips."""
    extra_leads: tuple[str, ...] = ("V3R", "V4R", "V7", "V8", "V9")
    """These fill a layout that has more than twelve places."""
    cabrera: bool = False
    simultaneous: bool = False
    """Every column shows the same seconds."""
    duration_s: float | None = None
    """The time across one row; None for 250 mm of it."""
    speed_mm_s: float = 25.0
    gain_mm_mv: float = 10.0
    half_gain_chest: bool = False

    row_pitch_mm: float | None = None
    """None spreads the rows over a Letter page."""
    row_unevenness: float = 0.0
    """How far a row may stand from its even place, in pitches."""
    column_drift_mm: float = 0.0
    """How far the zero lines of a later column may stand above or below those of the first."""
    row_lag_mm: float = 0.0
    """How far right of the top row the lowest begins, when paper runs askew under the print head."""
    left_mm: float = 18.0
    right_mm: float = 12.0
    header_mm: float = 52.0
    footer_mm: float = 12.0
    paper_colour: Colour = WHITE
    grid: Grid = Grid()
    frame_mm: float = 0.0
    """The width of a line around the traces' field."""

    pen: Literal["round", "square", "thermal"] = "round"
    pen_mm: float = 0.3
    pen_colour: Colour = BLACK
    steep_width: float = 1.0
    """The width of a fast upright stroke, as a share of the pen's."""
    steep_darkness: float = 1.0

    pulse: Literal["left", "right", "each_lead", "in_columns", "once", "none"] = "left"
    """`each_lead` parts the columns to make room. `in_columns` takes the place of each later column's first moments."""
    pulse_s: float = 0.2
    pulse_foot_mm: float = 1.0
    pulse_gap_mm: float = 1.0
    """Between the pulse and the trace. At 0 the pen runs from one into the other."""
    half_gain_pulse: Literal["stepped", "second"] = "stepped"

    label_place: Literal["above", "below", "on", "left", "header", "none"] = "below"
    """`header` names a strip's one lead in a line of text above it, as a defibrillator does."""
    label_spelling: Literal["usual", "C1", "DI"] = "usual"
    """C1 to C6 for the chest leads, or DI to DIII for the limb leads."""
    label_height_mm: float = 2.6
    """Of a capital letter."""
    label_rise_mm: float = 5.0
    """The space between the zero line and a label above or below it."""
    label_indent_mm: float = 1.0
    label_backing_mm: float | None = None
    """The margin of a bare patch under each label, which hides the grid and any trace."""
    label_capitals: bool = False
    """AVR for aVR."""
    tight_numerals: bool = False
    font: str = "serif"
    """One of `FONTS`, or the path of a font file."""

    separator: Literal["none", "gap", "tick", "bar", "two_bars", "dashed", "line", "joined"] = "tick"
    separator_mm: float = 0.3
    separator_height_mm: float = 4.0
    separator_rise: float = 0.0
    """At 0 a tick or a bar is centred on the zero line, and at 1 it stands on it."""
    second_lines_mm: float = 0.0
    """The width of a line that runs down through all rows each second."""
    row_rules_mm: float = 0.0
    """The width of a line between each two rows."""
    rule_colour: Colour | None = None
    """Of separators and these lines; None for the pen's."""
    pleth_mm: float = 0.0
    """The height of a pulse oximeter's curve at the foot of the sheet, which is no lead."""
    column_gap_mm: float = 0.0
    """Bare paper between columns, in which no time passes."""

    header: Literal["table", "colon", "line", "none"] = "table"
    language: Literal["en", "de"] = "en"
    text_height_mm: float = 2.2
    patient: str = "Test, Patient"
    printed: Mapping[str, float] = field(default_factory=dict, hash=False)
    """Measurements for the header, by key: heart_rate_bpm, pr_ms, qrs_ms, qt_ms, qtc_ms and p, qrs, t_axis_deg."""
    scale_text: bool = True
    code_block: bool = False
    """A square that looks like a QR code."""

    wander_mv: float = 0.0
    mains_mv: float = 0.0
    muscle_mv: float = 0.0
    low_pass_hz: float | None = None
    gaps: int = 0
    """How many times the pen lifts for a moment."""
    flat_lead: str | None = None
    clip_mm: float | None = None
    """How far the pen can swing from a zero line."""
    seed: int = 0
    """Picks the noise, the gaps, the rows' places and the header's wording."""
    details: Details | None = None
    """A whole header in a maker's manner, with a date. It takes the place of `header`, `language` and `patient`."""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[1-9]\d?x[1-9](\+\d)?", self.layout):
            raise ValueError(f"layout {self.layout!r} is not rows x columns + strips, such as 3x4+1")
        if self.strip_count > len(self.strip_leads):
            raise ValueError(f"layout {self.layout} needs {self.strip_count} strip_leads")
        if min(self.speed_mm_s, self.gain_mm_mv, self.pen_mm) <= 0 or self.row_s <= 0:
            raise ValueError("speed, gain, duration and pen width must be above zero")

    @property
    def rows(self) -> int:
        return int(self.layout.partition("x")[0])

    @property
    def columns(self) -> int:
        return int(self.layout.partition("x")[2][0])

    @property
    def strip_count(self) -> int:
        return int(self.layout.partition("+")[2] or 0)

    @property
    def row_s(self) -> float:
        return USUAL_ROW_MM / self.speed_mm_s if self.duration_s is None else self.duration_s

    @property
    def lead_order(self) -> tuple[str, ...]:
        if self.leads:
            return self.leads
        places = self.rows * self.columns
        if places == 1:
            return ("II",)
        standard = CABRERA_LEADS if self.cabrera else STANDARD_LEADS
        return (*standard, *self.extra_leads[: max(0, places - len(standard))])

    @property
    def page_count(self) -> int:
        return math.ceil(len(self.lead_order) / (self.rows * self.columns))

    @property
    def pitch_mm(self) -> float:
        return self.row_pitch_mm or min(38.0, max(14.0, 152 / (self.rows + self.strip_count)))

    @property
    def column_space_mm(self) -> float:
        """From the end of one column to the start of the next."""
        has_pulse = self.pulse == "each_lead"
        return self.column_gap_mm + (self.pulse_room_mm + 1 if has_pulse else 0)

    @property
    def pulse_room_mm(self) -> float:
        """The length of row that a pulse takes, with its feet and its gap."""
        count = 2 if self.half_gain_chest and self.half_gain_pulse == "second" else 1
        return count * (self.pulse_s * self.speed_mm_s + 2 * self.pulse_foot_mm + 1) - 1 + self.pulse_gap_mm

    @property
    def left_pulse_mm(self) -> float:
        """The room that pulses take left of the rows."""
        return 0 if self.pulse in ("right", "none") else self.pulse_room_mm

    @cached_property
    def traces_mm(self) -> Box:
        """The part of the sheet that the rows take."""
        needed_mm = self.left_pulse_mm and self.left_pulse_mm + 1
        needed_mm += 3.4 * self.label_height_mm + 1 if self.label_place == "left" else 0
        left = max(self.left_mm, needed_mm)
        width = self.row_s * self.speed_mm_s + (self.columns - 1) * self.column_space_mm
        # The top row's pulse must fit on the sheet.
        top = max(self.header_mm, self.gain_mm_mv + 2 - self.pitch_mm * (0.5 - self.row_unevenness))
        return Box(left, top, left + width, top + self.pitch_mm * (self.rows + self.strip_count))

    @cached_property
    def sheet_mm(self) -> Box:
        right = max(self.right_mm, self.pulse_room_mm + 1 if self.pulse == "right" else 0)
        traces = self.traces_mm
        bottom = max(self.footer_mm, self.text_height_mm + 4 if self.scale_text else 0) + self.pleth_mm
        return Box(0, 0, math.ceil(traces.right + self.row_lag_mm + right), math.ceil(traces.bottom + bottom))
