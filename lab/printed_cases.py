"""Which pages each printed evaluation set holds."""

import itertools
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ecgbridge.sdk import LIMB_LEADS, SAMPLE_RATE_HZ, STANDARD_LEADS, Floats
from ecgbridge_sim.heart import RHYTHMS, synthetic_heart
from ecgbridge_sim.printer import Damage, Grid, Style, random_damage, random_style
from ecgbridge_sim.printer.chance import Chance
from lab.signals import Record, records

Fields = dict[str, Any]
HEADER_KEYS = ("heart_rate_bpm", "qrs_ms", "qt_ms", "qtc_ms", "qrs_axis_deg", "t_axis_deg")
READABLE_KINDS = ("clean", "screenshot", "scan", "photo", "bw_scan", "scan", "faded", "photo", "fax")
PASSED_ON_KINDS = ("screenshot", "scan", "screenshot", "photo", "bw_scan")
RARE_STYLES: tuple[Fields, ...] = (
    *[{"layout": "1x1"}, {"layout": "12x1"}] * 3, {"maker": "defibrillator"}, {"maker": "watch"}
)  # fmt: skip
TURNS = (0, 0, 0, 0, 0, 1, 2, 3)
LOW_VOLTAGE_MV = 0.5  # peak to peak in every limb lead
TUNING_SERIES = 1
# Raise a set's series whenever one of its pages has shaped the reader.
UNSEEN_SERIES = {"cases": 19, "mixed": 26, "hearts": 22, "passed-on": 16, "rare": 2}
SAME_BEATS = 0.5  # columns whose activity correlates this well look simultaneous whether they are or not

STANDARD: Fields = {
    "layout": "3x4+1", "speed_mm_s": 25.0, "gain_mm_mv": 10.0, "half_gain_chest": False, "cabrera": False,
    "simultaneous": False, "duration_s": None, "gaps": 0, "flat_lead": None, "clip_mm": None,
}  # fmt: skip


@dataclass(frozen=True)
class Case:
    """A standard page in a random maker's style, but for what it names."""

    name: str
    style: Fields | None = None
    damage: Fields | None = None
    kind: str = "clean"
    """A kind of damage, or `vector` for a PDF."""


CASES = (
    *(Case(name, {"layout": name}) for name in ("3x4", "3x4+1", "3x4+2", "3x4+3", "6x2", "6x2+1", "12x1", "6x1")),
    Case("cabrera-3x4+1", {"cabrera": True}),
    Case("cabrera-6x2", {"layout": "6x2", "cabrera": True}),
    Case("extra-leads-3x5+1", {"layout": "3x5+1"}),
    Case("extra-leads-3x4+1", {"leads": (*STANDARD_LEADS[:9], "V4R", "V8", "V9")}),
    Case("one-strip", {"layout": "1x1"}),
    Case("one-lead-in-rows", {"layout": "2x1", "leads": ("II",), "duration_s": 5.0}),
    Case("short-6x2", {"layout": "6x2", "duration_s": 7.2}),
    Case("short-12x1", {"layout": "12x1", "duration_s": 5.0}),
    Case("simultaneous-3x4", {"layout": "3x4", "simultaneous": True}),
    Case("simultaneous-6x2", {"layout": "6x2", "simultaneous": True}),
    Case("speed-50-6x2", {"layout": "6x2", "speed_mm_s": 50.0}),
    Case("speed-50-12x1", {"layout": "12x1", "speed_mm_s": 50.0}),
    Case("gain-5", {"gain_mm_mv": 5.0}),
    Case("gain-20", {"gain_mm_mv": 20.0}),
    Case("half-gain-chest", {"half_gain_chest": True}),
    Case("no-pulse-no-text", {"pulse": "none", "scale_text": False, "grid": Grid()}),
    Case("no-grid", {"grid": Grid("none")}),
    *(Case(f"turn-{90 * turns}", damage={"turns": turns}) for turns in (1, 2, 3)),
    Case("tilt", damage={"tilt_deg": 7.0}),
    *(Case(f"dpi-{dpi}", damage={"dpi": dpi}) for dpi in (100, 120, 600)),
    Case("heavy-jpeg", damage={"jpeg_quality": 20}),
    *(Case(kind, kind=kind) for kind in ("scan", "bw_scan", "faded", "photo", "fax", "vector")),
)


@dataclass(frozen=True, eq=False)
class Order:
    """One document to print."""

    case: str
    seed: int
    record: str
    signal: dict[str, Floats]
    style: Style
    damage: Damage | None
    """None for a vector PDF."""


def cases(count: int, unseen: bool) -> Iterator[Order]:
    """`count` documents of every case."""
    for case in CASES:
        for index in range(count):
            seed = _seed(case.name, index, unseen)
            style = _decidable(random_style(seed, **STANDARD | (case.style or {})), case.kind)
            candidates = (_any_record(seed + attempt, unseen) for attempt in itertools.count())
            record = next(r for r in candidates if not (style.simultaneous and _beats_repeat(r.signal, style)))
            damage = None
            if case.kind != "vector":
                usual = Damage() if case.kind == "clean" else random_damage(seed, case.kind)
                damage = replace(usual, **case.damage or {})
            yield Order(case.name, seed, record.name, record.signal, replace(style, printed=_header(record)), damage)


