"""The same pages as a vector PDF with real text."""

import io

import numpy as np
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from ecgbridge.sdk import Floats
from ecgbridge_sim.printer.amplifier import Signal
from ecgbridge_sim.printer.compose import compose
from ecgbridge_sim.printer.fonts import font_file, standard_pdf_name
from ecgbridge_sim.printer.page import USUAL_STYLE
from ecgbridge_sim.printer.scene import Block, Scene, Text
from ecgbridge_sim.printer.style import Colour, Style

ROUND, SQUARE = 1, 2  # PDF's line caps


def print_pdf(signal: Signal, style: Style = USUAL_STYLE) -> bytes:
    """All pages in one file. Their truth is that of `print_pages` for the same signal and style."""
    file, sheet = io.BytesIO(), style.sheet_mm
    pdf = Canvas(file, pagesize=(sheet.width * mm, sheet.height * mm), invariant=True)
    for page in range(style.page_count):
        scene = compose(signal, style, page)
        pdf.transform(mm, 0, 0, -mm, 0, sheet.height * mm)
        _block(pdf, Block(sheet, style.paper_colour))
        _grid(pdf, scene)
        pdf.setLineJoin(ROUND)
        _take_pen(pdf, style.pen_colour, style.pen_mm, ROUND if style.pen == "round" else SQUARE)
        for path in scene.pen_paths:
            _path(pdf, path)
        for block in (*scene.separators, *scene.ornaments):
            _block(pdf, block)
        for text in (*(text for _, text in scene.labels), *scene.texts):
            _text(pdf, text)
        pdf.showPage()
    pdf.save()
    return file.getvalue()


def _take_pen(pdf: Canvas, colour: Colour, width_mm: float, cap: int, dot_every_mm: float | None = None) -> None:
    pdf.setStrokeColorRGB(*(level / 255 for level in colour))
    pdf.setLineWidth(width_mm)
    pdf.setLineCap(cap)
    pdf.setDash([0.001, dot_every_mm - 0.001] if dot_every_mm else [])


def _grid(pdf: Canvas, scene: Scene) -> None:
    grid, box = scene.style.grid, scene.grid_mm

    def rule(step_mm: int, upright_too: bool) -> None:
        x0, y0 = grid.phase_mm
        left, top = box.left + (x0 - box.left) % 1, box.top + (y0 - box.top) % 1
        ys = np.arange(box.top + (y0 - box.top) % step_mm, box.bottom + 1e-6, step_mm)
        xs = np.arange(box.left + (x0 - box.left) % step_mm, box.right + 1e-6, step_mm)
        pdf.lines([(left, y, box.right, y) for y in ys])
        if upright_too:
            pdf.lines([(x, top, x, box.bottom) for x in xs])

    if grid.pattern not in ("none", "major_only"):
        _take_pen(pdf, grid.minor_colour, grid.minor_mm, SQUARE, None if grid.pattern == "lines" else 1)
        rule(1, grid.pattern == "lines")
    if grid.pattern != "none":
        dot_every_mm = 1 / grid.major_dots_per_mm if grid.pattern == "dots" else None
        _take_pen(pdf, grid.major_colour, grid.major_mm, SQUARE, dot_every_mm)
        rule(5, True)


def _path(pdf: Canvas, points: Floats) -> None:
    path, down = pdf.beginPath(), False
    for (x, y), known in zip(points.tolist(), np.isfinite(points[:, 1]).tolist(), strict=True):
        if known:
            (path.lineTo if down else path.moveTo)(x, y)
        down = known
    pdf.drawPath(path, stroke=1, fill=0)


def _block(pdf: Canvas, block: Block) -> None:
    pdf.setFillColorRGB(*(level / 255 for level in block.colour))
    box = block.box_mm
    height, width = box.height / block.cover.shape[0], box.width / block.cover.shape[1]
    for row, column in np.argwhere(block.cover).tolist():
        pdf.rect(box.left + column * width, box.top + row * height, width, height, stroke=0, fill=1)


def _text(pdf: Canvas, text: Text) -> None:
    name = standard_pdf_name(text.font) or text.font
    if not standard_pdf_name(text.font) and name not in pdfmetrics.getRegisteredFontNames():
        pdfmetrics.registerFont(TTFont(name, font_file(text.font)))
    pdf.saveState()
    pdf.transform(1 / mm, 0, 0, -1 / mm, text.x_mm, text.baseline_mm)
    pdf.setFillColorRGB(*(level / 255 for level in text.colour))
    pdf.setFont(name, text.em_mm * mm)
    pdf.drawString(0, 0, text.text, charSpace=text.tracking_em * text.em_mm * mm)
    pdf.restoreState()
