"""A page with neither grid nor traces is rejected unread, unless a reviewer says otherwise."""

import pytest

from ecgbridge.edits.model import Turn
from ecgbridge.pipeline import Observer, Pipeline
from ecgbridge.sdk import Page
from lab.not_ecg import scanned_letter


@pytest.fixture(scope="module")
def letter():
    return Page.from_pixels(scanned_letter()[::2, ::2].copy())


def test_a_letter_goes_from_geometry_to_the_checks(letter):
    stages = set()
    (result,) = Pipeline().digitize([letter], observer=Observer(on_call=lambda stage, _: stages.add(stage)))

    assert (result.status, [reason.code for reason in result.reasons]) == ("rejected", ["not_an_ecg"])
    assert "geometry" in stages
    assert stages.isdisjoint({"threshold", "text", "layout"})


def test_after_an_edit_it_is_read(letter):
    stages = set()
    observer = Observer(on_call=lambda stage, _: stages.add(stage))
    result = Pipeline().read_edited([letter], [Turn(quarters=1)], observer=observer)

    assert {"threshold", "layout"} <= stages
    assert result.sheets[0].paper.quarters == 1
