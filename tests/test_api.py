import json

import pytest
from PIL import Image

import ecgbridge
from ecgbridge.sdk import ConfigurationError, UnreadableInputError
from tests.decoders.pictures import saved
from tests.pipeline import fakes

pytestmark = pytest.mark.usefixtures("fake_vendor")
ALL_FORMATS = ["csv", "json", "pdf", "dicom", "hl7", "overlay"]


def test_a_path_and_its_bytes_give_the_same_recording(tmp_path):
    path = tmp_path / "scan.jpg"  # the content decides
    path.write_bytes(saved(fakes.pixels(fakes.TWELVE), "PNG"))
    (recording,) = ecgbridge.digitize(path, profile="fake")
    assert (recording.status, recording.measurements["heart_rate_bpm"], recording.measurements["qt_ms"]) == (
        "released",
        60,
        None,
    )
    assert (recording.leads_mv["V1"][0], recording.time_s[1], len(recording.time_s)) == (0.25, 0.002, 500)
    assert ecgbridge.digitize(path.read_bytes(), "fake")[0].to_dict() == recording.to_dict()


def test_a_document_gives_a_recording_for_each_ecg():
    first, *others = (Image.fromarray(fakes.pixels(kind)) for kind in (fakes.LIMB, fakes.CHEST, fakes.DOUBTFUL))
    recordings = ecgbridge.digitize(saved(first, "TIFF", save_all=True, append_images=others), "fake")
    assert [(r.status, r.to_dict()["pages"]) for r in recordings] == [("released", [1, 2]), ("held", [3])]


def test_a_verdict_decides_the_files_and_those_of_an_earlier_run_go(tmp_path):
    def files_for(kind):
        (recording,) = ecgbridge.digitize(saved(fakes.pixels(kind), "PNG"), "fake")
        written = recording.save(tmp_path / "a.b", ALL_FORMATS)
        assert sorted(written) == sorted(tmp_path.iterdir())
        assert json.loads((tmp_path / "a.b.json").read_text())["status"] == recording.status
        return " ".join(path.name.removeprefix("a.b.") for path in written)

    assert files_for(fakes.TWELVE) == "csv json pdf waveform.dcm sr.dcm pdf.dcm hl7 overlay.png"
    assert files_for(fakes.DOUBTFUL) == "csv json pdf overlay.png"
    assert files_for(fakes.BLANK) == "json overlay.png"


def test_faults_are_our_own_errors(tmp_path):
    with pytest.raises(UnreadableInputError, match="No such file"):
        ecgbridge.digitize(tmp_path / "absent.png", "fake")
    with pytest.raises(UnreadableInputError, match="folder"):
        ecgbridge.digitize(tmp_path, "fake")
    with pytest.raises(ConfigurationError, match="no profile named"):
        ecgbridge.digitize(b"", "absent")


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.tif").open("wb") as file:
        file.truncate(2**40)
    with pytest.raises(UnreadableInputError, match="limit of 512 MB"):
        ecgbridge.digitize(tmp_path / "huge.tif", "fake")