def mixed(count: int, unseen: bool) -> Iterator[Order]:
    """`count` documents in any style, of which every third is ruined."""
    for index in range(count):
        seed = _seed("mixed", index, unseen)
        record = _any_record(seed, unseen)
        kind = "ruined" if index % 3 == 2 else READABLE_KINDS[(index - index // 3) % len(READABLE_KINDS)]
        style = _decidable(random_style(seed, printed=_header(record)), kind)
        if style.simultaneous and _beats_repeat(record.signal, style):
            style = replace(style, simultaneous=False)
        damage = random_damage(seed, kind, turns=TURNS[seed % len(TURNS)])
        yield Order(kind, seed, record.name, record.signal, style, damage)


def rare(count: int, unseen: bool) -> Iterator[Order]:
    """`count` documents of the kinds that go wrong most often, and of which `mixed` has too few to learn from."""
    for index in range(count):
        seed = _seed("rare", index, unseen)
        record, kind = _any_record(seed, unseen), READABLE_KINDS[index % len(READABLE_KINDS)]
        style = random_style(seed, printed=_header(record), **RARE_STYLES[index % len(RARE_STYLES)])
        damage = random_damage(seed, kind, turns=TURNS[seed % len(TURNS)])
        yield Order(kind, seed, record.name, record.signal, _decidable(style, kind), damage)


def passed_on(count: int, unseen: bool) -> Iterator[Order]:
    """`count` documents as people pass them on: often small, cropped to the traces, and saved again."""
    for index in range(count):
        seed = _seed("passed-on", index, unseen)
        chance, record = Chance(seed, "passed on"), _any_record(seed, unseen)
        kind = PASSED_ON_KINDS[index % len(PASSED_ON_KINDS)]
        lone_strip = {"layout": "1x1", "label_place": chance.one_of("none", "above")} if chance.happens(0.06) else {}
        style = _decidable(random_style(seed, printed=_header(record), **lone_strip), kind)
        if style.simultaneous and _beats_repeat(record.signal, style):
            style = replace(style, simultaneous=False)
        style = replace(style, second_lines_mm=Chance(seed, "lines").sometimes(0.12, 0.2, 0.5))
        damage = random_damage(seed, kind)
        if kind != "screenshot":
            damage = replace(damage, dpi=chance.log_between(85, 170), blur_px=min(damage.blur_px, 0.6))
        is_standard = (style.speed_mm_s, style.gain_mm_mv, style.half_gain_chest) == (25, 10, False)
        if is_standard and chance.happens(0.6):  # or the crop could take every sign of the scale
            above, below = (style.pitch_mm * chance.between(-0.3, 0.3) for _ in range(2))
            right = chance.between(-25, 0) if chance.happens(0.2) else chance.between(0, 10)
            damage = replace(damage, crop_mm=(chance.between(0, 14), above, right, below))
        yield Order(f"small-{kind}", seed, record.name, record.signal, style, damage)


def hearts(count: int, unseen: bool) -> Iterator[Order]:
    """`count` documents of each rhythm. The rhythms share their styles and damage, so only the heart differs."""
    for rhythm in RHYTHMS:
        real = [record for record in records(unseen) if _has_rhythm(record, rhythm)]
        for index in range(count):
            seed = _seed("hearts", index, unseen)
            kind = ("clean", "scan", "photo")[index % 3]
            style = random_style(seed, **STANDARD | {"layout": ("3x4+1", "6x2", "3x4+1", "3x4+3")[index % 4]})
            if index < len(real):
                name, signal = real[index].name, real[index].signal
            else:
                name, signal = "synthetic", synthetic_heart(seed, 55 + seed % 45, rhythm)
            yield Order(rhythm, seed, name, signal, _decidable(style, kind), random_damage(seed, kind))


def _seed(name: str, index: int, unseen: bool) -> int:
    """Far above the small seeds that training counts through, and never the same for tuning and unseen sets."""
    series = UNSEEN_SERIES[name if name in UNSEEN_SERIES else "cases"] if unseen else TUNING_SERIES
    return zlib.crc32(f"{name} {index}".encode()) + series * 2**40


def _any_record(seed: int, unseen: bool) -> Record:
    return records(unseen)[seed % len(records(unseen))]


def _header(record: Record) -> dict[str, float]:
    """What the cardiograph itself measured, where the record has it."""
    return {key: float(record.labels[key]) for key in HEADER_KEYS if record.labels.get(key)}


def _has_rhythm(record: Record, rhythm: str) -> bool:
    if rhythm == "low_voltage":
        seconds = record.samples_mv[:, : len(LIMB_LEADS)].reshape(10, -1, len(LIMB_LEADS))
        return bool(np.median(np.ptp(seconds, axis=1), axis=0).max() < LOW_VOLTAGE_MV)
    if rhythm == "sinus":
        return set(record.codes) in ({"SR"}, {"SR", "NORM"})
    codes = {"fibrillation": {"AFIB"}, "paced": {"PACE"}, "wide": {"CLBBB", "CRBBB"}}[rhythm]
    return bool(codes & set(record.codes))


def _decidable(style: Style, kind: str) -> Style:
    """The style, changed so that this damage leaves its trace and its scale on the page."""
    if kind in ("fax", "faded"):
        style = replace(style, pen_mm=max(style.pen_mm, 0.25), pen_colour=(0, 0, 0), steep_darkness=1.0)
    if kind == "fax":  # the grid may drop out
        style = replace(style, scale_text=True, pulse="left" if style.pulse == "none" else style.pulse)
    return style


def _beats_repeat(signal: dict[str, Floats], style: Style) -> bool:
    """Whether the first column's beats would fall at the same places in the next, had time run on."""
    count = int(style.row_s * SAMPLE_RATE_HZ / style.columns)
    slope = np.abs(np.diff([signal[lead] for lead in STANDARD_LEADS], prepend=0)).sum(axis=0)[1:]
    activity = np.convolve(slope, np.hanning(SAMPLE_RATE_HZ // 8), "same")
    return style.columns == 1 or bool(
        np.corrcoef(activity[: count - 1], activity[count:][: count - 1])[0, 1] > SAME_BEATS
    )
