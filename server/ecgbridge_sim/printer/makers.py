"""Random styles: a maker's habits, a layout and a paper, each varied widely."""

from typing import Any

from ecgbridge.sdk import CHEST_LEADS, STANDARD_LEADS
from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.fonts import FONTS
from ecgbridge_sim.printer.style import BLACK, USUAL_ROW_MM, WHITE, Colour, Grid, Style

Fields = dict[str, Any]

_MAKER_WEIGHTS = {
    "ge": 3.0, "philips": 1.5, "mortara": 1.0, "schiller": 1.0, "edan": 1.0, "nihon_kohden": 1.5,
    "matplotlib": 2.5, "watch": 0.3, "any": 5.0,
}  # fmt: skip
_STRIP_RECORDER_SHARES = {"narrow": 0.04, "defibrillator": 0.02}  # of the styles whose layout is open
MAKERS = (*_MAKER_WEIGHTS, *_STRIP_RECORDER_SHARES)
_LAYOUT_WEIGHTS = {
    "3x4+1": 30.0, "3x4": 10.0, "3x4+2": 4.0, "3x4+3": 9.0, "6x2": 14.0, "6x2+1": 9.0, "12x1": 9.0, "6x1": 4.0,
    "3x5": 1.0, "3x5+1": 2.0, "1x1": 2.0,
}  # fmt: skip
_GRID_HUES: dict[Colour, float] = {
    (255, 0, 0): 3, (215, 40, 50): 3, (245, 70, 130): 3, (250, 110, 30): 3, (140, 40, 45): 1.5, (30, 150, 80): 1,
    (50, 110, 200): 0.8, (140, 50, 170): 0.6, (90, 90, 95): 1.5, (0, 0, 0): 1,
}  # fmt: skip
_EXTRA_LEADS = (("V3R", "V4R", "V7", "V8", "V9"), ("V7", "V8", "V9", "V3R", "V4R"), ("V4R", "V8", "V9", "V7"))
_USUAL_STRIPS: dict[int, list[tuple[str, ...]]] = {
    1: [("II",), ("II",), ("II",), ("II",), ("V1",)],
    2: [("II", "V1"), ("V1", "II"), ("II", "V5")],
}
RECORD_S = 10.0  # a random style never needs a longer signal


def random_style(seed: int, maker: str | None = None, **overrides: Any) -> Style:  # noqa: ANN401
    """A style in the manner of one of `MAKERS`. Overrides are fields of `Style`; the rest is drawn to suit them.

    Unless an override prevents it, a page whose scale is not the standard one says so.
    """
    chance = Chance(seed, "style")
    drawn_maker = chance.weighted(_MAKER_WEIGHTS)
    if maker is None and "layout" in overrides:
        maker = "any" if drawn_maker == "watch" else drawn_maker
    elif maker is None:
        others = {drawn_maker: 1 - sum(_STRIP_RECORDER_SHARES.values())}
        maker = Chance(seed, "recorder").weighted(_STRIP_RECORDER_SHARES | others)
    if maker not in MAKERS:
        raise ValueError(f"no maker named {maker!r}: choose from {', '.join(MAKERS)}")
    habits = _habits(maker, chance)
    habits |= _rarities(Chance(seed, "rare style"), habits | overrides) | overrides
    fields = _arrangement(chance, habits) | _drawing(chance) | _faults(chance) | _paper(chance) | habits
    fields.setdefault("seed", seed)
    fields.setdefault("label_backing_mm", Chance(seed, "backing").sometimes(0.06, 0.1, 0.5) or None)
    fields.setdefault("separator_mm", _separator_mm(fields["separator"], chance))
    unusual = fields["speed_mm_s"] != 25 or fields["half_gain_chest"] or fields["grid"].pattern == "none"
    unusual |= fields["gain_mm_mv"] != 10 and fields["pulse"] == "none"
    fields.setdefault("scale_text", unusual or chance.happens(0.7))
    if fields["grid"].pattern == "none" and fields["pulse"] == "none" and "pulse" not in overrides:
        fields["pulse"] = "left"
    if fields["pulse"] == "each_lead" and "+" in fields["layout"] and "pulse" not in overrides:
        fields["pulse"] = "left"  # pulses between the columns would pull them out of step with the strip
    return Style(**fields)


