"""The header, the footer and the frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgbridge.sdk import Box
from ecgbridge_sim.printer.fonts import em_mm, lettering
from ecgbridge_sim.printer.manners import Form, Row, form_of
from ecgbridge_sim.printer.scene import Block, Text
from ecgbridge_sim.printer.style import Style

LINE_PITCH = 1.7  # in heights of a capital
MARGIN_MM = 6.0
CELL_GAP_EM, TABLE_GAP_EM = 1.3, 3.0
CODE_MM, CODE_CELLS = 18.0, 25


@dataclass(frozen=True)
class _Entry:
    keys: tuple[str, ...]
    english: tuple[str, str, str]
    german: tuple[str, str, str]
    """Three makers' words for it."""
    unit: str


_ENTRIES = (
    _Entry(("heart_rate_bpm",), ("Vent. rate", "HR", "Rate"), ("Herzfrequenz", "HF", "Frequenz"), "bpm"),
    _Entry(("pr_ms",), ("PR interval", "PR", "PR int"), ("PQ-Intervall", "PQ", "PQ-Zeit"), "ms"),
    _Entry(("qrs_ms",), ("QRS duration", "QRS", "QRSD"), ("QRS-Dauer", "QRS", "QRS-Dauer"), "ms"),
    _Entry(("qt_ms", "qtc_ms"), ("QT/QTc", "QT/QTc", "QT/QTcB"), ("QT/QTc", "QT/QTc", "QT/QTcB"), "ms"),
    _Entry(
        ("p_axis_deg", "qrs_axis_deg", "t_axis_deg"),
        ("P-R-T axes", "P/QRS/T", "P-QRS-T axis"),
        ("P-R-T-Achsen", "P/QRS/T", "Achsen P/QRS/T"),
        "°",
    ),
)
_ALONE = {"qt_ms": "QT", "qtc_ms": "QTc", "p_axis_deg": "P", "qrs_axis_deg": "QRS", "t_axis_deg": "T"}
_PATIENT = {"en": ("ID: 000123", "Room: 4", "Technician: 17"), "de": ("Pat.-Nr.: 000123", "Zimmer: 4", "Größe: 175 cm")}
_REMARKS = {
    "en": ("Resting ECG", "Simulated recording", "Unconfirmed report", "Referred by:"),
    "de": ("Ruhe-EKG", "Simulierte Aufzeichnung", "Unbestätigter Befund", "Überwiesen von:"),
}


def texts(style: Style, page: int) -> tuple[tuple[Text, ...], dict[str, float]]:
    """The text above and below the traces, and the measurements that found room in it."""
    known = [key for entry in _ENTRIES for key in entry.keys]
    if unknown := set(style.printed) - set(known):
        raise ValueError(f"cannot print {', '.join(sorted(unknown))}: a header takes {', '.join(known)}")
    wording = int(np.random.default_rng([style.seed, 4]).integers(3)) if style.seed else 0
    if style.details:
        form = form_of(style.details, style.printed)
        scale = _footer(style, wording, page)[:2] if style.scale_text else []
        return _filled(style, replace(form, foot=(*scale, *form.foot))), {k: round(v) for k, v in style.printed.items()}
    height, width, em = style.text_height_mm, style.sheet_mm.width, em_mm(style.font, style.text_height_mm)
    lines: list[Text] = []

    def write(words: str, x: float, baseline: float) -> Text:
        lines.append(Text(words, x, baseline, style.font, em, colour=style.pen_colour))
        return lines[-1]

    def baseline(row: int) -> float:
        return min(MARGIN_MM, style.header_mm / 8) + height * (1 + row * LINE_PITCH)

    rows = sum(baseline(row) < style.header_mm - 1.5 for row in range(10)) if style.header != "none" else 0
    room = width - (CODE_MM + MARGIN_MM if style.code_block else 1)
    printed: dict[str, float] = {}
    x = MARGIN_MM
    for row, words in enumerate(
        (style.patient, *_PATIENT[style.language])[: 1 if style.header == "line" else 4][:rows]
    ):
        x = max(x, write(words, MARGIN_MM, baseline(row)).box_mm.right + 5 * height)
    right = x
    for row, (keys, name, value, unit) in enumerate(_measurements(style, wording)):
        before = len(lines)
        if style.header == "line":
            write(f"{name} {value} {unit}".strip(), right, baseline(0))
        elif style.header == "colon":
            write(name, x, baseline(row))
            write(f": {value} {unit}".strip(), x + 9 * em, baseline(row))
        else:
            write(name, x, baseline(row))
            number = write(value, 0, baseline(row))
            lines[-1] = replace(number, x_mm=x + 15 * em - number.box_mm.right)
            if unit:
                write(unit, x + 16 * em, baseline(row))
        if (0 if style.header == "line" else row) >= rows or lines[-1].box_mm.right > room:
            del lines[before:]
            break
        right = max(right, lines[-1].box_mm.right + 3 * height)
        printed.update({key: round(style.printed[key]) for key in keys})
    if style.header != "line":
        for row, words in enumerate(_REMARKS[style.language][:rows]):
            if write(words, max(right, 0.55 * width), baseline(row)).box_mm.right > room:
                lines.pop()
    if style.scale_text:
        x, foot = MARGIN_MM, min(style.traces_mm.bottom + 2.5 + height, style.sheet_mm.bottom - 1)
        for index, words in enumerate(_footer(style, wording, page)):
            x = write(words, x, foot).box_mm.right + (2 + wording) * height
            if index >= 2 and lines[-1].box_mm.right > width:
                lines.pop()
    return tuple(lines), printed


