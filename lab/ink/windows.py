"""Print small windows of paper, each in its own style and damage, for the ink and centreline networks.

python -m lab.ink.windows WORK --first 0 --count 3000
"""

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from ecgbridge.sdk import Box, Floats, Page, PaperMap, Pixels
from ecgbridge_plugins.inking.reading import MARK_KINDS, MARK_REDUCTION
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import darkness_planes
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_plugins.signals.qrs import find_qrs
from ecgbridge_sim.printer import PrintedPage, Style, print_page, random_damage, random_style
from lab.signals import records

SIDE_MM = 56
SIDE_PX = round(SIDE_MM * INK_PX_PER_MM)
FIRST_SEED = 1_000_000  # apart from every set that is scored
DAMAGE_SHARES = {
    "clean": 0.08,
    "screenshot": 0.2,
    "scan": 0.16,
    "bw_scan": 0.16,
    "fax": 0.07,
    "faded": 0.07,
    "photo": 0.26,
}
SYSTEM_FONTS = Path("/usr/share/fonts/truetype")  # optional: Debian's liberation, dejavu and freefont packages
NO_ECG_SHARE = 0.03


def _corner(style: Style, rng: np.random.Generator) -> tuple[float, float]:
    """Pulses, labels and separators are rare on a page, so most windows are put where they are."""
    traces, sheet = style.traces_mm, style.sheet_mm
    join = traces.left + traces.width * rng.integers(1, max(2, style.columns)) / max(2, style.columns)
    x = rng.choice(
        [traces.left - 5, join, traces.right, rng.uniform(traces.left, traces.right)], p=[0.3, 0.36, 0.06, 0.28]
    )
    y = rng.uniform(0, sheet.bottom) if rng.random() < 0.22 else rng.uniform(traces.top + 10, traces.bottom - 10)
    left, top = np.array([x, y]) - SIDE_MM * rng.uniform(0.25, 0.75, 2)
    return float(np.clip(left, 0, max(0, sheet.right - SIDE_MM))), float(
        np.clip(top, 0, max(0, sheet.bottom - SIDE_MM))
    )


