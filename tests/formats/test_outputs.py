import io
import zipfile

import pytest

from ecgbridge.plugins import outputs
from ecgbridge.sdk import ConfigurationError, Reason
from tests.formats.reports import report, stretch
from tests.pipeline import fakes

SHORT = [stretch("II", 0, 1.5)]
STARTS = {
    "csv": ("a.csv", "text/csv", b"time_s,"),
    "json": ("a.json", "application/json", b"{"),
    "xlsx": ("a.xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", b"PK"),
    "wfdb": ("a.wfdb.zip", "application/zip", b"PK"),
    "pdf": ("a.pdf", "application/pdf", b"%PDF"),
    "dicom": ("a.dicom.zip", "application/zip", b"PK"),
    "hl7": ("a.hl7", "x-application/hl7-v2+er7", b"MSH|"),
    "fhir": ("a.fhir.json", "application/fhir+json", b"{"),
    "aecg": ("a.aecg.xml", "application/xml", b"<?xml"),
    "edf": ("a.edf", "application/octet-stream", b"0       "),
    "muse": ("a.muse.xml", "application/xml", b"<?xml"),
    "overlay": ("a.overlay.png", "image/png", b"\x89PNG"),
}


@pytest.mark.parametrize("name", STARTS)
def test_a_format_has_its_name_and_type_and_the_same_bytes_each_time(name):
    first, again = (outputs.render_one(report(segments=SHORT), name, "a", fakes.pages(0)) for _ in range(2))
    file_name, media_type, start = STARTS[name]
    assert (first.name, first.media_type, first.content[: len(start)]) == (file_name, media_type, start)
    assert first == again


def test_a_download_of_several_files_holds_them_all():
    archive = zipfile.ZipFile(io.BytesIO(outputs.render_one(report(segments=SHORT), "wfdb", "a").content))
    assert archive.namelist() == ["a.dat", "a.hea"]
    assert len(archive.read("a.dat")) == 2 * 750


def test_a_held_result_is_never_given_in_a_format_for_other_systems():
    held = report(segments=SHORT, reasons=(Reason("x", "In doubt."),))
    refused = [name for name in STARTS if not outputs.render(held, name, pages=fakes.pages(0))]
    assert refused == ["dicom", "hl7", "fhir", "aecg", "edf", "muse"]


def test_an_unknown_format_is_named():
    with pytest.raises(ConfigurationError, match="'xls'"):
        outputs.render(report(), "xls")
