"""`export` writes a run's table from the store of a server."""

import json
import subprocess
import sys

from ecgbridge.plugins import outputs
from tests.batch.test_deidentify import HEADER, ID, NAME, planted_in, rows
from tests.integration.harness import scan


def test_a_filter_gives_a_table_and_de_identified_it_names_nobody(site, tmp_path, command):
    document = site.settled(
        site.server.verdict(site.server.send(scan(patient_id=ID, PatientName=NAME, **HEADER)))["id"]
    )
    recording = document["recordings"][0]
    edits = [{"kind": "finding", "text": f"Phoned {NAME}", "code": NAME}]
    site["physician"].post(
        f"/api/recordings/{recording['id']}/edits", json={"version": 1, "edits": edits}
    ).raise_for_status()
    export = ("export", "--patient", ID, "--format", ",".join(outputs.names()), "-c", site.server.config)

    assert command(*export, "-o", tmp_path / "plain").exit_code == 0
    assert command(*export, "-o", tmp_path / "out", "--deidentify").exit_code == 0

    (plain,), (hidden,) = (rows(tmp_path / name / "_results.csv") for name in ("plain", "out"))
    assert (plain["source"], plain["date"][:10], NAME in plain["findings"]) == (
        f"document {document['id']}",
        "2019-12-24",
        True,
    )
    assert (planted_in(tmp_path / "out"), hidden["age"], hidden["heart_rate_bpm"]) == (
        set(),
        "90.0",
        plain["heart_rate_bpm"],
    )
    assert (tmp_path / "out" / f"{hidden['result']}.csv").exists()
    assert rows(tmp_path / "out.links.csv")[0]["source"] == plain["source"]
    for name, row in (("plain", plain), ("out", hidden)):
        assert f"<figcaption><b>{row['source']}</b>" in (tmp_path / name / "_report.html").read_text()
        assert json.loads((tmp_path / name / f"{row['result']}.json").read_text())["source"] == row["source"]
    assert command(*export, "-o", tmp_path / "plain", "--deidentify").exit_code != 0


def test_a_document_has_the_row_that_a_run_over_its_file_gives(site, tmp_path, command):
    dataset = scan(PatientAge="071Y", PatientSex="F", PatientBirthDate="", AcquisitionDateTime="20191224091400")
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    site.settled(site.server.verdict(site.server.send(dataset))["id"])
    command("export", "--patient", dataset.PatientID, "-o", tmp_path / "exported", "-c", site.server.config)
    digitize = [sys.executable, "-m", "ecgbridge", "digitize", "a.dcm", "-o", "run", "-c", site.server.config]
    subprocess.run(digitize, cwd=tmp_path, env=site.server.environment, check=True)

    (exported,), (read,) = (rows(tmp_path / name / "_results.csv") for name in ("exported", "run"))
    assert {key for key in exported | read if exported.get(key) != read.get(key)} == {"source", "result"}
    assert exported["age"] == "71.0"
