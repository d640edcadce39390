"""From the bytes of a vector PDF to each lead's path, in the ways that different writers draw one."""

import io
from itertools import pairwise

import numpy as np
import pypdfium2
import pytest
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas

from ecgbridge.decoders import decode, pdf_drawing
from ecgbridge.sdk import Box, Layout, Region, Stroke
from ecgbridge_plugins.geometry.vector import vector_maps
from ecgbridge_plugins.inking.vector import vector_ink
from ecgbridge_plugins.layout.vector import on_samples
from ecgbridge_plugins.lettering.labels import LABELS, UPSIDE_DOWN, read_labels
from ecgbridge_plugins.tracing.vector import vector_trace
from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import Style, print_page, print_pdf

WIDTH_MM, HEIGHT_MM = 150, 100
X_MM = np.arange(20, 140, 0.1)
ZEROS_MM = (30, 70)
PULSE = [(10, 0), (11, 0), (11, -10), (16, -10), (16, 0), (18, 0)]


def wave(x_mm, zero_mm):
    return zero_mm - 2 * np.sin(x_mm / 3 + zero_mm) - 12 * np.exp(-(((x_mm % 20 - 10) / 0.5) ** 2))


def points_of(zero_mm):
    return np.column_stack([X_MM, wave(X_MM, zero_mm)]).tolist()


def polyline(pdf, points, **how):
    path = pdf.beginPath()
    path.moveTo(*points[0])
    for point in points[1:]:
        path.lineTo(*point)
    pdf.drawPath(path, **how)


def whole(pdf):
    for zero_mm in ZEROS_MM:
        polyline(pdf, points_of(zero_mm))


def pieces(pdf):
    for zero_mm in ZEROS_MM:
        for start, end in pairwise(points_of(zero_mm)):
            pdf.line(*start, *end)


def side_by_side(pdf):
    for steps in zip(*(pairwise(points_of(zero_mm)) for zero_mm in ZEROS_MM), strict=True):
        pdf.lines([(*start, *end) for start, end in steps])


def backwards(pdf):
    for zero_mm in ZEROS_MM:
        polyline(pdf, points_of(zero_mm)[::-1])


def chunks(pdf):
    for zero_mm in ZEROS_MM:
        for first in range(0, len(X_MM), 250):
            polyline(pdf, points_of(zero_mm)[first : first + 250])


def curves(pdf):
    for zero_mm in ZEROS_MM:
        path, points = pdf.beginPath(), np.array(points_of(zero_mm))
        tangents = np.gradient(points, axis=0) / 3
        path.moveTo(*points[0])
        for k in range(1, len(points)):
            path.curveTo(*(points[k - 1] + tangents[k - 1]), *(points[k] - tangents[k]), *points[k])
        pdf.drawPath(path)


def with_pulses(pdf):
    for zero_mm in ZEROS_MM:
        polyline(pdf, [(x, zero_mm + y) for x, y in PULSE] + points_of(zero_mm))


def clipped(pdf):
    window = pdf.beginPath()
    window.rect(20, 0, 119.95, HEIGHT_MM)
    pdf.saveState()
    pdf.clipPath(window, stroke=0)
    x_mm = np.arange(-100, 2000) / 10
    for zero_mm in ZEROS_MM:
        polyline(pdf, np.column_stack([x_mm, wave(x_mm, zero_mm)]).tolist())
    pdf.restoreState()


def report(pen=whole, *, grid=(1, 5), text=True, scale=(1, 1), page_scale=1.0, nested=False, turn_deg=0):
    file = io.BytesIO()
    pdf = Canvas(file, pagesize=(WIDTH_MM * mm * page_scale, HEIGHT_MM * mm * page_scale))
    to_page = (mm * scale[0] * page_scale, 0, 0, -mm * scale[1] * page_scale, 0, HEIGHT_MM * mm * page_scale)
    if nested:
        pdf.beginForm("inner", 0, 0, WIDTH_MM, HEIGHT_MM)
    else:
        pdf.transform(*to_page)
    for step_mm in grid:
        pdf.setStrokeColorRGB(1, 0.8 - step_mm / 20, 0.7)
        pdf.setLineWidth(0.1)
        pdf.grid(list(range(5, 146, step_mm)), list(range(5, 96, step_mm)))
    pdf.setStrokeColorRGB(0, 0, 0)
    pdf.setLineWidth(0.25)
    pdf.rect(5, 5, 140, 90)
    pdf.line(5, 50, 145, 50)
    pen(pdf)
    for label, zero_mm in zip(("II", "V1"), ZEROS_MM, strict=True) if text else ():
        pdf.saveState()
        pdf.transform(1, 0, 0, -1, 21, zero_mm + 8)
        pdf.setFont("Helvetica", 4)
        pdf.drawString(0, 0, label)
        pdf.restoreState()
    if nested:
        pdf.endForm()
        pdf.beginForm("outer", 0, 0, 1000, 1000)
        pdf.transform(2, 0, 0, 2, 10, 20)
        pdf.doForm("inner")
        pdf.endForm()
        pdf.transform(*to_page)
        pdf.transform(0.5, 0, 0, 0.5, -5, -10)
        pdf.doForm("outer")
    pdf.save()
    document, turned = pypdfium2.PdfDocument(file.getvalue()), io.BytesIO()
    document[0].set_rotation(turn_deg)
    document.save(turned)
    return first_page(turned.getvalue())