def _rarities(chance: Chance, given: Fields) -> Fields:
    """What few pages have, of any maker."""
    fields: Fields = {
        "label_spelling": chance.weighted({"usual": 95, "C1": 2.5, "DI": 2.5}),
        "separator_rise": chance.sometimes(0.3, 0.5, 1),
        "column_drift_mm": chance.sometimes(0.05, 0.5, 3),
        "row_lag_mm": chance.sometimes(0.05, 0.1, 0.6),
    }
    if chance.happens(0.015):
        fields["speed_mm_s"] = chance.one_of(10.0, 12.5)
    if chance.happens(0.025) and "label_place" not in given:
        fields["pulse"] = "in_columns"
    if chance.happens(0.02):  # a program's rules between the leads
        colour = chance.one_of(None, (220, 30, 40), (220, 30, 40), (40, 70, 190), (120, 120, 120))
        fields |= {"separator": "line", "rule_colour": colour, "row_rules_mm": chance.sometimes(0.5, 0.15, 0.35)}
    if chance.happens(0.045):
        fields |= chance.weighted({black_grid: 2, hot_stylus: 1})(chance)
    if chance.happens(0.01) and not given.keys() & {"layout", "leads", "cabrera"}:
        order = ("I", "II", "III", "aVL", "aVR", "aVF", *CHEST_LEADS)
        fields |= {"layout": chance.one_of("6x2", "3x4+1"), "leads": order}
    return fields


def black_grid(chance: Chance) -> Fields:
    """A laser printer's grid, as black as the thin trace, and often with a bold line each second."""
    minor = _mixed(BLACK, WHITE, chance.between(0.2, 0.9))
    pattern: Any = chance.one_of("lines", "lines", "dots_and_lines", "major_only")
    grid = Grid(pattern, BLACK, minor, chance.between(0.08, 0.2), 0.1, phase_mm=(chance.between(0, 5),) * 2)
    pen = {"pen_mm": chance.between(0.18, 0.32), "pen_colour": BLACK, "steep_darkness": 1.0}
    return {"grid": grid, "second_lines_mm": chance.sometimes(0.5, 0.2, 0.4), **pen}


def hot_stylus(chance: Chance) -> Fields:
    """It draws a broad baseline, and has little time to darken a fast stroke."""
    thin = {"steep_width": chance.between(0.25, 0.5), "steep_darkness": chance.between(0.35, 0.7)}
    return {"pen": "round", "pen_mm": chance.between(0.45, 0.85), **thin}


def _arrangement(chance: Chance, given: Fields) -> Fields:
    layout = given.get("layout", chance.weighted(_LAYOUT_WEIGHTS))
    speed = given.get("speed_mm_s", chance.weighted({25.0: 9, 50.0: 1}))
    shape = Style(layout=layout, strip_leads=STANDARD_LEADS)
    rows = shape.rows + shape.strip_count
    duration_s = USUAL_ROW_MM / speed * (chance.one_of(0.5, 0.6, 0.72, 0.8, 0.96) if chance.happens(0.1) else 1)
    leads = given.get("leads", (chance.one_of("II", *STANDARD_LEADS),) if layout == "1x1" else None)
    if leads and len(leads) == 1:
        duration_s = min(duration_s, int(10 * RECORD_S / shape.rows) / 10)
    strips = chance.one_of(*_USUAL_STRIPS.get(shape.strip_count, [("V1", "II", "V5"), ("II", "V1", "V5")]))
    if chance.happens(0.15):
        strips = tuple(STANDARD_LEADS[index] for index in chance.rng.permutation(12)[:3])
    gain = given.get("gain_mm_mv", chance.weighted({10.0: 17, 5.0: 2, 20.0: 1}))
    pitch = max(chance.between(12, 19), min(chance.between(22, 44), chance.between(130, 190) / rows))
    roomy = chance.happens(0.6)
    return {
        "layout": layout,
        "leads": leads,
        "strip_leads": strips,
        "extra_leads": chance.one_of(*_EXTRA_LEADS),
        "cabrera": chance.happens(0.06),
        "simultaneous": chance.happens(0.2 if shape.columns == 2 else 0.05),
        "duration_s": min(duration_s, RECORD_S),
        "speed_mm_s": speed,
        "gain_mm_mv": gain,
        "half_gain_chest": gain >= 10 and not leads and chance.happens(0.06),
        "row_pitch_mm": pitch * (1.35 if gain > 10 else 1),
        "row_unevenness": chance.sometimes(0.25, 0.03, 0.18),
        "left_mm": chance.between(3, 22),
        "right_mm": chance.between(2, 16),
        "header_mm": chance.between(26, 55) if roomy else chance.between(0, 14),
        "footer_mm": chance.between(1, 16),
        "header": chance.one_of("table", "table", "colon") if roomy else chance.one_of("line", "none"),
    }  # fmt: skip


