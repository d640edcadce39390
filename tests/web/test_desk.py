"""What the API answers when a person slips, repeats themselves or asks who did what."""

from datetime import UTC, datetime
from io import BytesIO

import pytest
from PIL import Image

from ecgbridge.auth import users
from ecgbridge.store import audit
from ecgbridge.store.tables import access
from tests.integration.harness import new_patient, page
from tests.web.visitors import PASSWORD


def upload(web, name, content, **fields):
    return web["technician"].post("/api/documents", files={"file": (name, content)}, data=fields)


def test_an_upload_keeps_its_files_name_and_its_date_and_a_repeat_says_that_it_is_one(front):
    web, content = front(), page()
    first = upload(web, 'scans/Müller "1".png', content, patient_id="1", recorded_at="1998-03-04 10:15")
    again = upload(web, "copy.png", content, patient_id="1")
    assert [answer.headers.get("X-Repeated-Documents") for answer in (first, again)] == [None, "1"]
    (line,) = web["viewer"].get("/api/documents").json()["items"]
    assert (line["file_name"], line["recorded_at"][:16]) == ('Müller "1".png', "1998-03-04T10:15")


@pytest.mark.parametrize(
    "fields",
    [
        {"birth_date": "0071-05-06"},
        {"birth_date": "2971-05-06"},
        {"recorded_at": "0019-05-06"},
        {"recorded_at": "2919-05-06"},
        {"birth_date": "1971-05-06", "recorded_at": "1970-01-01"},
    ],
)
def test_an_impossible_date_is_refused(front, fields):
    web = front()
    assert upload(web, "a.png", page(), patient_id="1", **fields).status_code == 422
    assert web["viewer"].get("/api/documents").json()["items"] == []


@pytest.mark.parametrize(
    ("body", "sentence"),
    [
        ({"days": 99_999}, "The field “days” must be at most 36,500."),
        ({"days": 1.5}, "The field “days” must be a whole number."),
        ({"name": "x" * 1001}, "The field “name” may have at most 1,000 characters."),
        ({"name": None}, "The field “name” must be text."),
        ({"full_name": ""}, "The field “full name” is not known here."),
    ],
)
def test_a_wrong_value_is_told_in_a_sentence(front, body, sentence):
    answer = front()["admin"].post("/api/tokens", json={"name": "a", "role": "sender"} | body)
    assert (answer.status_code, answer.json()) == (422, {"detail": sentence, "fields": [f"body.{next(iter(body))}"]})


def test_revoking_an_ended_token_leaves_the_valid_one_of_its_name(front):
    web = front()
    admin, wanted = web["admin"], {"name": "pacs", "role": "monitor"}
    admin.post("/api/tokens", json=wanted)
    with web.store.database.write() as connection:
        connection.execute(access.tokens.update().values(expires_at=datetime.now(UTC)))
    secret = admin.post("/api/tokens", json=wanted).json()["token"]
    program = web.stranger(headers={"Authorization": f"Bearer {secret}"})
    assert admin.delete("/api/tokens/pacs?token_id=1").status_code == 404
    assert program.get("/api/session").status_code == 200
    assert admin.delete("/api/tokens/pacs?token_id=2").status_code == 204
    assert program.get("/api/session").status_code == 401


def test_the_last_administrator_stays_one(front):
    admin = front()["admin"]
    for change in ({"role": "viewer"}, {"is_active": False}):
        assert "last administrator" in admin.patch("/api/users/admin", json=change).json()["detail"]
    admin.post("/api/users", json={"name": "heir", "role": "admin", "password": PASSWORD}).raise_for_status()
    assert admin.patch("/api/users/admin", json={"role": "viewer"}).json()["role"] == "viewer"


def test_the_audit_is_searched_by_any_spelling_of_a_user(front):
    web = front()
    users.add(web.store.database, "test", "zoë", "viewer", None, "Zoë Müller")
    users.add(web.store.database, "test", "zb", "viewer", None, "Zoe Beispiel")
    with web.store.database.write() as connection:
        for who in ("zoë", "zb", "token:pacs", "command:ecg (sudo by ops)"):
            audit.record(connection, who, "exported")

    def found(who):
        return [entry["who"] for entry in web["admin"].get("/api/audit", params={"who": who}).json()["items"]]

    for spelling in ("ZOË", " zoe\u0308 ", "zoe", "Müller, Zoe", "muller"):
        assert found(spelling) == ["zoë"], spelling
    assert found("PACS") == found("Token:pacs") == ["token:pacs"]
    assert found("ops") == found("command:ecg") == ["command:ecg (sudo by ops)"]
    assert found("nobody") == found(" ") == []


def test_the_audit_is_searched_by_patient_and_by_recording(site):
    site.upload(b"no picture, so documents and recordings are numbered apart")
    patient = new_patient()
    first, _, second = (site.upload(page(), patient_id=each) for each in (patient, new_patient(), patient))

    def found(**wanted):
        return {entry["document_id"] for entry in site["admin"].post("/api/audit/search", json=wanted).json()["items"]}

    assert found(patient_id=patient.lower()) == {first["id"], second["id"]}
    assert second["recordings"][0]["id"] != second["id"]
    assert found(recording_id=second["recordings"][0]["id"]) == {second["id"]}
    assert found(recording_id=10**9) == found(patient_id="nobody") == set()


def test_an_earlier_ecg_that_has_a_draft_is_offered_as_it_went_out(site):
    patient = new_patient()
    first, second = (site.upload(page(), patient_id=patient)["recordings"][0]["id"] for _ in range(2))
    draft = {"version": 1, "edits": [{"kind": "finding", "text": "Test finding"}]}
    site["technician"].post(f"/api/recordings/{first}/edits", json=draft).raise_for_status()
    (earlier,) = site["viewer"].get(f"/api/recordings/{second}/others").json()
    assert (earlier["recording_id"], earlier["version"]) == (first, 1)
    site["technician"].post(f"/api/recordings/{first}/discard", json={"version": 2}).raise_for_status()


def test_a_document_whose_ecgs_were_given_to_two_patients_is_listed_and_found_under_both(site):
    first, second = (Image.open(BytesIO(page())) for _ in range(2))
    first.save(file := BytesIO(), "TIFF", save_all=True, append_images=[second])
    document, technician = site.upload(file.getvalue()), site["technician"]
    patients = {new_patient(): "Prüfung-Eins", new_patient(): "Prüfung-Zwei"}
    for recording, (patient_id, family) in zip(document["recordings"], patients.items(), strict=True):
        url, edit = f"/api/recordings/{recording['id']}", {"id": patient_id, "name": {"family": family}}
        technician.post(f"{url}/edits", json={"version": 1, "edits": [{"kind": "patient", "patient": edit}]})
        technician.post(f"{url}/release", json={"version": 2}).raise_for_status()
    for text in (*patients, *patients.values()):
        (line,) = technician.post("/api/worklist", json={"text": text}).json()["items"]
        assert {each["patient_id"]: each["patient_name"] for each in line["recordings"]} == patients
    for recording, patient_id in zip(document["recordings"], patients, strict=True):
        later = site.upload(page(), patient_id=patient_id)["recordings"][0]["id"]
        assert [ecg["recording_id"] for ecg in technician.get(f"/api/recordings/{later}/others").json()] == [
            recording["id"]
        ]
