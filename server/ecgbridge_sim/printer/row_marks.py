"""What stands in a row and is not signal: calibration pulses, lead labels, column separators."""

from dataclasses import replace

import numpy as np

from ecgbridge.sdk import Box, Floats, Region, Segment
from ecgbridge_sim.printer.fonts import em_mm, lettering
from ecgbridge_sim.printer.monitor import header_place_mm
from ecgbridge_sim.printer.scene import Block, Text
from ecgbridge_sim.printer.style import Style

NUMERAL_GAP_EM = {"serif": -0.04, "other": 0.07}  # serifs run together; plain bars keep a hairline between them
DASH_MM = 0.7
TWO_BARS_CLEAR_MM = 1.8  # on each side of the zero line


def follows_a_column(region: Region, style: Style) -> bool:
    return region.box_mm.left > style.traces_mm.left + style.row_lag_mm + 1


def pulses(
    regions: tuple[Region, ...], segments: tuple[Segment, ...], style: Style
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """The pulses, and the strokes that link them to their traces."""
    last_in_row = {region.row: region for region in regions}
    drawn, links = [], []
    for region, segment in zip(regions, segments, strict=True):
        starts_row = not follows_a_column(region, style)
        wanted = {
            "left": starts_row,
            "right": region is last_in_row[region.row],
            "each_lead": True,
            "in_columns": True,
            "once": region is regions[0],
            "none": False,
        }
        if not wanted[style.pulse]:
            continue
        served = {"each_lead": [region], "in_columns": [region], "once": list(regions)}.get(style.pulse)
        served = served or [other for other in regions if other.row == region.row]
        shape = _pulse_shape(sorted({other.gain_mm_mv for other in served}, reverse=True), style)
        if style.pulse == "right":
            left, pulse_end, trace_end = region.box_mm.right + style.pulse_gap_mm, 0, -1
        elif style.pulse == "in_columns" and not starts_row:
            left, pulse_end, trace_end = region.box_mm.left, -1, 0
        else:
            left, pulse_end, trace_end = region.box_mm.left - style.pulse_gap_mm - shape[-1, 0], -1, 0
        drawn.append(shape + np.array([left, region.zero_mm]))
        if style.pulse_gap_mm == 0 and segment.place_mm is not None:
            links.append(np.array([drawn[-1][pulse_end], segment.place_mm[trace_end]]))
    return tuple(drawn), tuple(links)


def _pulse_shape(gains: list[float], style: Style) -> Floats:
    """(points, 2) from (0, 0). Two gains give a step, or two pulses."""
    width, foot = style.pulse_s * style.speed_mm_s, style.pulse_foot_mm
    if len(gains) == 1:
        levels = [(width, gains[0])]
    elif style.half_gain_pulse == "stepped":
        levels = [(width / 2, gains[0]), (width / 2, gains[1])]
    else:
        levels = [(width, gains[0]), (2 * foot + 1, 0.0), (width, gains[1])]
    points, x = [], 0.0
    for length, height in [(foot, 0.0), *levels, (foot, 0.0)]:
        points += [(x, -height), (x + length, -height)]
        x += length
    return np.array(points)


def labels(regions: tuple[Region, ...], style: Style) -> tuple[tuple[str, Text], ...]:
    if style.label_place == "none":
        return ()
    if len(style.lead_order) == 1:  # a lead that runs on is named once
        regions = tuple(region for region in regions if region.row == 0 or region.is_strip)
    return tuple(_label(region, style) for region in regions)


def _label(region: Region, style: Style) -> tuple[str, Text]:
    name = "-" * region.inverted + region.lead
    height, place, tracking = style.label_height_mm, style.label_place, 0.0
    if style.tight_numerals and name in ("II", "III"):
        one, two = (lettering(style.font, numeral).box_em.width for numeral in ("I", "II"))
        tracking = 2 * one - two + NUMERAL_GAP_EM["serif" if one > 0.22 else "other"]
    if place == "left" and follows_a_column(region, style):
        place = "above"
    rise = min(style.label_rise_mm, max(0.5, 0.45 * style.pitch_mm - height))  # nearer its own row than the next
    drop = {"above": -rise, "below": rise + height, "on": 0.3 * height}
    baseline = region.zero_mm + drop.get(place, height / 2)
    baseline = min(max(baseline, height + 0.5), style.sheet_mm.bottom - 0.5)
    words = _spelt(name, style)
    x = max(0.3, region.box_mm.left + style.label_indent_mm)
    if style.pulse == "in_columns" and follows_a_column(region, style):
        x += style.pulse_room_mm
    if place == "header":
        x, baseline, height = *header_place_mm(style), style.text_height_mm
    text = Text(words, x, baseline, style.font, em_mm(style.font, height), tracking, style.pen_colour)
    if place == "left":
        text = replace(text, x_mm=max(0.3, x + region.box_mm.left - style.left_pulse_mm - 1 - text.box_mm.right))
    return name, text


def _spelt(name: str, style: Style) -> str:
    if style.label_spelling == "C1" and name.startswith("V"):
        return "C" + name[1:]
    if style.label_spelling == "DI" and name.startswith("I"):
        return "D" + name
    return name.upper() if style.label_capitals else name


def separators(regions: tuple[Region, ...], style: Style) -> tuple[Block, ...]:
    blocks = []
    half_width, height = style.separator_mm / 2, style.separator_height_mm
    colour, raised = style.rule_colour or style.pen_colour, height * (1 + style.separator_rise) / 2
    for region in regions:
        if not follows_a_column(region, style):
            continue
        x, zero = region.box_mm.left - style.column_space_mm + style.column_gap_mm / 2, region.zero_mm
        whole_row = style.traces_mm.top + style.pitch_mm * np.array([region.row, region.row + 1])
        clear = TWO_BARS_CLEAR_MM
        spans = {
            "tick": [(zero - raised, zero - raised + height)],
            "bar": [(zero - raised, zero - raised + height)],
            "two_bars": [(zero - clear - height, zero - clear), (zero + clear, zero + clear + height)],
            "dashed": [tuple(whole_row)],
            "line": [tuple(whole_row)],
        }
        for top, bottom in spans.get(style.separator, []):
            box = Box(x - half_width, float(top), x + half_width, float(bottom))
            block = Block(box, colour)
            if style.separator == "dashed":
                dashes = np.tile(np.array([[255], [0]], np.uint8), (max(1, round(box.height / DASH_MM / 2)), 1))
                block = replace(block, cover=dashes)
            blocks.append(block)
    field, half_width = style.traces_mm, style.second_lines_mm / 2
    for x in np.arange(field.left, field.right, style.speed_mm_s)[1:].tolist() if half_width else ():
        blocks.append(Block(Box(x - half_width, field.top, x + half_width, field.bottom), colour))
    return tuple(blocks)


def row_rules(style: Style) -> tuple[Block, ...]:
    field, half_width = style.traces_mm, style.row_rules_mm / 2
    between = (field.top + row * style.pitch_mm for row in range(1, style.rows + style.strip_count) if half_width)
    colour = style.rule_colour or style.pen_colour
    return tuple(Block(Box(field.left, y - half_width, field.right, y + half_width), colour) for y in between)