def _drawing(chance: Chance) -> Fields:
    grey = round(chance.between(15, 70))
    pale = round(chance.between(70, 125))
    colours = {BLACK: 8, (grey, grey, grey): 6, (pale, pale, pale): 1.2, (20, 30, round(chance.between(90, 200))): 1.2}
    return {
        "pen": chance.weighted({"round": 6, "square": 1.5, "thermal": 2.5}),
        "pen_mm": chance.log_between(0.12, 0.7) if chance.happens(0.4) else chance.between(0.18, 0.4),
        "pen_colour": chance.weighted(colours),
        "steep_width": 1 - chance.sometimes(0.25, 0.1, 0.5),
        "steep_darkness": 1 - chance.sometimes(0.2, 0.1, 0.55),
        "pulse": chance.weighted({"left": 6, "right": 2, "each_lead": 0.7, "once": 0.4, "none": 1.2}),
        "pulse_s": chance.one_of(0.2, 0.2, 0.2, 0.16, 0.12, 0.1, 0.08),
        "pulse_foot_mm": chance.sometimes(0.8, 0.4, 2.5),
        "pulse_gap_mm": chance.sometimes(0.6, 0.4, 3),
        "half_gain_pulse": chance.one_of("stepped", "second"),
        "label_place": chance.weighted({"above": 5, "below": 3, "on": 0.8, "left": 1}),
        "label_height_mm": chance.log_between(1.8, 4.5),
        "label_rise_mm": chance.between(1.5, 9),
        "label_indent_mm": chance.between(-0.5, 3.5),
        "label_capitals": chance.happens(0.1),
        "tight_numerals": chance.happens(0.25),
        "font": chance.one_of(*FONTS, "sans", "serif"),
        "separator": chance.one_of("none", "gap", "tick", "bar", "two_bars", "dashed", "line", "joined"),
        "separator_height_mm": chance.between(2.5, 8),
        "frame_mm": chance.sometimes(0.2, 0.15, 0.6),
        "language": chance.weighted({"en": 3, "de": 1}),
        "text_height_mm": chance.between(1.8, 2.9),
        "code_block": chance.happens(0.1),
    }


def _separator_mm(separator: str, chance: Chance) -> float:
    return chance.between(*{"bar": (0.5, 1.1), "two_bars": (0.3, 0.9)}.get(separator, (0.15, 0.4)))


def _faults(chance: Chance) -> Fields:
    return {
        "wander_mv": chance.sometimes(0.25, 0.05, 0.5),
        "mains_mv": chance.sometimes(0.07, 0.01, 0.08),
        "muscle_mv": chance.sometimes(0.15, 0.005, 0.05),
        "low_pass_hz": chance.weighted({None: 6, 100.0: 1.5, 40.0: 2, 25.0: 0.5}),
        "gaps": round(chance.sometimes(0.05, 1, 4)),
        "flat_lead": chance.one_of(*CHEST_LEADS) if chance.happens(0.02) else None,
        "clip_mm": chance.sometimes(0.04, 10, 22) or None,
    }


def _mixed(a: Colour, b: Colour, share: float) -> Colour:
    red, green, blue = (round(x + (y - x) * share) for x, y in zip(a, b, strict=True))
    return red, green, blue


def _paper(chance: Chance, pattern: str | None = None, hue: Colour | None = None) -> Fields:
    hue = hue or chance.weighted(_GRID_HUES)
    hue = _mixed(hue, chance.weighted(_GRID_HUES), chance.between(0, 0.25))
    paper = _mixed(WHITE, chance.one_of(hue, hue, (230, 200, 120)), chance.sometimes(0.45, 0.02, 0.2))
    strength = chance.between(0.12, 1)
    drawn: Any = chance.weighted({"lines": 11, "dots_and_lines": 4, "dots": 2, "major_only": 1.2, "none": 0.6})
    kind: Any = pattern or drawn
    dotted = kind.startswith("dots")
    minor_mm = chance.between(0.14, 0.3) if dotted else chance.between(0.06, 0.18)
    minor_share = chance.between(0.7, 1) if dotted else chance.between(0.25, 0.9)
    strength = max(strength, 0.4) if dotted else strength
    grid = Grid(
        pattern=kind,
        major_colour=_mixed(paper, hue, strength),
        minor_colour=_mixed(paper, hue, strength * minor_share),
        major_mm=chance.between(0.2, 0.36)
        if kind == "dots"
        else chance.between(0.12 if dotted else minor_mm + 0.03, 0.33),
        minor_mm=minor_mm,
        major_dots_per_mm=chance.one_of(1, 2, 2, 3),
        phase_mm=(chance.between(0, 5), chance.between(0, 5)),
        under_text=chance.happens(0.5),
        margin_mm=chance.sometimes(0.6, 1, 6),
    )
    return {"paper_colour": paper, "grid": grid}


