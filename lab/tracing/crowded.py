"""Print short pages whose rows run through each other, for the ownership and centreline networks.

python -m lab.tracing.crowded WORK --first 0 --count 3000
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np
from scipy import signal

from ecgbridge.sdk import SAMPLE_RATE_HZ, STANDARD_LEADS, Floats, Ink, Page
from ecgbridge_plugins.inking.reading import read_ink
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM
from ecgbridge_plugins.tracing.skeleton import CLOSEST_ROWS_MM
from ecgbridge_sim.printer import Style, print_page
from ecgbridge_sim.printer.chance import Chance
from lab.ink.hearts import training_heart
from lab.ink.windows import HELD_OUT, asked_to_print, training_damage, training_style
from lab.signals import records

FIRST_SEED = 2_000_000  # apart from every set that is scored, and from the windows
KIND_SHARES = {"clean": 12, "screenshot": 14, "scan": 26, "bw_scan": 11, "fax": 7, "faded": 8, "photo": 22}
PITCHES_MM = {"6x1": (11, 19), "6x2": (17, 30), "3x2+1": (22, 40)}
LAYOUT_SHARES = {"6x1": 0.65, "6x2": 0.2, "3x2+1": 0.15}
ROW_MM, MARGIN_MM, LONGEST_ROW_S = 60, 20, 3
NEARLY_TOUCHING = 0.8  # of the pitch


@dataclass(frozen=True, eq=False)
class Crowded:
    ink: Ink
    rows_mm: list[Floats]
    """(samples, 2) of each row's true trace, NaN between its leads."""

    @classmethod
    def load(cls, path: Path) -> "Crowded":
        with np.load(path) as page:
            (trace, darkness), points = page["ink"] / np.float32(255), page["rows"]
        return cls(Ink(trace, INK_PX_PER_MM, darkness), by_row(points))

    @property
    def lines_mm(self) -> tuple[float, ...]:
        return tuple(float(np.nanmedian(points_mm[:, 1])) for points_mm in self.rows_mm)


def by_row(points: Floats) -> list[Floats]:
    """(x, y) of each row, from (row, x, y)."""
    return [points[points[:, 0] == row, 1:] for row in np.unique(points[:, 0])]


def crowded_pages(work: Path) -> Iterator[Crowded]:
    """Those for training, less any whose rows wander past each other."""
    pages = map(Crowded.load, sorted((work / "crowded").glob("*.npz"))[HELD_OUT:])
    return (page for page in pages if np.diff(page.lines_mm).min() > CLOSEST_ROWS_MM)


def _heart(chance: Chance) -> dict[str, Floats]:
    """Few records are sharp. The many at 100 Hz are made narrower, so that no network learns the few by heart."""
    if chance.happens(0.2):
        return training_heart(chance.rng)
    is_sharp = chance.happens(0.35)
    own = records() if is_sharp else records(sources=("ptbxl100",))
    samples_mv = own[chance.rng.integers(len(own))].samples_mv
    up = round(10 * chance.between(0.85, 1.2)) if is_sharp else round(50 * chance.between(0.75, 1.1))
    leads_mv = signal.resample_poly(samples_mv.T, up, 10, axis=1, padtype="line") * chance.between(0.8, 1.3)
    first = chance.rng.integers(leads_mv.shape[1] - LONGEST_ROW_S * SAMPLE_RATE_HZ)
    return dict(zip(STANDARD_LEADS, leads_mv[:, first:], strict=True))


def _style(seed: int, kind: str, chance: Chance) -> Style:
    layout, style = chance.weighted(LAYOUT_SHARES), training_style(seed, kind, [], chance)
    first = chance.weighted({6: 8, 5: 1, 3: 1, 0: 1})
    return replace(
        style,
        layout=layout,
        leads=STANDARD_LEADS if layout == "6x2" else STANDARD_LEADS[first : first + 6],
        row_pitch_mm=chance.between(*PITCHES_MM[layout]),
        duration_s=min(ROW_MM / style.speed_mm_s, LONGEST_ROW_S),
        header_mm=MARGIN_MM,
        footer_mm=MARGIN_MM,
        left_mm=2,
        right_mm=2,
        pulse="none",
        header="none",
        details=None,
        clip_mm=None,
        pleth_mm=0,
    )


def _rows_touch(heart: dict[str, Floats], style: Style) -> bool:
    shown_mv = [heart[lead][: round(style.row_s * SAMPLE_RATE_HZ)] for lead in style.lead_order]
    reaches_mv = (
        np.median(upper) - upper.min() + lower.max() - np.median(lower) for upper, lower in pairwise(shown_mv)
    )
    return bool(max(reaches_mv) * style.gain_mm_mv > NEARLY_TOUCHING * style.pitch_mm)


def _page(seed: int) -> dict[str, np.ndarray]:
    """`ink`: its trace and darkness. `rows`: (row, x, y) of every sample, in mm."""
    chance = Chance(seed, "crowded")
    kind = chance.weighted(KIND_SHARES)
    while not _rows_touch(heart := _heart(chance), style := _style(int(chance.rng.integers(2**40)), kind, chance)):
        pass
    printed = print_page(heart, style, training_damage(seed, kind, chance), seed)
    ink = read_ink(Page.from_pixels(printed.pixels), printed.paper)
    rows = [
        np.column_stack([np.full(len(segment.place_mm) + 1, region.row), [*segment.place_mm, (np.nan, np.nan)]])
        for region, segment in zip(printed.layout.regions, printed.waveform.segments, strict=True)
    ]
    planes = [cv2.convertScaleAbs(plane, alpha=255) for plane in (ink.trace, ink.darkness)]
    return {"ink": np.stack(planes), "rows": np.concatenate(rows, dtype=np.float32)}


def main() -> None:
    folder, indices = asked_to_print(__doc__, "crowded")
    cv2.setNumThreads(1)
    for index in indices:
        np.savez(folder / f"{index:05}.npz", **_page(FIRST_SEED + index))


if __name__ == "__main__":
    main()
