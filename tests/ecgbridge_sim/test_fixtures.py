"""The manual's test, run as it stands there, and what else a tester counts on."""

import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from ecgbridge import hl7
from ecgbridge.sdk import ConfigurationError
from ecgbridge_sim import ehr, pacs
from ecgbridge_sim.server import Server

MANUAL = Path(__file__).parents[2] / "docs/interfaces/interfaces.md"
[MANUALS_TEST] = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
exec(MANUALS_TEST)


def test_the_manuals_test_is_short_and_runs_here():
    assert len(MANUALS_TEST.splitlines()) <= 20
    assert re.search(r"def (test_\w+)", MANUALS_TEST)[1] in globals()


def test_the_plugin_costs_a_strangers_tests_nothing():
    code = "import sys, ecgbridge_sim.pytest_plugin; print(*sys.modules)"
    imported = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split())
    assert "pytest" in imported
    assert not imported & {"numpy", "pydantic", "pydicom", "ecgbridge"}


def test_each_print_is_of_another_heart_unless_it_has_a_seed(sim_print):
    small = {"layout": "1x1", "dpi": 50}
    assert sim_print(**small) != sim_print(**small)
    assert sim_print(seed=5, **small) == sim_print(seed=5, **small)


def test_a_server_that_will_not_start_says_why_and_sees_no_variable_of_the_caller(sim_server, monkeypatch):
    monkeypatch.setenv("ECGBRIDGE_NONSENSE", "1")
    with pytest.raises(ConfigurationError, match="colour: unknown key"):
        sim_server("colour = 1")


@pytest.mark.parametrize(("config", "words"), [("data_dir = '/srv'", "Leave out data_dir"), ("[", "not valid TOML")])
def test_a_server_takes_no_real_store(tmp_path, config, words):
    with pytest.raises(ConfigurationError, match=words):
        Server(tmp_path, config)


def test_the_ehr_refuses_what_is_no_message_and_overwrites_no_earlier_file(sim_ehr):
    (sim_ehr.folder / "message-1.hl7").write_text("earlier")
    assert ehr.send(b"hello", sim_ehr.port).code == "AE"
    assert ehr.send(ehr.scan_message(b"scan", "7", "A^B"), sim_ehr.port).code == "AA"
    assert [message.first("PID").value(3) for message in sim_ehr.wait_for(1)] == ["7"]
    assert (sim_ehr.folder / "message-1.hl7").read_text() == "earlier"
    with pytest.raises(TimeoutError, match="1 messages at the EHR, not 2"):
        sim_ehr.wait_for(2, timeout_s=0)


def test_an_orus_rows_are_found_by_either_code():
    oru = hl7.parse(
        b"MSH|^~\\&|\r"
        b"OBX|1|CE|8601-7^EKG impression^LN|1|2:1^Odd \\T\\ rare^MDC^ODD^Odd^99X\r"
        b"OBX|2|NM|8867-4^Rate^LN^rate^Rate^99X||61.5\r"
        b"OBX|3|NM|8625-6^PR^LN||\r"
        b"OBX|4|NM|r_mv^R^99X|V1|0.3\r"
    )
    assert ehr.findings(oru) == {"2:1": "Odd & rare", "ODD": "Odd & rare"}
    assert ehr.measurements(oru) == {"8867-4": 61.5, "rate": 61.5, "8625-6": None}
    assert ehr.measurements(oru, "V1") == {"r_mv": 0.3}


def test_the_pacs_tells_what_it_was_sent_from_what_it_had(sim_pacs, sim_print):
    scan = sim_print(layout="1x1", dpi=50)
    sim_pacs.upload_scan(scan, "had")
    assert pacs.store(pacs.scan_object(scan, "sent", "A^B"), sim_pacs.port) == 0
    assert [dataset.PatientID for dataset in sim_pacs.wait_for(1)] == ["sent"]


def test_the_fhir_server_takes_transactions_alone(sim_fhir):
    report = {"resourceType": "DiagnosticReport", "id": "1"}
    entries = [{"request": {"url": url}, "resource": report} for url in ("DiagnosticReport/1", "Observation/1")]
    with httpx.Client(trust_env=False) as client:
        assert client.post(sim_fhir.url, content=b"{").status_code == 400
        assert client.post(sim_fhir.url, json={"entry": entries}).status_code == 200
    assert sim_fhir.wait_for(1) == [report]
