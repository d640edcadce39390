import json
from xml.etree import ElementTree

import pytest
from PIL import Image

import ecgbridge
from ecgbridge.sdk import ConfigurationError, UnreadableInputError
from ecgbridge_sim.pacs import scan_object
from tests.decoders.pictures import saved
from tests.decoders.test_dicom import written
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


def test_saving_replaces_and_removes_no_file_that_is_not_a_result(tmp_path):
    (tmp_path / "a.pdf").write_bytes(own := saved(fakes.pixels(fakes.TWELVE), "PDF"))
    (released,), (rejected,) = (ecgbridge.digitize(saved(fakes.pixels(k), "PNG"), "fake") for k in (0, fakes.BLANK))
    with pytest.raises(ConfigurationError, match="no result of ecgbridge"):
        released.save(tmp_path / "a", ["json", "pdf"])
    assert rejected.save(tmp_path / "a", ["pdf"]) == []
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [own]
    for stem in ("b", "b", "b ü", "b ü"):
        assert len(released.save(tmp_path / stem, ["xlsx", "wfdb", "csv"])) == 4


def test_a_recording_gives_an_array_a_frame_and_a_drawing():
    (recording,) = ecgbridge.digitize(saved(fakes.pixels(fakes.LIMB), "PNG"), "fake")
    frame = recording.to_pandas()
    assert (recording.to_numpy().shape, recording.to_numpy(["II"])[0, 0]) == ((500, 12), 0.25)
    assert (frame.loc[0.002, "aVF"], bool(frame["V1"].isna().all()), frame.index.name) == (0.25, True, "time_s")
    drawing = ElementTree.fromstring(recording._repr_svg_())
    assert [text.text for text in drawing.findall("{*}text")][1:] == list(recording.leads_mv)
    assert len(drawing.findall("{*}path")) == 6


@pytest.mark.parametrize(("born", "codes"), [("19500101", []), ("20200101", ["born_after_ecg"])])
def test_a_file_that_contradicts_itself_about_its_patient_is_held(born, codes):
    page = saved(fakes.pixels(fakes.TWELVE), "PNG")
    dataset = scan_object(page, "1", "Test", PatientBirthDate=born, AcquisitionDateTime="20190101090000")
    assert [reason.code for reason in ecgbridge.digitize(written(dataset), "fake")[0].reasons] == codes
