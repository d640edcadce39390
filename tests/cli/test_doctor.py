"""`init`, `doctor` and `retry`."""

import json
import socket

import pytest
from typer.testing import CliRunner

from ecgbridge.cli import app
from ecgbridge.config import load_settings
from ecgbridge.sdk import ConfigurationError
from ecgbridge.store import audit
from ecgbridge.store.folder import own_store
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs
from tests.integration.harness import destination
from tests.outbound.bench import Bench, to


@pytest.fixture
def config(tmp_path, monkeypatch, fake_vendor):
    for door in ("DICOM", "HL7", "WEB"):
        monkeypatch.setenv(f"ECGBRIDGE_{door}__PORT", "0")
    monkeypatch.setenv("ECGBRIDGE_PROFILE", "fake")
    assert run("init", tmp_path).exit_code == 0
    return tmp_path / "ecgbridge.toml"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def doctor(config, more=""):
    """The exit code, and the words of each fault and warning by its subject."""
    config.write_text(config.read_text() + more)
    result = run("doctor", "--config", config, "--json")
    remarks = [json.loads(line) for line in result.stdout.splitlines()]
    return result.exit_code, {each["subject"]: each["words"] for each in remarks if each["grade"] != "ok"}


def test_what_init_writes_passes_and_neither_command_harms_anything(config):
    exit_code, remarks = doctor(config, "# edited\n")
    assert (exit_code, set(remarks) - {"disk"}) == (0, {"destinations"})
    assert list(config.parent.iterdir()) == [config]
    with pytest.raises(ConfigurationError, match="is there already"):
        run("init", config)
    assert config.read_text().endswith("# edited\n")


def test_doctor_names_every_fault_in_one_run_and_says_what_to_mend(config, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "ecgbridge.sqlite").write_text("no database" * 100)
    monkeypatch.setenv("ECGBRIDGE_PROFILE", "missing")
    with Pacs(tmp_path / "pacs") as pacs, Ehr(tmp_path / "ehr") as ehr, socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setenv("ECGBRIDGE_HL7__PORT", str(taken.getsockname()[1]))
        ehr.fault = "down"
        tables = destination("well", "dicom", pacs.port) + destination("down", "hl7", ehr.port)
        tables += destination("adjusted", "dicom", pacs.port, adjust=["fake"])
        tables += '[[destinations]]\nname = "files"\nkind = "folder"\npath = "unmounted"\n'
        exit_code, remarks = doctor(config, tables)
    expected = {
        "database": "cannot be used",
        "profile missing": "missing",
        "hl7 door": "change hl7.port",
        "destination down": "Connection refused. Check host, port",
        "destination adjusted": "has no hook named outgoing",
        "destination files": "Make it, or mount it",
    }
    assert (exit_code, set(remarks) - {"disk"}, pacs.offered) == (1, set(expected), [])
    assert [subject for subject, words in expected.items() if words not in remarks[subject]] == []


def test_doctor_tells_of_failed_deliveries_and_retry_sends_them(config, tmp_path):
    with Ehr(tmp_path / "ehr") as ehr, own_store(load_settings(config)) as store, Bench(store) as bench:
        ehr.fault = "refusing"
        bench.start(to(ehr, pdf="none"))
        bench.settled(document := bench.release())
        ehr.fault = None
        assert "Failed deliveries to 'hl7': 1" in doctor(config, destination("hl7", "hl7", ehr.port))[1]["database"]
        assert "1 failed delivery goes again" in run("retry", "--config", config).stdout
        bench.destinations.wake()
        assert bench.statuses(document) == ["delivered"]
        assert "No failed delivery" in run("retry", "--config", config, "--destination", "hl7").stdout
        with store.database.read() as connection:
            assert [entry.action for entry in audit.entries(connection).items] == ["retried"]


def test_doctor_names_the_field_that_an_hl7_destination_would_get_wrong(config, tmp_path):
    with Ehr(tmp_path / "ehr") as ehr:
        tables = destination("bad", "hl7", ehr.port, sending_facility="A^B^ISO^D")
        exit_code, remarks = doctor(config, tables + destination("odd", "hl7", ehr.port, patient_class="X"))
    assert (exit_code, ehr.offered) == (1, [])
    assert ("MSH-4" in remarks["destination bad"], "PV1-2" in remarks["destination odd"]) == (True, True)
