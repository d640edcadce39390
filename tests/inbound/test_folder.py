import json
import os
from datetime import date, datetime
from io import BytesIO
from unittest.mock import Mock

import pytest
from PIL import Image
from structlog.testing import capture_logs

from ecgbridge.config.doors import FolderSettings
from ecgbridge.inbound.folder import HotFolder, looks_whole
from ecgbridge.inbound.typed_identity import known_fields, read_typed, side_file_pairs
from tests.inbound.senders import as_file
from tests.integration.harness import page, scan, wait_for

PATTERN = r"(?P<patient_id>\d+)_(?P<family_name>[^_]+)(_(?P<recorded_at>\d+))?"
SETTLE_S, PATIENCE_S = 5, 300
SAID = {"PatientID": "007", "PatientName": "Prüfung^Test", "PatientBirthDate": "19700131", "PatientSex": "F"}
LINES = "".join(f"{name}={value}\n" for name, value in SAID.items())


class Watcher:
    """A hot folder under a clock of its own."""

    def __init__(self, site, path, **keys):
        self.now_s, self.path = 0, path
        path.mkdir(exist_ok=True)
        self._folder = HotFolder(FolderSettings(name="scanner", path=path, **keys), site.intake, lambda: self.now_s)

    def wait(self, seconds):
        self._folder.look()
        self.now_s += seconds
        self._folder.look()

    def left(self):
        return sorted(path.name for path in self.path.rglob("*") if not path.is_dir())


def tiff_of_two_pages():
    file, picture = BytesIO(), Image.open(BytesIO(page()))
    picture.save(file, "TIFF", save_all=True, append_images=[picture], compression="tiff_lzw")
    return file.getvalue()


def test_a_file_that_is_dropped_into_a_watched_folder_becomes_a_document(open_site, tmp_path):
    (inbox := tmp_path / "inbox" / "ward 3").mkdir(parents=True)
    site = open_site(folders=[{"name": "scanner", "path": inbox.parent, "pattern": PATTERN, "settle_s": 0.01}])
    (inbox / "007_Prüfung_201905061015.PNG").write_bytes(content := page())
    wait_for(lambda: not list(inbox.iterdir()))
    (document,), (row,) = site.documents(), site.rows()
    assert (row.door, row.sender, row.sender_reference, site.blob(row.sha256)) == ("folder", "scanner", "", content)
    patient = document.identity.patient
    assert (patient.id, patient.name.family) == ("007", "Prüfung")
    assert document.identity.recorded_at == datetime(2019, 5, 6, 10, 15)


