"""How many of the printer's labels, values and scales are read, and how many wrongly: `python -m lab.text.printed`."""

import argparse
import time
from collections import Counter
from random import Random

import cv2
import numpy as np

from ecgbridge.sdk import Context, Page
from ecgbridge_plugins.lettering.labels import LABELS, read_labels
from ecgbridge_plugins.lettering.measurement_text import printed_measurements
from ecgbridge_plugins.lettering.scale_text import printed_scale
from ecgbridge_plugins.text import rapidocr
from ecgbridge_plugins.threshold.ink import threshold
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import print_page, random_damage, random_style

KINDS = ("scan", "photo", "fax")
RANGES = {"heart_rate_bpm": (35, 180), "pr_ms": (90, 300), "qrs_ms": (60, 180), "qt_ms": (260, 560)}
RANGES |= {"qtc_ms": (340, 580), "p_axis_deg": (-30, 90), "qrs_axis_deg": (-90, 180), "t_axis_deg": (-90, 180)}


def tally(seed: int, kind: str, *, verbose: bool) -> Counter[str]:
    rng = Random(seed)
    style = random_style(seed, printed={key: rng.randint(*limits) for key, limits in RANGES.items()})
    sheet = print_page(synthetic_heart(seed), style, random_damage(seed, kind), seed)
    page = Page.from_pixels(sheet.pixels)
    ink = threshold(page, sheet.paper, Context())
    started_s = time.process_time()
    lines = rapidocr.text(page, sheet.paper, ink, None, rapidocr.Options(), Context())
    counts = Counter(pages=1, ms=round(1000 * (time.process_time() - started_s)))

    scale = printed_scale(lines)
    read = {m.key: m.value for m in printed_measurements(lines)}
    read |= dict(zip(["speed"], scale.speeds_mm_s, strict=False)) | dict(zip(["gain"], scale.gains_mm_mv, strict=False))
    truth = sheet.printed | ({"speed": style.speed_mm_s, "gain": style.gain_mm_mv} if style.scale_text else {})
    wrong = {key: (value, truth.get(key)) for key, value in read.items() if value != truth.get(key)}
    counts.update(values=len(truth), values_right=len(read) - len(wrong), values_wrong=len(wrong))

    centres_mm = np.array([label.box.centre for label in sheet.labels]).reshape(-1, 2)
    chances = read_labels(page, sheet.paper, centres_mm + np.random.default_rng(seed).uniform(-1, 1, centres_mm.shape))
    right = chances.argmax(axis=1) == [LABELS.index(label.text) for label in sheet.labels]
    counts.update(
        labels=len(right),
        labels_right=int(right.sum()),
        labels_surely_wrong=int((~right & (chances.max(axis=1) > 0.9)).sum()),
    )
    if verbose and read != truth:
        print(seed, kind, f"{sheet.dpi:.0f} dpi", "wrong", wrong, "missed", sorted(truth.keys() - read.keys()))
        print("    ", " | ".join(f"{line.text} ({line.confidence:.1f})" for line in lines))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=15, help="of each kind of damage")
    parser.add_argument("--seed", type=int, default=50_000)
    parser.add_argument("-v", "--verbose", action="store_true")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    for index, kind in enumerate(KINDS):
        seeds = range(arguments.seed + index * arguments.pages, arguments.seed + (index + 1) * arguments.pages)
        print(
            kind,
            dict(sum((tally(seed, kind, verbose=arguments.verbose) for seed in seeds), Counter[str]())),
            flush=True,
        )


if __name__ == "__main__":
    main()
