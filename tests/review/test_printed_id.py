import pytest
from structlog.testing import capture_logs

from ecgbridge.edits.model import SetPatient
from ecgbridge.formats import json
from ecgbridge.identity.printed import is_another
from ecgbridge.sdk import Patient
from ecgbridge.store.documents import Route
from tests.pipeline.fakes import TWELVE
from tests.review.conftest import PROFILES
from tests.review.desk import Desk, fake_scan

LABELLED = Route("labelled")  # its pages bear the ID 00471108


@pytest.mark.parametrize(
    ("printed", "sent"),
    [
        ("00471108", "471108"),
        ("471108", "MRN-000471108"),
        ("H471108", "471108"),
        ("47l1O8", "471108"),
        ("471708", "471108"),
        ("47108", "471108"),
        ("47-11-08", "471108"),
        ("471108", "0931471108"),
        ("4711", "47110815"),
        ("４７１１０８", " 471108 "),
        ("069", "471108"),
        ("99999999", "471108"),
        ("UNKNOWN", "471108"),
    ],
)
def test_slips_zeros_prefixes_and_placeholders_are_no_other_id(printed, sent):
    assert not is_another([printed], [sent])


@pytest.mark.parametrize(
    ("printed", "sent"),
    [
        ("471108", "852963"),
        ("471108", "479208"),
        ("MRN0001234", "MRN0005678"),
        ("000012345", "000054321"),
        ("HOSPITAL-1234", "HOSPITAL-9876"),
        ("100234567", "100239981"),
        ("471108", "8"),
        ("471108", "PAT"),
    ],
)
def test_another_number_is_another_id(printed, sent):
    assert is_another([printed], [sent])
    assert not is_another([printed, "5550123"], [sent, "5550123"])


def test_another_patients_page_is_held_until_it_is_filed_rightly(desk):
    with capture_logs() as logs:
        recording = desk.read(fake_scan(TWELVE), "852963", route=LABELLED)
        (place,) = desk.reviews.view(recording).reasons
        assert (place.code, desk.sent(recording)) == ("printed_id_differs", [])
        assert place.outline_px[2] == pytest.approx((5, 1), abs=0.1)
        mended = desk.edit(recording, SetPatient(patient=Patient(id="471108")))
    assert [reason.code for reason in mended.reasons] == ["mended"]
    assert len(logs) == 2
    public = json.as_dict(mended) | {"provenance": None}  # where the fake plugin's option repeats it
    assert "471108" not in f"{logs} {desk.rows('audit')} {desk.rows('reasons')} {public}"


@pytest.mark.parametrize(
    ("holds", "sender", "status"),
    [
        ({"printed_id": False}, "CART", "released"),
        ({"printed_id_except": ["cart "]}, "CART", "released"),
        ({"printed_id_except": ["CART"]}, "PACS", "held"),
    ],
)
def test_a_site_turns_the_hold_off_for_all_senders_or_one(store, fake_vendor, holds, sender, status):
    desk = Desk(store, profile="labelled", profiles=PROFILES, holds=holds)
    assert desk.document(desk.read(fake_scan(TWELVE), "852963", sender)).status == status