@pytest.mark.parametrize(
    "content",
    [
        *(page(file_format=name, size=200) for name in ("PNG", "JPEG", "PDF", "TIFF", "BMP", "WEBP")),
        tiff_of_two_pages(),
        as_file(scan(page(size=200))),
        as_file(scan(page(file_format="JPEG", size=200))),
        as_file(scan(page(file_format="PDF"))),
    ],
    ids=["PNG", "JPEG", "PDF", "TIFF", "BMP", "WebP", "two pages", "DICOM", "DICOM JPEG", "DICOM PDF"],
)
def test_a_file_looks_whole_only_when_it_is(content):
    assert looks_whole(BytesIO(content))
    assert not [part for part in range(10) if looks_whole(BytesIO(content[: len(content) * part // 10]))]


def test_a_writer_that_pauses_is_waited_for_and_one_that_gave_up_is_not_for_ever(site, tmp_path):
    watcher, content = Watcher(site, tmp_path / "inbox"), page(file_format="PDF")
    for name in ("paused.pdf", "cut.pdf", ".hidden.pdf", "copying.pdf.part"):
        (watcher.path / name).write_bytes(content[:500])
    watcher.wait(PATIENCE_S - 2 * SETTLE_S)
    (watcher.path / "paused.pdf").write_bytes(content)
    watcher.wait(SETTLE_S - 1)
    assert site.rows() == []
    watcher.wait(1)
    watcher.wait(SETTLE_S)
    assert [site.blob(row.sha256) for row in site.rows()] == [content, content[:500]]
    assert watcher.left() == [".hidden.pdf", "copying.pdf.part"]


@pytest.mark.parametrize("side_name", ["a.JSON", "a.png.json"])
def test_a_scan_waits_for_its_side_file_and_two_nodes_make_one_document_of_them(site, tmp_path, side_name):
    nodes = [Watcher(site, tmp_path / "inbox", side_file=".json") for _ in range(2)]
    (nodes[0].path / "a.png").write_bytes(content := page())
    for node in nodes:
        node.wait(100)
    assert site.rows() == []
    (nodes[0].path / side_name).write_text(json.dumps(SAID))
    nodes[1].wait(SETTLE_S - 1)
    nodes[0].wait(SETTLE_S)
    (nodes[0].path / "a.png").write_bytes(content)  # as the other node may see it, between the two removals
    nodes[1].wait(SETTLE_S)
    (row,) = site.rows()
    assert (row.patient_id, nodes[0].left()) == ("007", ["a.png"])
    assert site.blob(row.envelope_sha256) == b"a.png\n" + json.dumps(SAID).encode()


@pytest.mark.parametrize(
    "side",
    [
        json.dumps(SAID).encode(),
        json.dumps([SAID | {"Name": "scan 1"}], ensure_ascii=False).encode("utf-8-sig"),
        '{"patient": {"id": "007", "name": "Pru\u0308fung, Test", "sex": "female"}, "dob": 19700131}'.encode(),
        LINES.replace("\n", " # checked\n").encode("cp1252"),
        f"[Patient]\r\n; PatientID=1\r\n{LINES}".encode("utf-16"),
        'Patient ID:\xa0"007" \rLast name: Prüfung\rFirst name: Test\rDOB: 31.01.1970\rSex: f'.encode(),
        f"<scan>{''.join(f'<{name}>{value}</{name}>' for name, value in SAID.items())}</scan>".encode(),
        (
            '<?xml version="1.0" encoding="ISO-8859-1"?><job xmlns="urn:x">'
            + "".join(f'<Field Name="{name}" Value="{value}"/>' for name, value in SAID.items())
            + "</job>"
        ).encode("latin-1"),
    ],
    ids=["JSON", "BOM", "nested", "Windows", "UTF-16", "typed", "XML", "XML fields"],
)
def test_a_side_file_says_the_same_however_it_is_written(side):
    patient = read_typed(known_fields(side_file_pairs(side)), "%d.%m.%Y").patient
    assert (patient.id, patient.name.family, patient.name.given) == ("007", "Prüfung", "Test")
    assert (patient.birth_date, patient.sex) == (date(1970, 1, 31), "F")


@pytest.mark.parametrize(
    ("name", "content", "side", "patient_id", "words"),
    [
        ("8_Test", page(), "patient_id = 007", "", "two different values for patient_id"),
        ("a", page(), '{"patient_id": "007"', "", "not well-formed"),
        ("a", page(), "patient_id = 007\nbirth_date = 01/02/1970", "007", "birth_date is not a date"),
        ("8_Test", as_file(scan(patient_id="9")), "\n", "9", "names another patient"),
    ],
    ids=["name against side file", "broken", "day or month first", "name against header"],
)
def test_an_unclear_identity_is_never_guessed(site, tmp_path, name, content, side, patient_id, words):
    watcher = Watcher(site, tmp_path / "inbox", pattern=PATTERN, side_file=".txt")
    (watcher.path / name).write_bytes(content)
    (watcher.path / f"{name}.txt").write_text(side)
    watcher.wait(SETTLE_S)
    (document,) = site.documents()
    assert document.identity.patient.id == patient_id
    assert words in document.doubt


def test_json_under_a_heading_is_not_taken_for_lines():
    assert side_file_pairs(b"// exported\n" + json.dumps(SAID, indent=2).encode()) == []


def test_what_is_not_stored_whole_stays_and_links_are_not_followed(open_site, tmp_path, monkeypatch):
    site = open_site(limits={"object_mb": 0.1})
    watcher = Watcher(site, tmp_path / "inbox", pattern=PATTERN)
    (tmp_path / "private").write_bytes(page())
    (watcher.path / "link.png").symlink_to(tmp_path / "private")
    (watcher.path / "large.bmp").write_bytes(page(file_format="BMP", size=400))
    (watcher.path / os.fsdecode(b"1_M\xfcller.png")).write_bytes(page())
    with monkeypatch.context() as full_disk:
        full_disk.setattr(site.intake.store.blobs, "begin", Mock(side_effect=OSError(28, "No space left on device")))
        watcher.wait(SETTLE_S)
    assert (len(watcher.left()), site.rows()) == (3, [])
    watcher.wait(SETTLE_S)
    assert watcher.left() == ["large.bmp", "link.png"]
    found = sorted((each.status, each.identity.patient.name.family) for each in site.documents())
    assert found == [("queued", "Müller"), ("refused", "")]


def test_a_folder_that_is_away_is_logged_once_and_watched_again_when_it_is_back(site, tmp_path):
    watcher = Watcher(site, tmp_path / "inbox")
    watcher.path.rmdir()
    with capture_logs() as lines:
        watcher.wait(SETTLE_S)
    assert [line["event"] for line in lines] == ["folder_trouble"]
    watcher.path.mkdir()
    (watcher.path / "a.png").write_bytes(page())
    watcher.wait(SETTLE_S)
    assert len(site.rows()) == 1
