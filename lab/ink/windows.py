"""Print small windows of paper, each in its own style and damage, for the ink and centreline networks.

python -m lab.ink.windows WORK --first 0 --count 3000

What networks get wrong is far more frequent here than on whole pages: black grids, faint strokes, hum, a QRS under a
label or on a line, low and tall pulses, and the corners of frames and of the sheet.
"""

import argparse
import pickle
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ecgbridge.sdk import SAMPLE_RATE_HZ, Box, Floats, Page, PaperMap, Pixels
from ecgbridge_plugins.inking.reading import MARK_KINDS, MARK_REDUCTION
from ecgbridge_plugins.sheet.flatten import flatten
from ecgbridge_plugins.sheet.shading import darkness_planes
from ecgbridge_plugins.sheet.standard_pen import INK_PX_PER_MM, draw_trace
from ecgbridge_sim.printer import Damage, Grid, PrintedPage, Style, print_page, random_damage, random_style
from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.damage import MM_PER_INCH
from ecgbridge_sim.printer.makers import black_grid, hot_stylus
from ecgbridge_sim.printer.style import BLACK, WHITE
from lab.ink.hearts import training_heart
from lab.ink.real_paper import RealPaper, real_papers
from lab.labels.crops import PROSE_LETTERS

SIDE_MM = 56
SIDE_PX = round(SIDE_MM * INK_PX_PER_MM)
FIRST_SEED = 1_000_000  # apart from every set that is scored
OVERHANG_MM = 12  # of a window, beyond the sheet
HELD_OUT = 400  # the first windows are never trained on
KIND_SHARES = {
    "clean": 0.05, "screenshot": 0.13, "scan": 0.08, "bw_scan": 0.11, "fax": 0.1, "faded": 0.04, "photo": 0.13,
    "real_paper": 0.32, "no_ecg": 0.04,
}  # fmt: skip
SYSTEM_FONTS = Path("/usr/share/fonts/truetype")  # optional: Debian's liberation, dejavu and freefont packages
HEADER = {"heart_rate_bpm": 75, "pr_ms": 160, "qrs_ms": 95, "qt_ms": 390, "qtc_ms": 420, "qrs_axis_deg": 40}


def training_style(seed: int, kind: str, fonts: list[Path], chance: Chance) -> Style:
    printed = {key: round(value * chance.between(0.6, 1.5)) for key, value in HEADER.items()}
    style = random_style(seed, printed=printed, gain_mm_mv=chance.weighted({10.0: 7, 5.0: 2, 20.0: 1}))
    if chance.happens(0.12):
        style = replace(style, frame_mm=chance.between(0.15, 0.6))
    if fonts and chance.happens(0.4):
        style = replace(style, font=str(chance.one_of(*fonts)))
    if chance.happens(0.13):
        style = replace(style, **chance.weighted({black_grid: 3, hot_stylus: 1})(chance))
    if chance.happens(0.25):
        style = replace(style, label_rise_mm=chance.between(0.3, 3))
    if chance.happens(0.08):
        style = replace(style, mains_mv=chance.between(0.02, 0.16), low_pass_hz=None)
    if chance.happens({"fax": 0.8, "real_paper": 0.5}.get(kind, 0)):  # or too little of the trace is left to learn from
        style = replace(style, pen_mm=max(style.pen_mm, 0.2), pen_colour=min(style.pen_colour, (50, 50, 50)))
    if kind == "fax" and chance.happens(0.4):
        dots = replace(style.grid, pattern=chance.one_of("dots", "dots_and_lines"), minor_mm=chance.between(0.12, 0.28))
        style = replace(style, grid=replace(dots, major_colour=BLACK), pen_colour=BLACK)
    return style


def training_damage(seed: int, kind: str, chance: Chance) -> Damage:
    damage = random_damage(seed, kind, negative=False)
    if kind in ("scan", "bw_scan", "photo") and chance.happens(0.25):
        damage = replace(damage, dpi=chance.between(80, 140), blur_px=min(damage.blur_px, 0.6))
    if chance.happens(0.5):  # a whole page's notes would all land in the window
        damage = replace(damage, handwriting=0)
    return replace(damage, annotations=damage.annotations or int(chance.happens(0.05)))


def _on_white(style: Style, damage: Damage, paper: RealPaper) -> tuple[Style, Damage]:
    """The print alone, as sharp as the real paper that it will be laid on."""
    dpi = float(np.clip(paper.px_per_mm * MM_PER_INCH, 70, 240))
    damage = replace(damage, dpi=dpi, blur_px=min(damage.blur_px, dpi / 220), noise=1.0, grey=paper.bare.ndim == 2)
    return replace(style, grid=Grid("none"), paper_colour=WHITE), damage


