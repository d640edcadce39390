"""What is made of a survey whose labels, row ends or pulse are only half seen."""

import numpy as np
import pytest

from ecgbridge.sdk import CHEST_LEADS, LIMB_LEADS, Box, PaperMap
from ecgbridge_plugins.layout.arrangements import Arrangement, limb_mismatches
from ecgbridge_plugins.layout.joins import Columns, find_columns, join_signs
from ecgbridge_plugins.layout.lengths import is_indented
from ecgbridge_plugins.layout.millimetre import find_millimetre
from ecgbridge_plugins.layout.naming import name_leads
from ecgbridge_plugins.layout.pulses import Pulse
from ecgbridge_plugins.layout.survey import Label, Survey
from ecgbridge_plugins.lettering.labels import LABELS
from ecgbridge_plugins.lettering.scale_text import printed_scale
from tests.plugins.hearts import heart, limb_leads

WHOLE_ROW = Columns(((10, 260),), 0)


def surveyed(starts_mm=(10,) * 6, labels=(), pulses=()):
    lines_mm = tuple(20.0 * (row + 1) for row in range(len(starts_mm)))
    ends_mm = np.array([(start_mm, 260.0) for start_mm in starts_mm])
    return Survey(lines_mm, np.zeros((len(lines_mm), 2200)), ends_mm, tuple(pulses), (), tuple(labels))


def label(box=None, **chances):
    return Label(box or Box(12, 0, 17, 3), np.array([chances.get(name, 0.0) for name in LABELS]))


@pytest.mark.parametrize(
    ("starts_mm", "label_left_mm", "start_mm"),
    [((10, 9, 16, 16, 16, 17), 12, 10), ((16,) * 6, 12, 16), ((10, 9, 16, 16, 16, 17), 18, 16), ((14,) * 6, 9, 10)],
    ids=["cut by the labels", "short rows", "two rows run into the margin", "all under the labels"],
)
def test_one_column_begins_where_its_whole_rows_do_if_labels_cut_the_others(starts_mm, label_left_mm, start_mm):
    survey = surveyed(starts_mm, [label(Box(label_left_mm, 0, label_left_mm + 5, 3))] * 6)

    assert find_columns(survey, np.zeros((6, 2200)), 6, 1, ()).spans_mm == ((start_mm, 260),)


@pytest.mark.parametrize(
    ("last_labels", "names", "doubted"),
    [
        (({"V4R": 1}, {"V8": 0.99}, {"V9": 0.99}), ["V4R", "V8", "V9"], []),
        (({"V4R": 1}, {"V8": 0.88, "V5": 0.1}, {"V9": 0.95, "V6": 0.04}), ["V4R", "V8", "V9"], ["V8", "V9"]),
        (({"V4R": 1}, {"V8": 0.4, "V5": 0.6}, {"V6": 1}), ["V4R", "V5", "V6"], ["V5"]),
        (({"V4": 1}, {"V8": 0.88, "V5": 0.1}, {"V6": 1}), ["V4", "V5", "V6"], []),
    ],
    ids=["plain", "crossed by strokes", "illegible", "one misread"],
)
def test_several_labels_that_look_like_extra_leads_are_never_overruled(last_labels, names, doubted):
    expected = {(row, 0): lead for row, lead in enumerate(CHEST_LEADS)}
    chances = [*({lead: 1} for lead in CHEST_LEADS[:3]), *last_labels]
    labels = {slot: label(**each) for slot, each in zip(expected, chances, strict=True)}
    naming = name_leads(surveyed(), Arrangement(6, WHOLE_ROW, expected, labels, (), 0), labels, True, None)

    assert list(naming.names.values())[3:] == names
    assert [doubt.lead for doubt in naming.doubts if doubt.chance > 0.03] == doubted


def test_one_label_that_is_misread_as_an_extra_lead_casts_no_doubt_beyond_its_neighbours():
    expected = {(row, 0): lead for row, lead in enumerate(CHEST_LEADS)}
    chances = [{"V1": 1}, {"V2": 1}, {"V8": 0.92, "V3": 0.06}, {"V4": 1}, {"V9": 0.85, "V5": 0.1}, {"V6": 1}]
    labels = {slot: label(**each) for slot, each in zip(expected, chances, strict=True)}
    naming = name_leads(surveyed(), Arrangement(6, WHOLE_ROW, expected, labels, (), 0), labels, True, None)

    assert (tuple(naming.names.values()), naming.doubts) == (CHEST_LEADS, ())


@pytest.mark.parametrize(("height_mm", "codes"), [(10.1, []), (5.6, ["scale_unknown"])])
def test_oblong_squares_are_borne_out_only_by_a_pulse_of_a_gain_s_height(height_mm, codes):
    paper = PaperMap(np.stack(np.meshgrid(8.0 * np.arange(280), 14.5 * np.arange(140)), axis=-1), 1.0, "grid")
    survey = surveyed(pulses=[Pulse(Box(3, 10, 8, 20), 0, height_mm, 5.0)])
    _, doubts = find_millimetre(paper, survey, WHOLE_ROW, printed_scale(()))

    assert [doubt.code for doubt in doubts] == codes


def test_rows_of_the_usual_length_place_unmarked_columns_though_their_labels_stand_far_into_them():
    columns = find_columns(surveyed(), np.zeros((6, 2200)), 3, 4, 15.0 + 62.5 * np.arange(4))

    assert [left_mm for left_mm, _ in columns.spans_mm] == pytest.approx([10, 72.5, 135, 197.5], abs=0.4)