def _signal(rng: np.random.Generator, paced_share: float) -> dict[str, Floats]:
    """A real record, often made sicker than the data sets' patients are: faster, wider, taller, or with ST domes."""
    leads = records()[rng.integers(len(records()))].signal
    samples_mv = np.array(list(leads.values()))
    beats = find_qrs(samples_mv)
    if rng.random() < 0.2:
        steps = np.zeros(samples_mv.shape[1])
        for beat in beats:
            steps[beat : beat + round(np.clip(0.45 * 5000 / len(beats), 60, 160))] = 1
        samples_mv += rng.normal(0, 0.5, (len(leads), 1)) * ndimage.gaussian_filter1d(steps, rng.uniform(5, 22))
    if rng.random() < 0.12 and len(beats) > 3:
        before, after = rng.integers(25, 60, 2)
        beat = ndimage.zoom(samples_mv[:, beats[2] - before : beats[2] + after], (1, rng.uniform(1.3, 2.8)), order=1)
        samples_mv = ndimage.gaussian_filter1d(np.tile(beat, 5000 // beat.shape[1] + 1), rng.uniform(1, 6), axis=1)
    if rng.random() < 0.4:
        there_and_back = np.concatenate([samples_mv, samples_mv[:, ::-1]], axis=1)
        samples_mv = ndimage.zoom(there_and_back, (1, rng.uniform(0.65, 1.5)), order=1) * rng.uniform(0.6, 2.2)
    if paced_share and rng.random() < paced_share:
        shape = [(1,), (1, 1), (1, 0.5), (0.4, 1, 0.4), (1, 0.6, -0.15), (0.5, 1, 0.7, 0.2)][rng.integers(6)]
        beats = find_qrs(samples_mv)
        for lead_in in (rng.integers(15, 45), rng.integers(80, 120))[: rng.integers(1, 3)]:
            spike_mv = rng.normal(0, rng.uniform(0.3, 1.3), (len(leads), 1)) * shape
            for start in beats[(beats > lead_in) & (beats < 4900)] - lead_in:
                samples_mv[:, start : start + len(shape)] += spike_mv
    return dict(zip(leads, samples_mv[:, :5000], strict=True))


def _rule(flat: Pixels, rng: np.random.Generator) -> None:
    """A straight line near an edge, as under a header or round a field."""
    start = rng.integers(SIDE_PX // 3)
    flat[start : start + rng.integers(2, 9)] //= int(rng.integers(2, 12))


def _printed(seed: int, rng: np.random.Generator, fonts: list[Path], paced_share: float) -> PrintedPage:
    numbers = {"heart_rate_bpm": 75, "pr_ms": 160, "qrs_ms": 95, "qt_ms": 390, "qtc_ms": 420, "qrs_axis_deg": 40}
    style = random_style(seed, printed={key: round(value * rng.uniform(0.6, 1.5)) for key, value in numbers.items()})
    if fonts and rng.random() < 0.4:
        style = replace(style, font=str(fonts[rng.integers(len(fonts))]))
    damage = random_damage(seed, str(rng.choice(list(DAMAGE_SHARES), p=list(DAMAGE_SHARES.values()))))
    left, top = _corner(style, rng)
    return print_page(
        _signal(rng, paced_share), style, damage, seed, window_mm=Box(left, top, left + SIDE_MM, top + SIDE_MM)
    )


def _no_ecg(rng: np.random.Generator) -> Pixels:
    """Clouds, grain, rules and frames: a desk, a radiograph or a form."""
    picture = np.full((SIDE_PX, SIDE_PX), rng.uniform(0, 255), np.float32)
    for _ in range(4):
        noise = rng.normal(0, rng.uniform(0, 45), np.exp(rng.uniform(1, 5.5, 2)).astype(int)).astype(np.float32)
        picture += cv2.resize(noise, picture.shape, interpolation=cv2.INTER_CUBIC)
    for x0, y0, x1, y1 in rng.integers(-200, SIDE_PX + 200, (rng.integers(4), 4)).tolist():
        cv2.rectangle(picture, (x0, y0), (x1, y1), rng.uniform(0, 255), int(rng.choice([-1, 2, 4, 8])))
    return np.clip(cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.5, 1.5)), 0, 255).astype(np.uint8)


def _window(seed: int, fonts: list[Path], paced_share: float) -> dict[str, np.ndarray]:
    """`planes`: the network's three and the true trace. `marks`. `rows`: (row, x, y) of every sample, in mm."""
    rng = np.random.default_rng(seed)
    trace = np.zeros((SIDE_PX, SIDE_PX), np.float32)
    marks = np.zeros((len(MARK_KINDS), SIDE_PX, SIDE_PX), np.uint8)
    rows: list[Floats] = [np.empty((0, 3))]
    if rng.random() < NO_ECG_SHARE:
        flat = _no_ecg(rng)
    else:
        printed = _printed(seed, rng, fonts, paced_share)
        # A real map is never exact, and with no grid to go by its scale is a guess.
        scale = rng.uniform(0.82, 1.0) if rng.random() < 0.05 else 1 + rng.normal(0, 0.0015, 2)
        nodes_mm = np.stack(np.meshgrid(*[np.arange(SIDE_MM + 1.0)] * 2), axis=-1)
        paper = PaperMap(printed.paper.to_px(nodes_mm * scale), 1.0)
        flat = flatten(Page.from_pixels(printed.pixels), paper, INK_PX_PER_MM)
        for region, segment in zip(printed.layout.regions, printed.waveform.segments, strict=True):
            points_mm = np.where(np.isfinite(segment.samples_mv)[:, None], segment.place_mm / scale, np.nan)
            points_mm = points_mm[np.abs(segment.place_mm[:, 0] - SIDE_MM / 2) < SIDE_MM]
            draw_trace(trace, points_mm, INK_PX_PER_MM)
            rows.append(np.column_stack([np.full(len(points_mm), region.row), points_mm]))
        for mark in printed.marks:
            box = mark.box_mm
            half_mm = np.maximum([box.width / 2, box.height / 2], 0.5)
            corners = np.array([box.centre - half_mm, box.centre + half_mm]) / scale * INK_PX_PER_MM
            (left, top), (right, bottom) = np.maximum(np.rint(corners), 0).astype(int)
            marks[MARK_KINDS.index(mark.kind), top:bottom, left:right] = 255
    if not trace[: SIDE_PX // 3].any() and rng.random() < 0.3:
        _rule(flat, rng)
    planes = np.stack([*darkness_planes(flat, int(INK_PX_PER_MM)), np.rint(255 * trace).astype(np.uint8)])
    coarse = [
        cv2.resize(m, None, fx=1 / MARK_REDUCTION, fy=1 / MARK_REDUCTION, interpolation=cv2.INTER_AREA) for m in marks
    ]
    return {"planes": planes, "marks": np.stack(coarse), "rows": np.concatenate(rows, dtype=np.float32)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=3000)
    parser.add_argument("--paced", type=float, default=0, help="the share of windows with pacing spikes")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    folder = arguments.work / "windows"
    folder.mkdir(parents=True, exist_ok=True)
    families = ("Liberation", "DejaVu", "Free")
    fonts = [f for f in sorted(SYSTEM_FONTS.rglob("*.ttf")) if f.name.startswith(families)]
    fonts = [f for f in fonts if not any(word in f.name for word in ("Italic", "Oblique", "Math"))]
    for index in range(arguments.first, arguments.first + arguments.count):
        np.savez(folder / f"{index:05}.npz", **_window(FIRST_SEED + index, fonts, arguments.paced))


if __name__ == "__main__":
    main()