def _printed(seed: int, style: Style, damage: Damage, chance: Chance) -> PrintedPage:
    """Pulses, labels and separators are rare on a page, so most windows are put where they are, and a beat too."""
    traces, sheet, parts = style.traces_mm, style.sheet_mm, max(2, style.columns)
    share = chance.weighted(
        {0.0: 0.28, chance.one_of(*range(1, parts)) / parts: 0.38, 1.0: 0.12, chance.between(0, 1): 0.22}
    )
    beat_s = share * style.row_s + chance.between(-1, 7) / style.speed_mm_s
    if style.second_lines_mm:
        beat_s = round(beat_s) + chance.between(-0.02, 0.02)
    x = traces.left + traces.width * share - 5 * (share == 0)
    y = chance.between(0, sheet.bottom) if chance.happens(0.2) else chance.between(traces.top + 10, traces.bottom - 10)
    corner = np.array([x, y]) - SIDE_MM * chance.rng.uniform(0.25, 0.75, 2)
    over_mm, last = chance.sometimes(0.6, 2, OVERHANG_MM), np.array([sheet.right, sheet.bottom]) - SIDE_MM
    left, top = np.clip(corner, -over_mm, np.maximum(0, last) + over_mm).tolist()
    heart = training_heart(chance.rng, beat_s if chance.happens(0.6) else None)
    if chance.happens(0.25):  # a recording may end on a value that is held
        end = round((style.row_s - chance.between(0.05, 0.12)) * SAMPLE_RATE_HZ)
        heart = {lead: np.pad(mv[:end], (0, len(mv[end:])), "edge") for lead, mv in heart.items()}
    return print_page(heart, style, damage, seed, window_mm=Box(left, top, left + SIDE_MM, top + SIDE_MM))


def _no_ecg(rng: np.random.Generator) -> Pixels:
    """Clouds, grain, rules and frames: a desk, a radiograph or a form."""
    picture = np.full((SIDE_PX, SIDE_PX), rng.uniform(0, 255), np.float32)
    for _ in range(4):
        noise = rng.normal(0, rng.uniform(0, 45), np.exp(rng.uniform(1, 5.5, 2)).astype(int)).astype(np.float32)
        picture += cv2.resize(noise, picture.shape, interpolation=cv2.INTER_CUBIC)
    for x0, y0, x1, y1 in rng.integers(-200, SIDE_PX + 200, (rng.integers(4), 4)).tolist():
        cv2.rectangle(picture, (x0, y0), (x1, y1), rng.uniform(0, 255), int(rng.choice([-1, 2, 4, 8])))
    return np.clip(cv2.GaussianBlur(picture, (0, 0), rng.uniform(0.5, 1.5)), 0, 255).astype(np.uint8)


def _prose(fonts: list[Path], marks: Pixels, chance: Chance) -> Pixels:
    """Close lines of a book or a letter, as blurred as a small picture has them. They are marked in `marks`."""
    height_px, picture = chance.between(14, 45), Image.new("L", (SIDE_PX, SIDE_PX), 240)
    font, pen = ImageFont.truetype(chance.one_of(*fonts), height_px), ImageDraw.Draw(picture)
    for top in np.arange(chance.between(-20, 60), SIDE_PX, height_px * chance.between(1.05, 1.6)):
        line = "".join(chance.rng.choice([*PROSE_LETTERS, *" " * 8], 90)).strip().capitalize()
        pen.text((-5, top), line, round(chance.between(0, 90)), font)
        _, first, _, last = pen.textbbox((-5, top), line, font)
        marks[MARK_KINDS.index("text"), max(0, round(first)) : max(0, round(last))] = 255
    return cv2.GaussianBlur(np.asarray(picture), (0, 0), chance.between(0.5, 2.2))


def _flat(printed: PrintedPage, trace: Floats, marks: Pixels, rng: np.random.Generator) -> tuple[Pixels, list[Floats]]:
    """The window on flat paper, and (row, x, y) of its samples. Its truth is drawn into `trace` and `marks`."""
    # A real map is never exact, and with no grid to go by its scale is a guess.
    scale = rng.uniform(0.82, 1.0) if rng.random() < 0.05 else 1 + rng.normal(0, 0.0015, 2)
    ripple_mm, waves, phases = rng.exponential(0.05) * (rng.random() < 0.4), rng.normal(0, 0.2, (2, 2)), rng.random(2)

    def off_mm(places_mm: Floats) -> Floats:
        return np.asarray(ripple_mm * np.sin(places_mm @ waves + 7 * phases))

    nodes_mm = np.stack(np.meshgrid(*[np.arange(SIDE_MM + 1.0)] * 2), axis=-1)
    paper = PaperMap(printed.paper.to_px((nodes_mm + off_mm(nodes_mm)) * scale), 1.0)
    rows = []
    for region, segment in zip(printed.layout.regions, printed.waveform.segments, strict=True):
        points_mm = segment.place_mm[np.abs(np.nan_to_num(segment.place_mm[:, 0]) - SIDE_MM / 2) < SIDE_MM] / scale
        points_mm = points_mm - off_mm(points_mm)
        draw_trace(trace, points_mm, INK_PX_PER_MM)
        rows.append(np.column_stack([np.full(len(points_mm), region.row), points_mm]))
    for curve in printed.curves_mm:  # seen from close by, it is a trace like any other
        draw_trace(trace, curve / scale - off_mm(curve / scale), INK_PX_PER_MM)
    for mark in printed.marks:
        box = mark.box_mm
        half_mm = np.maximum([box.width / 2, box.height / 2], 0.5)
        corners = np.array([box.centre - half_mm, box.centre + half_mm]) / scale * INK_PX_PER_MM
        (left, top), (right, bottom) = np.maximum(np.rint(corners), 0).astype(int)
        marks[MARK_KINDS.index(mark.kind), top:bottom, left:right] = 255
    return flatten(Page.from_pixels(printed.pixels), paper, INK_PX_PER_MM), rows


