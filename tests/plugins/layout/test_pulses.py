import numpy as np
import pytest

from ecgbridge.sdk import Box, Ink, Mark
from ecgbridge_plugins.layout.pulses import find_pulses
from ecgbridge_plugins.sheet.standard_pen import draw_trace

LINES_MM = (30, 60, 90)


@pytest.mark.parametrize(("height_mm", "marked_mm"), [(10, 10), (20, 20), (20, 13), (20, 10)])
def test_a_pulse_has_its_whole_height_though_only_its_upper_part_was_marked(height_mm, marked_mm):
    darkness, marks = np.zeros((800, 800), np.float32), []
    for foot in LINES_MM:
        top = foot - height_mm
        draw_trace(darkness, np.array([[5, foot], [5, top], [10, top], [10, foot]]), 8)
        marks.append(Mark("pulse", Box(4, top - 0.3, 11, top + marked_mm + 0.3), 1.0))
    pulses = find_pulses(Ink(0 * darkness, 8, darkness, tuple(marks)), LINES_MM, np.full((3, 800), np.nan))

    assert [pulse.height_mm for pulse in pulses] == pytest.approx([height_mm] * 3, abs=0.5)


@pytest.mark.parametrize("marked_mm", [(-10, 0), (-5, 5)], ids=["above it", "below it"])
def test_a_low_pulse_has_its_own_height_though_blank_paper_was_marked_with_it(marked_mm):
    darkness = np.zeros((800, 800), np.float32)
    draw_trace(darkness, np.array([[3, 30], [5, 30], [5, 25], [10, 25], [10, 30], [12, 30]]), 8)
    marks = (Mark("pulse", Box(3, 29.7 + marked_mm[0], 12, 30.3 + marked_mm[1]), 1.0),)
    (pulse,) = find_pulses(Ink(0 * darkness, 8, darkness, marks), LINES_MM, np.full((3, 800), np.nan))

    assert (pulse.height_mm, pulse.width_mm) == pytest.approx((5, 5), abs=0.5)


def test_marks_at_the_sheets_corners_do_not_make_a_small_pulse_half_of_a_tall_one():
    darkness = np.zeros((1200, 800), np.float32)
    draw_trace(darkness, np.array([[5, 60], [5, 55], [10, 55], [10, 60]]), 8)
    marks = tuple(Mark("pulse", box, 1.0) for box in (Box(1, 1, 4, 7), Box(90, 1, 97, 10), Box(4, 54.7, 11, 60.3)))
    (pulse,) = find_pulses(Ink(0 * darkness, 8, darkness, marks), (60, 90, 120), np.full((3, 800), np.nan))

    assert pulse.height_mm == pytest.approx(5, abs=0.5)


@pytest.mark.parametrize(("is_pulse", "width_mm"), [(True, 10), (False, None)], ids=["a pulse", "a frame's corner"])
def test_a_top_that_runs_on_beyond_its_mark_has_no_width_to_tell_the_speed_by(is_pulse, width_mm):
    darkness = np.zeros((800, 800), np.float32)
    rest = [[15, 20], [15, 30]] if is_pulse else [[95, 20]]
    draw_trace(darkness, np.array([[5, 30], [5, 20], *rest]), 8)
    marks = (Mark("pulse", Box(4.5, 19.7, 14, 30.3), 1.0),)
    (pulse,) = find_pulses(Ink(0 * darkness, 8, darkness, marks), LINES_MM, np.full((3, 800), np.nan))

    assert pulse.width_mm == pytest.approx(width_mm, abs=0.4)
