import numpy as np
import pytest
from PIL import Image

import ecgbridge
from ecgbridge.batch.sources import is_scan
from ecgbridge.sdk import Limits, UnreadableInputError
from tests.decoders.pictures import saved
from tests.extensions import acme
from tests.pipeline import fakes

pytestmark = pytest.mark.usefixtures("site")


def test_a_vendors_signal_is_named_and_brought_to_our_rate():
    recording = ecgbridge.analyze(acme.signal_file(250, id="P-7"), "fake")
    assert (list(recording.leads_mv), recording.identity.patient.id) == (["II"], "P-7")
    assert recording.leads_mv["II"][50:950] == pytest.approx(np.sin(np.arange(50, 950) / 500 * 2 * np.pi), abs=0.005)


def test_a_vendors_pages_are_read():
    recordings = ecgbridge.digitize(acme.page_file(fakes.TWELVE, pages=2), "fake")
    assert [(each.status, each.to_dict()["pages"]) for each in recordings] == [("released", [1]), ("released", [2])]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (acme.page_file(0, pages=201), r"limits\.pages"),
        (acme.page_file(0, 10**6, 10**6), r"limits\.page_megapixels"),
        (acme.page_file(0) + bytes(2**20), r"limits\.object_mb"),
        (acme.page_file(1), "The decoder plugin 'acme' returned pixels that are not uint8"),
        (acme.signal_file(20), "20 samples a second"),
        (acme.signal_file(scale_mv=1000), "the file's unit is wrong"),
        (acme.signal_file(leads={"II": [1, 2]}), "one-dimensional array of floats"),
        (acme.signal_file(**{"raise": "Test^Patient"}), r"'acme' failed with KeyError in acme\.py, line \d+\.$"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_limits_and_the_contract_hold_for_it(data, words):
    with pytest.raises(UnreadableInputError, match=words):
        ecgbridge.digitize(data, "fake", limits=Limits(object_mb=1))


def test_one_that_claims_everything_gets_nothing_that_we_can_read(site):
    site.install("aaa", {"ecgbridge.decoders": {"aaa": f"{acme.__name__}:Greedy"}})
    for kind in ("PNG", "PPM"):
        assert ecgbridge.digitize(saved(Image.fromarray(fakes.pixels(0)), kind), "fake")[0].status == "released"
    assert list(ecgbridge.analyze(b"t,V1 (mV)\n0,0\n0.002,1\n0.004,0\n", "fake").leads_mv) == ["V1"]
    with pytest.raises(UnreadableInputError, match="'aaa' and 'acme' each claim the file"):
        ecgbridge.analyze(acme.signal_file(), "fake")


def test_a_broken_one_stops_no_other_and_is_named_where_it_might_have_helped(site):
    site.install_source("new", "REQUIRES_SDK = '2.0'", "ecgbridge.decoders")
    assert ecgbridge.analyze(acme.signal_file(), "fake").status == "released"
    with pytest.raises(UnreadableInputError, match=r"is no PDF.* The decoder 'new' is too new"):
        ecgbridge.digitize(b"<other/>", "fake")


def test_its_files_are_taken_from_a_folder_whatever_their_names(tmp_path):
    (tmp_path / "ecg.xml").write_bytes(acme.page_file(0))
    (tmp_path / "notes.xml").write_bytes(b"<notes/>")
    assert [is_scan(tmp_path / name) for name in ("ecg.xml", "notes.xml")] == [True, False]