def first_page(data):
    return next(iter(decode(data).pages()))


def region(zero_mm, left=20.0, right=140.0):
    return Region("II", Box(left, zero_mm - 20, right, zero_mm + 20), 0, zero_mm, 10)


def snr_db(truth, got):
    return 10 * np.log10(truth.var() / np.mean((truth - got) ** 2))


@pytest.mark.parametrize(
    "how",
    [
        *({"pen": pen} for pen in (whole, pieces, side_by_side, backwards, chunks, curves, with_pulses, clipped)),
        *({"turn_deg": turn_deg} for turn_deg in (90, 180, 270)),
        {"turn_deg": 180, "text": False},
        {"nested": True},
        {"scale": (0.94, 0.94)},
        {"scale": (0.97, 0.88), "grid": (5,)},
        {"page_scale": 200 / 72},
        {"grid": ()},
    ],
    ids=lambda how: ",".join(f"{key}={getattr(value, '__name__', value)}" for key, value in how.items()),
)
def test_every_way_of_drawing_gives_the_same_traces(how):
    page = report(**how)
    paper = vector_maps(page)[0]
    ink = vector_ink(page, paper)
    assert paper.scale_source == ("document" if how.get("grid") == () else "grid")
    assert sum(np.ptp(stroke.points[:, 0]) for stroke in ink.strokes_mm) == pytest.approx(240, abs=1.5)
    first = min(ink.strokes_mm, key=lambda stroke: (round(stroke.points[0, 0]), stroke.points[0, 1])).points[0]
    dx, dy = first - points_of(ZEROS_MM[0])[0]
    assert max(abs(dx), abs(dy)) < 0.11  # the raster is up to a pixel larger than the page
    for zero_mm in ZEROS_MM:
        assert snr_db(wave(X_MM, zero_mm), vector_trace(ink.strokes_mm, region(zero_mm), X_MM + dx) - dy) > 40


@pytest.mark.parametrize("turn_deg", [0, 90, 180, 270])
def test_paths_lie_on_the_ink_of_the_raster(turn_deg):
    page = report(turn_deg=turn_deg, grid=())
    points = np.round(max(page.strokes, key=lambda stroke: len(stroke.points)).points).astype(int)
    assert np.median(page.pixels[points[:, 1], points[:, 0]]) < 30


def test_without_text_the_half_turn_is_offered_too():
    assert (len(vector_maps(report())), len(vector_maps(report(text=False)))) == (1, 2)


def test_a_pulse_in_the_traces_own_path_is_a_mark():
    page = report(with_pulses)
    ink = vector_ink(page, vector_maps(page)[0])
    box = next(mark.box_mm for mark in ink.marks if mark.kind == "pulse")
    assert (box.left, box.top, box.right, box.bottom) == pytest.approx((10, 20, 18, 30), abs=0.01)
    top_of_pulse = 20 * 8, 13 * 8
    assert (ink.trace[top_of_pulse], ink.darkness[top_of_pulse]) == (0, 1)


def test_a_flat_lead_of_two_points_is_a_trace_and_a_zero_line_is_not():
    def pen(pdf):
        polyline(pdf, points_of(30))
        pdf.line(20, 30, 140, 30)
        pdf.line(20, 70, 140, 70)

    page = report(pen)
    strokes = vector_ink(page, vector_maps(page)[0]).strokes_mm
    assert len(strokes) == 2
    assert vector_trace(strokes, region(70), X_MM) == pytest.approx(70, abs=0.01)