def _filled(style: Style, form: Form) -> tuple[Text, ...]:
    """Header and footer, each in the style's size, or as much smaller as makes it fit."""
    capital_em, room_mm = 1 / em_mm(style.font, 1), style.sheet_mm.width - 2 * MARGIN_MM

    def placed(tables: Sequence[Sequence[Row]], first_row: int) -> list[tuple[str, float, int]]:
        """Each cell with its left edge in em, and its row. A row of one cell spans its table."""
        cells, left = [], 0.0
        for table in tables:
            x = left
            for column in range(max(map(len, table), default=0)):
                own = [(row[column], x, first_row + k) for k, row in enumerate(table) if row[column:] and row[column]]
                cells += own
                x = CELL_GAP_EM + max((right(c) for c in own if len(table[c[2] - first_row]) > 1), default=x)
            left = TABLE_GAP_EM + max(map(right, cells), default=0)
        return cells

    def right(cell: tuple[str, float, int]) -> float:
        return cell[1] + lettering(style.font, cell[0]).box_em.right

    def written(cells: list[tuple[str, float, int]], top_mm: float, width_mm: float, height_mm: float) -> list[Text]:
        height_em = capital_em * (1.3 + LINE_PITCH * max(row for *_, row in cells))
        em = min(style.text_height_mm / capital_em, width_mm / max(map(right, cells)), height_mm / height_em)
        pitch_mm, first_mm = LINE_PITCH * capital_em * em, top_mm + capital_em * em
        return [
            Text(text, MARGIN_MM + x * em, first_mm + row * pitch_mm, style.font, em, colour=style.pen_colour)
            for text, x, row in cells
        ]

    head = placed([[[cell]] for cell in form.top], 0) + placed(form.tables, int(bool(form.top)))
    top_mm, foot_mm = min(MARGIN_MM, style.header_mm / 8), style.traces_mm.bottom + 2
    if min(style.header_mm, style.sheet_mm.bottom - foot_mm) < style.text_height_mm:
        raise ValueError("details need room: raise header_mm and footer_mm")
    return (
        *written(head, top_mm, room_mm - (CODE_MM + 2) * style.code_block, style.header_mm - 1.5 * top_mm),
        *written(placed([[form.foot]], 0), foot_mm, room_mm, style.sheet_mm.bottom - foot_mm),
    )


def _measurements(style: Style, wording: int) -> list[tuple[tuple[str, ...], str, str, str]]:
    """Keys, name, value and unit for each line."""
    german = style.language == "de"
    found = []
    for entry in _ENTRIES:
        values = {key: str(round(style.printed[key])) for key in entry.keys if key in style.printed}
        is_axis = entry.unit == "°"
        unit = {"bpm": "/min" if german else ("BPM", "bpm", "bpm")[wording], "°": "°" if wording else ""}
        if len(values) == len(entry.keys):
            value = ("  " if is_axis and not wording else "/").join(values.values())
            name = (entry.german if german else entry.english)[wording]
            found.append((entry.keys, name, value, unit.get(entry.unit, entry.unit)))
        else:
            suffix = ("-Achse" if german else " axis") if is_axis else ""
            found += [((key,), _ALONE[key] + suffix, value, entry.unit) for key, value in values.items()]
    return found


def _footer(style: Style, wording: int, page: int) -> list[str]:
    german = style.language == "de"

    def number(value: float) -> str:
        digits = f"{value:.1f}" if wording == 2 else f"{value:g}"
        return digits.replace(".", ",") if german else digits

    space = " " if wording else ""
    speed, gain = f"{number(style.speed_mm_s)}{space}mm/s", f"{number(style.gain_mm_mv)}{space}mm/mV"
    half = f"{number(style.gain_mm_mv / 2)}{space}mm/mV"
    if wording == 1 and style.sheet_mm.width > 200:
        names = ("Geschw.", "Extr.", "Brust") if german else ("Speed", "Limb", "Chest")
        speed = f"{names[0]}: {speed}"
        gain = f"{names[1]}: {gain}   {names[2]}: {half if style.half_gain_chest else gain}"
    elif style.half_gain_chest:
        gain = f"{number(style.gain_mm_mv)}/{half}"
    filters = f"{style.low_pass_hz or 150:.0f}{space}Hz"
    return [speed, gain, filters, f"{'Seite' if german else 'Page'} {page + 1}/{style.page_count}"]


def ornaments(style: Style, grid_mm: Box) -> tuple[Block, ...]:
    blocks = []
    if style.frame_mm:
        left, top, right, bottom, half = grid_mm.left, grid_mm.top, grid_mm.right, grid_mm.bottom, style.frame_mm / 2
        colour = style.pen_colour if style.seed % 2 else style.grid.major_colour
        blocks += [Block(Box(left, y - half, right, y + half), colour) for y in (top, bottom)]
        blocks += [Block(Box(x - half, top, x + half, bottom), colour) for x in (left, right)]
    if style.code_block and style.header_mm > CODE_MM + MARGIN_MM:
        cells = np.random.default_rng([style.seed, 5]).random((CODE_CELLS, CODE_CELLS)) < 0.5
        ring = np.maximum(*np.abs(np.mgrid[-3:4, -3:4]))
        cells[:7, :7] = cells[:7, -7:] = cells[-7:, :7] = ring != 2
        right = style.sheet_mm.right - MARGIN_MM
        box = Box(right - CODE_MM, MARGIN_MM, right, MARGIN_MM + CODE_MM)
        blocks.append(Block(box, cover=cells.astype(np.uint8) * 255))
    return tuple(blocks)