@pytest.mark.parametrize(("first", "doubted"), [("V4", ["V4R"]), ("V4R", []), ("V7", [])])
def test_a_v4_above_two_extra_leads_may_have_lost_its_r(first, doubted):
    expected = {(row, 0): lead for row, lead in enumerate(CHEST_LEADS[3:])}
    labels = {slot: label(**{name: 1}) for slot, name in zip(expected, (first, "V8", "V9"), strict=True)}
    naming = name_leads(surveyed((10,) * 3), Arrangement(3, WHOLE_ROW, expected, labels, (), 0), labels, True, None)

    assert [doubt.lead for doubt in naming.doubts] == doubted


@pytest.mark.parametrize(("label_top_mm", "is_sign"), [(18.5, False), (23, True)], ids=["on the line", "below it"])
def test_a_gap_under_a_label_is_no_sign_of_a_join(label_top_mm, is_sign):
    survey = surveyed(labels=[label(Box(75, label_top_mm, 82, label_top_mm + 3))])
    survey.y_mm[0, 77 * 8 : 80 * 8] = np.nan

    assert (join_signs(survey).max() > 0.5) == is_sign


@pytest.mark.parametrize(("after_mm", "is_sign"), [((9, 9, 9, 9, 9), True), ((9, 9.2, 9, 6, 0), False)])
def test_a_step_is_a_sign_of_a_join_and_an_abrupt_qrs_is_not(after_mm, is_sign):
    survey = surveyed()
    survey.y_mm[0, 600:] = np.interp(np.arange(1600), (0, 3, 5, 8, 12), after_mm)

    assert (join_signs(survey)[0, 595:605].max() > 0.4) == is_sign


def test_the_labels_pitch_places_the_columns_of_rows_that_end_early():
    survey, signs = surveyed(), np.zeros((6, 2200))
    survey.ends_mm[:, 1], signs[:3, 193 * 8 - 1 : 193 * 8 + 1] = 254, 1  # as a QRS may look
    columns = find_columns(survey, signs, 3, 4, 9.0 + 62.5 * np.arange(4))

    assert np.diff([left_mm for left_mm, _ in columns.spans_mm[1:]]) == pytest.approx(62.5, abs=0.2)


@pytest.mark.parametrize(("pulse_left_mm", "indented"), [(11, True), (3, False)], ids=["in the row", "before it"])
def test_a_first_row_that_begins_late_is_indented_only_by_a_pulse_in_its_place(pulse_left_mm, indented):
    pulse = Pulse(Box(pulse_left_mm, 10, pulse_left_mm + 5, 20), 0, 10, 5)

    assert is_indented(surveyed((18, 10), pulses=[pulse])) == indented


def named(printed, drawn=None, chance=1, lead_i=1.0):
    """`drawn` is the order of the traces themselves."""
    leads, survey = heart(), surveyed()
    leads = limb_leads(lead_i * leads["I"], leads["II"])
    survey.y_mm[:] = [-10 * leads[lead][:4400:2] for lead in drawn.split()] if drawn else 0
    expected = {(row, 0): lead for row, lead in enumerate(LIMB_LEADS)}
    labels = {slot: label(**{name: chance}) for slot, name in zip(expected, printed.split(), strict=True)}
    arrangement = Arrangement(6, WHOLE_ROW, expected, labels, limb_mismatches(survey, expected, WHOLE_ROW), 0)
    naming = name_leads(survey, arrangement, labels, True, None)
    return " ".join(naming.names.values()), sum(doubt.chance for doubt in naming.doubts)


def test_a_label_that_repeats_another_is_misread_and_hardly_doubted():
    assert named("I II II aVR aVL aVF") == ("I II III aVR aVL aVF", pytest.approx(0, abs=0.01))


def test_leads_whose_plain_labels_have_changed_places_are_named_by_them():
    assert named("I II III aVL aVR aVF", "I II III aVL aVR aVF") == ("I II III aVL aVR aVF", 0)


def test_two_labels_that_have_changed_places_outweigh_sums_that_small_leads_keep_either_way():
    assert named(*["I II III aVL aVR aVF"] * 2, chance=0.85, lead_i=0.1)[0] == "I II III aVL aVR aVF"


@pytest.mark.parametrize("printed", ["I III II aVR aVL aVF", "I II III aVL aVR aVF"])
def test_labels_that_are_miscounted_or_misprinted_do_not_overrule_the_limb_leads_sums(printed):
    assert named(printed, "I II III aVR aVL aVF")[0] == "I II III aVR aVL aVF"


def test_a_label_that_may_be_true_is_doubted():
    assert named("I II III aVR aVL V1")[1] > 0.1


def test_the_fifth_column_s_v4_is_a_v4r_whose_r_lies_under_the_trace():
    names = {(k % 3, k // 3): lead for k, lead in enumerate([*LIMB_LEADS, *CHEST_LEADS, None, None, None])}
    printed = [*LIMB_LEADS, *CHEST_LEADS, "V4", "V8", "V9"]
    labels = {slot: label(**{name: 1}) for slot, name in zip(names, printed, strict=True)}
    naming = name_leads(surveyed((10,) * 3), Arrangement(3, WHOLE_ROW, names, labels, (), 0), labels, True, None)

    assert list(naming.names.values())[12:] == ["V4R", "V8", "V9"]