def _laid_on(flat: Pixels, paper: RealPaper, chance: Chance) -> Pixels:
    bare = paper.bare[:: chance.one_of(1, -1), :: chance.one_of(1, -1)]
    for axis in (0, 1):
        bare = bare.take(
            np.arange(SIDE_PX) + chance.rng.integers(max(1, bare.shape[axis] - SIDE_PX)), axis, mode="wrap"
        )
    return np.asarray(cv2.multiply(flat, bare, scale=1 / 255))


def _stamp_label(flat: Pixels, trace: Floats, marks: Pixels, label: Floats, rng: np.random.Generator) -> None:
    """A real label on or beside a trace, most often at a steep stroke."""
    places = np.argwhere(trace > 0.9)
    top, left = places[rng.integers(len(places))] + rng.normal(0, 12, 2).astype(int) - np.floor_divide(label.shape, 2)
    span = np.s_[top : top + len(label), left : left + label.shape[1]]
    if min(top, left) >= 0 and trace[span].shape == label.shape and not marks[:, *span].any():
        flat[span] = (flat[span].T * (1 - label.T)).T
        marks[MARK_KINDS.index("label")][span][2:-2, 2:-2] = 255


def _window(seed: int, fonts: list[Path], papers: list[RealPaper]) -> dict[str, np.ndarray]:
    """`planes`: the network's three and the true trace. `marks`. `rows`: (row, x, y) of every sample, in mm."""
    chance = Chance(seed, "window")
    rng, kind = chance.rng, chance.weighted(KIND_SHARES)
    paper = chance.weighted({paper: paper.contrast for paper in papers})
    trace = np.zeros((SIDE_PX, SIDE_PX), np.float32)
    marks = np.zeros((len(MARK_KINDS), SIDE_PX, SIDE_PX), np.uint8)
    if kind == "no_ecg":
        flat, rows = _prose(fonts, marks, chance) if fonts and chance.happens(0.5) else _no_ecg(rng), []
    elif kind == "real_paper":
        style, damage = _on_white(
            training_style(seed, kind, fonts, chance), training_damage(seed, "scan", chance), paper
        )
        flat, rows = _flat(_printed(seed, style, damage, chance), trace, marks, rng)
        flat = _laid_on(flat, paper, chance)
    else:
        style, damage = training_style(seed, kind, fonts, chance), training_damage(seed, kind, chance)
        flat, rows = _flat(_printed(seed, style, damage, chance), trace, marks, rng)
    if paper.labels and trace.max() > 0.9 and chance.happens(0.7 if kind == "real_paper" else 0.1):
        for _ in range(2):
            _stamp_label(flat, trace, marks, chance.one_of(*paper.labels), rng)
    if not trace[: SIDE_PX // 3].any() and chance.happens(0.3):  # a line under a header or round a field
        start = rng.integers(SIDE_PX // 3)
        flat[start : start + rng.integers(2, 9)] //= int(rng.integers(2, 12))
    planes = np.stack([*darkness_planes(flat, int(INK_PX_PER_MM)), np.rint(255 * trace).astype(np.uint8)])
    coarse = [
        cv2.resize(m, None, fx=1 / MARK_REDUCTION, fy=1 / MARK_REDUCTION, interpolation=cv2.INTER_AREA) for m in marks
    ]
    points = np.concatenate([np.empty((0, 3)), *rows], dtype=np.float32)
    return {"planes": planes, "marks": np.stack(coarse), "rows": points, "kind": np.array(kind)}


def asked_to_print(description: str | None, name: str) -> tuple[Path, range]:
    """From the command line: the folder of that name in WORK, which is made, and the numbers to print into it."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("work", type=Path)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=3000)
    arguments = parser.parse_args()
    (folder := arguments.work / name).mkdir(parents=True, exist_ok=True)
    return folder, range(arguments.first, arguments.first + arguments.count)


def main() -> None:
    folder, indices = asked_to_print(__doc__, "windows")
    cv2.setNumThreads(1)
    kept = folder.with_name("real_papers.pickle")
    if not kept.exists():
        kept.write_bytes(pickle.dumps(real_papers()))
    papers = pickle.loads(kept.read_bytes())
    families = ("Liberation", "DejaVu", "Free")
    fonts = [f for f in sorted(SYSTEM_FONTS.rglob("*.ttf")) if f.name.startswith(families)]
    fonts = [f for f in fonts if not any(word in f.name for word in ("Italic", "Oblique", "Math"))]
    for index in indices:
        np.savez(folder / f"{index:05}.npz", **_window(FIRST_SEED + index, fonts, papers))


if __name__ == "__main__":
    main()
