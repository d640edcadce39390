from io import BytesIO

import pytest
from pydicom import config, dcmread

from ecgbridge.formats import dicom_pdf, dicom_waveform, rejection_note, sr
from ecgbridge.sdk import Study
from tests.formats.reports import IDENTITY, STANDINGS, named, report


@pytest.mark.parametrize(
    ("writer", "made"),
    [
        (dicom_waveform, report(named("Müller", "Ж"))),
        (sr, STANDINGS["corrected"]),
        (dicom_pdf, report()),
        (rejection_note, STANDINGS["withdrawn"]),
    ],
)
def test_pydicom_finds_every_value_valid_and_writes_the_same_bytes(writer, made):
    ours, theirs = writer.render(made), BytesIO()
    with config.strict_reading():
        dataset = dcmread(BytesIO(ours))
        assert all(element.VR != "UN" for element in dataset.iterall())  # which decodes them, so that none is copied
    dataset.save_as(theirs, enforce_file_format=True)
    assert ours == theirs.getvalue()


def test_a_senders_value_that_is_too_long_for_its_vr_does_not_break_the_object():
    identity = IDENTITY.model_copy(update={"study": Study(uid="1.2.3", description="x" * 70_000)})
    dataset = dcmread(BytesIO(sr.render(report(identity))))
    assert (dataset.get_item("StudyDescription").length, dataset.StudyInstanceUID) == (70_000, "1.2.3")
