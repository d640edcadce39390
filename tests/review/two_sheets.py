"""A vendor's plugin that finds three rows of two leads on each sheet, at a pixel a millimetre, with no maths in it.

A trace's height tells where it lies, so a test knows which trace has come out under which name.
"""

import numpy as np

from ecgbridge.sdk import (
    CHEST_LEADS,
    LIMB_LEADS,
    SAMPLE_RATE_HZ,
    Beat,
    Box,
    Features,
    Ink,
    Layout,
    LeadQuality,
    Measurement,
    PaperMap,
    Quality,
    Region,
    Segment,
    Waveform,
    hookimpl,
)
from tests.pipeline.fakes import LIMB

SIDE_MM, WIDTH_MM, PITCH_MM = 400, 100, 30
QRS_ONSET_MM, T_END_MM = -1.0, 9.0  # from the R: a QT of 400 ms at 25 mm/s
STAGES = ("geometry", "threshold", "layout", "clustering", "quality")
PROFILE = {"extends": "fake", "feature": ["two_sheets"], **dict.fromkeys(STAGES, "two_sheets")}


def middle(place):
    """Of the lead at this place, counted down the columns."""
    return 20.0 + WIDTH_MM * (place // 3 + 0.5), 30.0 + PITCH_MM * (place % 3)


def height_mm(x_mm, y_mm):
    return x_mm / 100 + y_mm / 10


@hookimpl
def geometry():
    return [PaperMap(np.array([[[0.0, 0], [SIDE_MM, 0]], [[0, SIDE_MM], [SIDE_MM, SIDE_MM]]]), SIDE_MM, "grid")]


@hookimpl
def threshold():
    return Ink(np.zeros((SIDE_MM, SIDE_MM), np.float32), 1)


@hookimpl
def layout(page):
    regions = []
    for place, lead in enumerate(LIMB_LEADS if page.pixels[0, 0] == LIMB else CHEST_LEADS):
        x, y = middle(place)
        box = Box(x - WIDTH_MM / 2, y - PITCH_MM / 2, x + WIDTH_MM / 2, y + PITCH_MM / 2)
        regions.append(Region(lead, box, place // 3 * WIDTH_MM / 25, y, 10, place % 3))
    return [Layout("3x2", tuple(regions), 25, 10)]


@hookimpl
def clustering(layout):
    def segment(region):
        count = round(region.box_mm.width / layout.speed_mm_s * SAMPLE_RATE_HZ)
        height_mv = height_mm(region.box_mm.centre[0], region.zero_mm) / region.gain_mm_mv
        return Segment(region.lead, region.start_s, np.full(count, height_mv, np.float32))

    return Waveform(tuple(map(segment, layout.regions)))


@hookimpl
def quality(waveform):
    return Quality(1.0, tuple(LeadQuality(lead, 1.0, True) for lead in waveform.leads))


@hookimpl
def feature(waveform):
    """The first lead of the first sheet is taken to be whole."""
    s_per_mm = len(waveform.segments[0].samples_mv) / SAMPLE_RATE_HZ / WIDTH_MM
    r_s = 20 * s_per_mm
    beat = Beat(r_s, qrs_on_s=r_s + QRS_ONSET_MM * s_per_mm, t_off_s=r_s + T_END_MM * s_per_mm)
    qt_ms = 1000 * (T_END_MM - QRS_ONSET_MM) * s_per_mm
    printed = Measurement("heart_rate_bpm", 60), Measurement("qt_ms", 400)  # on both sheets, which joins them
    return Features((beat,), (Measurement("heart_rate_bpm", 60), Measurement("qt_ms", qt_ms)), printed)