def test_letters_drawn_as_shapes_are_a_label_and_no_trace():
    def pen(pdf):
        whole(pdf)
        polyline(pdf, [(21, 36), (22, 39), (23, 36)])
        polyline(pdf, [(23.5, 36), (25, 36), (24, 39), (23.7, 39), (23.5, 36)], stroke=0, fill=1)

    page = report(pen, text=False)
    ink = vector_ink(page, vector_maps(page)[0])
    assert len(ink.strokes_mm) == 2
    assert [(mark.kind, round(mark.box_mm.width)) for mark in ink.marks] == [("label", 4)]


def test_labels_come_from_the_text_and_tell_which_way_is_up():
    page = report()
    paper = vector_maps(page)[0]
    centres_mm = np.array([(22, 36.5), (23.5, 76.5), (80, 50)])
    assert [LABELS[k] for k in read_labels(page, paper, centres_mm).argmax(axis=1)] == ["II", "V1", "none"]
    turned_mm = (paper.width_mm, paper.height_mm) - centres_mm[:2]
    assert [LABELS[k] for k in read_labels(page, paper.turned(2), turned_mm).argmax(axis=1)] == ["II", UPSIDE_DOWN]


def test_a_grid_without_traces_is_left_to_the_raster():
    assert vector_maps(report(lambda pdf: None)) == ()


def test_too_large_a_drawing_is_left_to_the_raster(monkeypatch):
    monkeypatch.setattr(pdf_drawing, "MAX_WORK", 1000)
    page = report()
    assert page.strokes == ()
    assert [line.text for line in page.text] == ["II", "V1"]


def test_regions_are_moved_onto_the_first_sample():
    layout = Layout("1x2", (region(30, 19.9, 79.9), region(30, 79.9, 139.9)), 25, 10)
    moved = on_samples(layout, [Stroke(np.array(points_of(30)))])
    assert [place.box_mm.left for place in moved.regions] == pytest.approx([20, 80])
    assert on_samples(layout, [Stroke(np.array(points_of(30)[10:]))]) == layout


def test_a_gap_stays_a_gap_and_the_next_row_does_not_fill_it():
    own, below = np.array(points_of(30)), np.array(points_of(45))
    strokes = [Stroke(own[:500]), Stroke(own[600:]), Stroke(below)]
    y_mm = vector_trace(strokes, region(30), X_MM)
    assert np.isnan(y_mm[505:595]).all()
    assert y_mm[600:] == pytest.approx(own[600:, 1])
    assert vector_trace(strokes, region(90), X_MM) is None


@pytest.mark.parametrize(
    "style",
    [
        Style(separator="joined", pulse_gap_mm=0, gaps=2),
        Style("6x2", half_gain_chest=True, gain_mm_mv=20, flat_lead="III"),
    ],
    ids=lambda style: style.layout,
)
def test_the_printers_leads_come_back(style):
    signal = synthetic_heart()
    truth, page = print_page(signal, style, window_mm=Box(0, 0, 5, 5)), first_page(print_pdf(signal, style))
    ink = vector_ink(page, vector_maps(page)[0])
    for place, segment in zip(truth.layout.regions, truth.waveform.segments, strict=True):
        x_mm, y_mm = segment.place_mm[np.isfinite(segment.samples_mv)].T
        assert vector_trace(ink.strokes_mm, place, x_mm) == pytest.approx(y_mm, abs=0.03)


@pytest.mark.parametrize(
    ("name", "labels", "width_mm"),
    [
        ("hospital/ge-cardiosoft-50mms-a.pdf", "I II III aVR aVL aVF", 250),
        ("hospital/schiller-at102.pdf", "I II III aVR aVL aVF", 250),
        ("samples/dicom/ge_cardiosoft_encapsulated_pdf.dcm", "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6", 62.5),
    ],
)
def test_real_reports(shared, name, labels, width_mm):
    page = first_page((shared / "data" / name).read_bytes())
    (paper,) = vector_maps(page)
    ink = vector_ink(page, paper)
    centres_mm = [mark.box_mm.centre for mark in ink.marks if mark.kind == "label"]
    assert [LABELS[k] for k in read_labels(page, paper, centres_mm).argmax(axis=1)] == labels.split()
    assert [np.ptp(s.points[:, 0]) for s in ink.strokes_mm] == pytest.approx([width_mm] * len(centres_mm), abs=0.15)
    assert [mark.box_mm.height for mark in ink.marks if mark.kind == "pulse"] == pytest.approx([10], abs=0.02)
    assert paper.scale_source == "grid"
