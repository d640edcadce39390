"""`users`, `tokens`, `audit`, `documents` and `export`, beside a running web server."""

import json

import pytest

from tests.integration.harness import page
from tests.web.visitors import PASSWORD


@pytest.fixture(autouse=True)
def _beside_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("typed", [PASSWORD, f"{PASSWORD}\n", f"\ufeff{PASSWORD}\r\n"])
def test_the_first_user_is_made_before_any_server_has_run(command, front, typed):
    assert command("users", "add", "Ann", "--role", "admin", typed=typed).stdout == "Added ann, admin.\n"
    assert front().log_in("ann").get("/api/session").json()["role"] == "admin"


def test_there_is_no_user_until_one_is_made_with_a_password(command, front):
    front()
    assert "ecgbridge users add NAME --role admin" in command("users", "list").stdout
    assert "12 to" in str(command("users", "add", "admin", "--role", "admin", typed="").exception)
    assert command("users", "list", "--json").stdout == ""


def test_a_user_is_changed_and_shut_out_and_the_audit_says_by_whom(command, front):
    person = front()["viewer"]
    command("users", "change", "viewer", "--role", "physician", "--full-name", "Test Doctor")
    assert person.get("/api/session").json()["full_name"] == "Test Doctor"
    command("users", "change", "viewer", "--disable")
    assert person.get("/api/session").status_code == 401
    assert "disabled" in command("users", "list").stdout
    entries = [json.loads(line) for line in command("audit", "--action", "user_changed", "--json").stdout.splitlines()]
    assert [entry["detail"] for entry in entries] == [
        "viewer, role physician, full name Test Doctor",
        "viewer, disabled",
    ]
    assert entries[0]["who"].startswith("command:")


def test_a_token_is_printed_alone_and_never_again(command, front):
    web = front()
    token = command("tokens", "add", "pacs", "--role", "sender").stdout.strip()
    program = web.stranger(headers={"Authorization": f"Bearer {token}"})
    assert program.get("/api/session").json()["name"] == "token:pacs"
    assert token not in command("tokens", "list").stdout + command("audit").stdout
    assert command("tokens", "revoke", "pacs").exit_code == 0
    assert program.get("/api/session").status_code == 401


def test_documents_finds_a_patient_and_the_audit_has_only_the_ids(command, front):
    web = front()
    for name in ("Prüfung, Test", "Other, Test"):
        web["sender"].post("/api/documents", files={"file": page()}, data={"patient_id": name[0], "patient_name": name})
    (line,) = command("documents", "--search", "PRUF", "--since", "2020-01-01", "--json").stdout.splitlines()
    assert json.loads(line)["patient_id"] == "P"
    assert [entry.detail for entry in web.audit(action="listed")] == ["documents 1"]
    assert command("documents", "--before", "2020-01-01").stdout == "No document matches.\n"


@pytest.mark.parametrize("choice", [[], ["--patient", ""], ["1", "--all"], ["7"], ["--all", "--format", "docx"]])
def test_export_writes_nothing_unless_it_is_clear_what_is_meant(command, front, tmp_path, choice):
    front()["sender"].post("/api/documents", content=page())
    assert command("export", "--out", "out", "--format", "original", *choice).exit_code != 0
    assert not (tmp_path / "out").exists()


def test_export_does_not_mix_two_patients_who_share_an_id(command, front, tmp_path):
    web = front()
    for issuer in "AB":
        web["sender"].post("/api/documents", files={"file": page()}, data={"patient_id": "1", "issuer": issuer})
    export = ("export", "--out", "out", "--format", "original", "--patient", "1")
    assert command(*export).exit_code == 2
    assert command(*export, "--issuer", "B").exit_code == 0
    assert [file.name for file in (tmp_path / "out").iterdir()] == ["original-2.png"]
