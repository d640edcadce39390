import pytest

from tests.pipeline.fakes import PROFILE, install
from tests.review import two_sheets
from tests.review.desk import Desk


def _fake(**stages):
    return PROFILE.model_validate(PROFILE.model_dump() | stages)


PROFILES = {
    "faster": _fake(feature=[{"plugin": "fake", "options": {"rate_bpm": 99}}]),
    "labelled": _fake(feature=[{"plugin": "fake", "options": {"patient_id": "00471108"}}]),
    "raising": _fake(threshold={"plugin": "fake", "options": {"fault": "raises"}}),
    "uninstalled": _fake(threshold="gone"),
}


@pytest.fixture
def desk(store, fake_vendor):
    return Desk(store, profile="fake", profiles=PROFILES)


@pytest.fixture
def two_sheet_desk(store, fake_vendor):
    install(fake_vendor, "sheets", two_sheets=two_sheets.__name__)
    return Desk(store, profile="two_sheets", profiles={"two_sheets": two_sheets.PROFILE})
