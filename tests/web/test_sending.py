"""The plain upload and STOW-RS."""

from xml.etree import ElementTree

import pytest
from pydicom import Dataset, uid

from tests.integration.harness import page, scan
from tests.web.visitors import file_of

RELATED = 'multipart/related; type="application/dicom"; boundary=cut'


def related(*contents):
    parts = (b"--cut\r\nContent-Type: application/dicom\r\n\r\n" + content + b"\r\n" for content in contents)
    return b"".join(parts) + b"--cut--"


def stow(web, body, path="", **headers):
    return web["sender"].post(f"/dicom-web/studies{path}", content=body, headers={"Content-Type": RELATED} | headers)


def listed(web):
    return web["viewer"].get("/api/documents").json()["items"][::-1]


def test_a_forms_fields_name_the_patient_of_all_its_files(front):
    web, pages = front(), [page(), page(file_format="TIFF")]
    fields = {"patient_id": " 007 ", "patient_name": "Prüfung, Test", "birth_date": "1970-01-31", "sex": ""}
    answer = web["sender"].post("/api/documents", files=[("file", content) for content in pages], data=fields)
    assert answer.json() == {"files": [{"document_id": 1, "refusal": None}, {"document_id": 2, "refusal": None}]}
    for document, content in zip(listed(web), pages, strict=True):
        named = [document[key] for key in ("door", "sender", "patient_id", "patient_name", "birth_date")]
        assert named == ["upload", "sender", "007", "Prüfung, Test", "1970-01-31"]
        assert web["viewer"].get(f"/api/documents/{document['id']}/original").content == content
    assert [(entry.who, entry.document_id) for entry in web.audit(action="sent")] == [
        ("token:sender", 1),
        ("token:sender", 2),
    ]


@pytest.mark.parametrize(
    ("own", "status", "number"), [("", "released", "A1"), ("A1", "released", "A1"), ("A2", "held", "A2")]
)
def test_an_accession_number_that_is_typed_for_a_dicom_file_completes_it_or_holds_it(site, own, status, number):
    file = file_of(scan(AccessionNumber=own))
    answer = site["technician"].post("/api/documents", files={"file": file}, data={"accession_number": "A1"})
    site.server.verdict(document_id := answer.json()["files"][0]["document_id"])
    document = site["viewer"].get(f"/api/documents/{document_id}").json()
    assert (document["status"], document["accession_number"]) == (status, number)


def test_a_dicom_file_as_the_body_brings_its_own_patient_and_a_repeat_changes_nothing(front):
    web, content = front(), file_of(scan(patient_id="A1"))
    answers = [web["technician"].post("/api/documents", content=content).json() for _ in range(2)]
    assert answers[0] == answers[1]
    assert [document["patient_id"] for document in listed(web)] == ["A1"]


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"content": b""}, "The file is empty."),
        ({"files": {"patient_id": (None, "1")}}, "The form holds no file."),
        ({"files": {"file": b"x"}, "data": {"SECRET": "1"}}, "none of file, patient_id"),
        ({"files": {"file": b"x"}, "data": {"patient_id": ["1", "2"]}}, "given twice"),
        ({"files": {"file": b"x"}, "data": {"birth_date": "SECRET"}}, "birth_date"),
        ({"content": b"x", "params": {"patient_id": "SECRET"}}, "nothing from its URL"),
    ],
)
def test_a_wrong_upload_is_told_why_and_stores_nothing(front, request_, words):
    web = front()
    answer = web["sender"].post("/api/documents", **request_)
    assert (answer.status_code, listed(web)) == (422, [])
    assert words in answer.json()["detail"]
    assert "SECRET" not in answer.text


def test_a_file_past_the_limit_does_not_stop_the_one_beside_it(front):
    web = front(limits={"object_mb": 0.1})
    answer = web["sender"].post("/api/documents", files=[("file", bytes(200_000)), ("file", page())])
    large, small = answer.json()["files"]
    assert ("limits.object_mb" in large["refusal"], small["refusal"]) == (True, None)
    assert [document["status"] for document in listed(web)] == ["refused", "queued"]


def test_an_original_is_only_ever_a_download(front):
    web = front()
    web["sender"].post("/api/documents", files={"file": ("a.html", b"<script>alert(1)</script>", "text/html")})
    headers = web["viewer"].get("/api/documents/1/original").headers
    assert headers["content-type"] == "application/octet-stream"
    assert headers["content-disposition"] == 'attachment; filename="original-1.bin"'


@pytest.mark.filterwarnings("ignore:Expected implicit VR")
def test_stow_says_which_objects_it_stored_and_why_not_the_others(front):
    web, good, foreign = front(), scan(), scan()
    foreign.SOPClassUID = uid.CTImageStorage
    answer = stow(web, related(file_of(good), file_of(foreign)))
    assert (answer.status_code, answer.headers["content-type"]) == (202, "application/dicom+json")
    (stored,), (failed,) = (told := Dataset.from_json(answer.text)).ReferencedSOPSequence, told.FailedSOPSequence
    assert (stored.ReferencedSOPClassUID, stored.ReferencedSOPInstanceUID) == (good.SOPClassUID, good.SOPInstanceUID)
    assert (told["RetrieveURL"].is_empty, stored["RetrieveURL"].is_empty) == (True, True)
    assert (failed.ReferencedSOPInstanceUID, failed.FailureReason) == (foreign.SOPInstanceUID, 0x0122)
    assert web["viewer"].get("/api/documents/1/original").content == file_of(good)

    assert stow(web, related(file_of(good)), f"/{good.StudyInstanceUID}").status_code == 200
    assert stow(web, related(file_of(scan())), f"/{good.StudyInstanceUID}").status_code == 409
    assert stow(web, related(b"no DICOM")).status_code == 409


def test_stow_answers_in_xml_to_who_takes_nothing_else(front):
    dataset = scan()
    answer = stow(front(), related(file_of(dataset)), Accept="application/dicom+xml")
    found = ElementTree.fromstring(answer.content).find("./*[@tag='00081199']/{*}Item/*[@tag='00081155']/{*}Value")
    assert found.text == dataset.SOPInstanceUID


def test_stow_takes_every_lawful_spelling_and_stores_nothing_of_a_broken_body(front):
    web, body = front(), related(file_of(scan()))
    assert stow(web, body[:-4]).status_code == 400
    assert stow(web, b"--cut--").status_code == 400
    for content_type, status in {
        "application/dicom": 415,
        'multipart/related; type="application/dicom+json"; boundary=cut': 415,
        "multipart/related": 400,
        "multipart/related; boundary=other": 400,
    }.items():
        assert stow(web, body, **{"Content-Type": content_type}).status_code == status
    assert listed(web) == []
    for content_type in ('Multipart/Related;Boundary="cut";Type=application/dicom', "multipart/related; boundary=cut"):
        assert stow(web, b"A preamble.\r\n" + body + b"\r\n", **{"Content-Type": content_type}).status_code == 200