def _habits(maker: str, chance: Chance) -> Fields:
    """What pages in this maker's manner have in common."""
    if maker == "ge":
        return {
            "pulse": chance.one_of("left", "left", "right"), "pulse_s": 0.2, "label_place": "below",
            "font": chance.one_of("serif", "serif", "serif-bold", "sans"), "label_height_mm": chance.between(2.2, 3.2),
            "separator": chance.one_of("gap", "joined", "tick", "none"), "label_capitals": False,
        }  # fmt: skip
    if maker == "philips":
        return {
            "pulse": "right", "pulse_s": 0.2, "label_place": "above",
            "font": chance.one_of("mono-bold", "mono", "sans"),
            "separator": chance.one_of("two_bars", "tick", "joined"), "label_height_mm": chance.between(1.9, 2.8),
        }  # fmt: skip
    if maker == "mortara":
        return {
            "pulse": chance.one_of("left", "right"), "label_place": "above", "font": chance.one_of("sans", "sans-bold"),
            "separator": "two_bars", "separator_height_mm": chance.between(2.5, 4),
        }  # fmt: skip
    if maker == "schiller":
        return {
            "pulse": chance.one_of("left", "once", "each_lead"), "pulse_s": 0.1, "label_place": "above", "font": "sans",
            "separator": chance.one_of("gap", "none"), "language": chance.one_of("de", "en"),
        }  # fmt: skip
    if maker == "edan":
        return _paper(chance, "dots", (255, 0, 0)) | {
            "pulse": "left", "pulse_s": 0.1, "label_place": "above", "label_rise_mm": chance.between(0.5, 3),
            "font": "serif", "separator": "line", "pen": "square", "pen_mm": chance.between(0.3, 0.5),
            "pen_colour": BLACK, "frame_mm": 0.3,
        }  # fmt: skip
    if maker == "nihon_kohden":
        return _paper(chance, "dots_and_lines") | {
            "pulse": chance.one_of("left", "each_lead"), "pulse_s": chance.one_of(0.08, 0.1), "pen": "thermal",
            "label_place": chance.one_of("above", "on", "left"), "label_rise_mm": chance.between(0.5, 6),
            "font": chance.one_of("serif", "serif-bold"), "tight_numerals": True,
            "separator": chance.one_of("dashed", "dashed", "gap"),
        }  # fmt: skip
    if maker == "matplotlib":
        major = chance.one_of((255, 0, 0), (255, 0, 0), (150, 35, 45), (110, 30, 35), (60, 60, 60))
        grid = Grid(
            "lines", major, _mixed(WHITE, major, chance.between(0.08, 0.3)), chance.between(0.14, 0.3),
            chance.between(0.1, 0.2), 1, (chance.between(0, 5), chance.between(0, 5)), True, 0.0,
        )  # fmt: skip
        return {
            "grid": grid, "paper_colour": WHITE, "pen": "round", "pen_mm": chance.between(0.2, 0.36),
            "pen_colour": _mixed(BLACK, WHITE, chance.between(0, 0.18)), "steep_width": 1.0, "steep_darkness": 1.0,
            "pulse": "left", "pulse_s": 0.2, "pulse_foot_mm": chance.between(0, 0.3), "pulse_gap_mm": 0.0,
            "label_place": "below", "label_rise_mm": chance.between(3, 6), "label_height_mm": chance.between(2.4, 3.2),
            "font": "vera", "tight_numerals": False, "separator": "bar", "separator_height_mm": chance.between(5.5, 8),
            "code_block": chance.happens(0.5), "low_pass_hz": None,
        }  # fmt: skip
    if maker == "watch":
        return {
            "layout": chance.one_of("2x1", "3x1"), "leads": ("I",), "pulse": "once", "label_place": "above",
            "font": "sans", "pen": "round", "pen_colour": (205, 15, 35), "paper_colour": WHITE,
            "grid": Grid("lines", (200, 200, 200), (230, 230, 230)), "scale_text": True,
        }  # fmt: skip
    if maker == "narrow":  # thermal paper from a roll, for one, three or six channels
        layout = chance.weighted({"1x1": 2, "3x1": 1, "3x2": 1, "3x4": 4, "6x2": 3})
        return {
            "layout": layout, "row_pitch_mm": chance.between(*{"1": (32, 44), "3": (17, 25), "6": (15, 19)}[layout[0]]),
            "header": "line", "header_mm": chance.between(4, 7), "footer_mm": 1.0, "row_unevenness": 0.0,
            "pen": "thermal", "label_place": "above", "pulse": chance.one_of("left", "each_lead"), "code_block": False,
        }  # fmt: skip
    if maker == "defibrillator":
        return {
            "layout": "1x1", "leads": (chance.one_of("II", "II", "II", "I", "III"),), "label_place": "header",
            "row_pitch_mm": chance.between(26, 40), "header": "none", "header_mm": chance.between(4, 7),
            "footer_mm": 1.0, "pleth_mm": chance.sometimes(0.6, 6, 12), "pen": "thermal", "scale_text": True,
            "font": chance.one_of("mono-bold", "sans", "sans-bold"), "pulse": chance.one_of("none", "none", "left"),
            "code_block": False,
        }  # fmt: skip
    return {}
