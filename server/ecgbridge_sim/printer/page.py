"""Printed pages, with the truth about them."""

import io
from dataclasses import dataclass, field, replace

import numpy as np
from PIL import Image

from ecgbridge.sdk import Box, Floats, Layout, Mark, MarkKind, PaperMap, Pixels, TextLine, Waveform
from ecgbridge_sim.printer.amplifier import Signal
from ecgbridge_sim.printer.annotations import stickers
from ecgbridge_sim.printer.capture import captured, cropped
from ecgbridge_sim.printer.chance import Chance
from ecgbridge_sim.printer.compose import compose
from ecgbridge_sim.printer.damage import Damage
from ecgbridge_sim.printer.raster import rasterised
from ecgbridge_sim.printer.ruin import spoil_picture
from ecgbridge_sim.printer.scene import bounds, grown, outline, overlap, shifted
from ecgbridge_sim.printer.style import Style
from ecgbridge_sim.printer.view import view_of

USUAL_STYLE = Style()
NO_DAMAGE = Damage()


@dataclass(frozen=True, eq=False)
class PrintedPage:
    """Millimetres are those of upright paper, from the corner of the sheet or of the window."""

    pixels: Pixels = field(repr=False)
    """(height, width, 3) RGB, or (height, width) if the damage made it grey."""
    paper: PaperMap
    layout: Layout = field(repr=False)
    waveform: Waveform = field(repr=False)
    """A segment for each region, in the same order: the line that the pen followed, NaN where it lifted.
    A window keeps all regions and segments whole, so they reach beyond it."""
    marks: tuple[Mark, ...] = field(repr=False)
    labels: tuple[TextLine, ...] = field(repr=False)
    """By their canonical names, however they are spelt on the page."""
    texts: tuple[TextLine, ...] = field(repr=False)
    pulses_mm: tuple[Floats, ...] = field(repr=False)
    printed: dict[str, float]
    """Those of the style's measurements that found room in the header."""
    pen_mm: float
    dpi: float
    curves_mm: tuple[Floats, ...] = field(default=(), repr=False)
    """What the pen drew like a trace, and is no lead: a pulse oximeter's curve."""

    def encoded(self, format: str = "png") -> bytes:
        """As a file in any format that Pillow writes. JPEG adds a little loss of its own."""
        name = {"JPG": "JPEG", "TIF": "TIFF"}.get(format.upper(), format.upper())
        options = {"PNG": {"compress_level": 2}, "JPEG": {"quality": 95, "subsampling": 0}}.get(name, {})
        file = io.BytesIO()
        Image.fromarray(self.pixels).save(file, name, dpi=(self.dpi, self.dpi), **options)
        return file.getvalue()


def print_pages(
    signal: Signal,
    style: Style = USUAL_STYLE,
    damage: Damage = NO_DAMAGE,
    seed: int = 0,
    *,
    window_mm: Box | None = None,
) -> list[PrintedPage]:
    """Print millivolts at 500 Hz, by lead. The seed places the damage. A window gives only that part of each sheet."""
    return [_printed(signal, style, damage, seed, window_mm, page) for page in range(style.page_count)]


def print_page(
    signal: Signal,
    style: Style = USUAL_STYLE,
    damage: Damage = NO_DAMAGE,
    seed: int = 0,
    *,
    window_mm: Box | None = None,
) -> PrintedPage:
    """The first of `print_pages`."""
    return _printed(signal, style, damage, seed, window_mm, 0)


def _printed(signal: Signal, style: Style, damage: Damage, seed: int, window: Box | None, page: int) -> PrintedPage:
    scene, chance = compose(signal, style, page), Chance(seed, f"page {page}")
    if window is None:
        window = style.sheet_mm
    elif min(window.width, window.height) < 1:
        raise ValueError("a window must be at least 1 mm each way")
    else:
        damage = replace(damage, border_mm=min(damage.border_mm, 1))
    view = view_of(window, damage, chance)
    scene = replace(scene, stickers=stickers(window, style, damage, chance))
    pixels, nodes_px = spoil_picture(rasterised(scene, view, damage, chance), scene, view, damage, chance)
    if damage.crop_mm:
        (left, top, right, bottom), rows = damage.crop_mm, style.traces_mm
        kept = Box(rows.left - left, rows.top - top, rows.right + right, rows.bottom + bottom)
        pixels, nodes_px = cropped(pixels, nodes_px, view.to_px(outline(kept)))
    pixels, nodes_px = captured(pixels, nodes_px, damage, chance)

    corner = np.array([window.left, window.top])

    def moved(box: Box) -> Box:
        return shifted(box, -window.left, -window.top)

    labels = [TextLine(name, text.box_mm) for name, text in scene.labels]
    stuck_on = (text for sticker in scene.stickers for text in sticker.texts)
    texts = [TextLine(text.text, text.box_mm) for text in (*scene.texts, *stuck_on)]
    boxes: dict[MarkKind, list[Box]] = {
        "label": [label.box for label in labels],
        "text": [text.box for text in texts],
        "pulse": [grown(bounds(pulse), style.pen_mm / 2) for pulse in scene.pulses],
        "separator": [block.box_mm for block in scene.separators],
    }
    regions = (replace(r, box_mm=moved(r.box_mm), zero_mm=r.zero_mm - window.top) for r in scene.layout.regions)
    segments = (replace(s, place_mm=s.place_mm - corner) for s in scene.waveform.segments if s.place_mm is not None)
    return PrintedPage(
        pixels=pixels,
        paper=PaperMap(nodes_px, view.paper.step_mm),
        layout=replace(scene.layout, regions=tuple(regions)),
        waveform=Waveform(tuple(segments)),
        marks=tuple(Mark(kind, moved(box)) for kind in boxes for box in boxes[kind] if overlap(box, window)),
        labels=tuple(replace(line, box=moved(line.box)) for line in labels if overlap(line.box, window)),
        texts=tuple(replace(line, box=moved(line.box)) for line in texts if overlap(line.box, window)),
        pulses_mm=tuple(pulse - corner for pulse in scene.pulses if overlap(bounds(pulse), window)),
        curves_mm=tuple(curve - corner for curve in scene.curves),
        printed=scene.printed,
        pen_mm=style.pen_mm,
        dpi=damage.dpi * damage.enlarge,
    )
