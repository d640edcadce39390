"""How much of the printer's headers is read, and how much wrongly: `python -m lab.text.printed`.

Each page has a whole header and one row of trace, and is read on the printer's own map of the paper. The site's order
of day and month is given.
"""

import argparse
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from random import Random

import cv2

from ecgbridge.identity.printed import differences
from ecgbridge.identity.times import is_contradicted
from ecgbridge.sdk import Context, DateOrder, Features, Identity, Page, Patient, PersonName, TextLine
from ecgbridge_plugins.feature.printed import feature
from ecgbridge_plugins.lettering.lines import plain
from ecgbridge_plugins.text import rapidocr
from ecgbridge_plugins.threshold.ink import threshold
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import (
    Details,
    PrintedPage,
    Style,
    print_page,
    random_damage,
    random_details,
    random_style,
)

RANGES = {"heart_rate_bpm": (35, 180), "pr_ms": (90, 300), "qrs_ms": (60, 180), "qt_ms": (260, 560)}
RANGES |= {"qtc_ms": (340, 580), "p_axis_deg": (-30, 90), "qrs_axis_deg": (-90, 180), "t_axis_deg": (-90, 180)}
ONE_ROW = {"layout": "1x1", "leads": ("II",), "row_pitch_mm": 24, "duration_s": None, "half_gain_chest": False}


def headed_style(seed: int) -> Style:
    rng = Random(seed)
    printed = {key: rng.randint(*limits) for key, limits in RANGES.items()}
    room = {"header_mm": rng.uniform(32, 45), "footer_mm": 10, "scale_text": True}
    return random_style(seed, details=random_details(seed), printed=printed, **room, **ONE_ROW)


def headed_page(seed: int, kind: str) -> PrintedPage:
    style = headed_style(seed)
    return print_page(synthetic_heart(duration_s=style.row_s + 1), style, random_damage(seed, kind), seed)


def outcomes(style: Style, lines: Sequence[TextLine]) -> dict[str, str]:
    """For each thing that the page prints: right, missed or wrong."""
    details = style.details
    order: DateOrder = "mdy" if details.date_format.startswith("%m") else "dmy"
    read = feature(Context(text_reader=lambda box: tuple(lines), date_order=order))
    header, time_text = read.header, details.recorded_at.isoformat()[: 19 if "%S" in details.time_format else 16]
    values = {m.key: m.value for m in read.printed}
    truth = {**style.printed, "speed_mm_s": style.speed_mm_s, "gain_mm_mv": style.gain_mm_mv}
    is_critical = any(word in plain(details.statements[-1]) for word in ("acut", "akut", "aigu", "agudo"))
    found = {
        "date": outcome(header.recorded_at and header.recorded_at[:10], time_text[:10]),
        "time": _of_parts(header.recorded_at == time_text, time_text.startswith(header.recorded_at or "")),
        "age": outcome(header.age_years, details.age_years),
        "sex": outcome(header.sex, details.sex),
        "statements": statements_outcome(header.statements, details.statements),
        "all values": _of_parts(truth.items() <= values.items(), values.items() <= truth.items()),
        "own patient": "wrong" if is_held(read, _identity(details)) else "right",
        "other patient": "right"
        if is_held(read, _identity(replace(random_details(style.seed + 1), recorded_at=details.recorded_at)))
        else "missed",
    }
    return found | (
        {"critical": outcome(header.critical and True, is_critical)} if is_critical or header.critical else {}
    )


def _identity(filed: Details) -> Identity:
    name = PersonName(family=filed.family, given=filed.given)
    return Identity(
        patient=Patient(id=filed.patient_id, name=name, birth_date=filed.birth_date), recorded_at=filed.recorded_at
    )


def is_held(read: Features, sent: Identity) -> bool:
    """For its header."""
    return is_contradicted(sent, read.header) or any(differences(read, [sent.patient], [sent.patient.id]))


def statements_outcome(read: Sequence[str], true: Sequence[str]) -> str:
    """To the letter. One that is cut short is wrong."""
    quoted, printed = (set(map(_letters, texts)) for texts in (read, true))
    return _of_parts(quoted == printed, quoted <= printed)


def outcome(read: object, true: object) -> str:
    return _of_parts(read == true, not read)


def _of_parts(is_whole: bool, is_part: bool) -> str:
    return "right" if is_whole else "missed" if is_part else "wrong"


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, plain(text)))


def print_counts(counts: Counter[tuple[str, str]]) -> None:
    for name in dict.fromkeys(name for name, _ in counts):
        print(f"{name:20}", *(f"{counts[name, how]:4} {how}" for how in ("right", "missed", "wrong")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=500)
    parser.add_argument("--seed", type=int, default=50_000)
    parser.add_argument("--kinds", nargs="+", default=["scan", "photo"], help="of damage, taken in turn")
    parser.add_argument("-v", "--verbose", action="store_true")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    counts, spent_s = Counter[tuple[str, str]](), 0.0
    for seed in range(arguments.seed, arguments.seed + arguments.pages):
        sheet = headed_page(seed, arguments.kinds[seed % len(arguments.kinds)])
        page = Page.from_pixels(sheet.pixels)
        ink = threshold(page, sheet.paper, Context())
        started_s = time.process_time()
        lines = rapidocr.text(page, sheet.paper, ink, None, rapidocr.Options(), Context())
        spent_s += time.process_time() - started_s
        found = outcomes(headed_style(seed), lines)
        counts.update(found.items())
        if arguments.verbose and (faults := {name: how for name, how in found.items() if how != "right"}):
            print(seed, faults, " | ".join(f"{line.text} ({line.confidence:.1f})" for line in lines), flush=True)
    print_counts(counts)
    print(f"{spent_s / arguments.pages:.2f} CPU seconds a page")


if __name__ == "__main__":
    main()
