"""`export` writes a run's table from the store of a server."""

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
    assert command(*export, "-o", tmp_path / "plain", "--deidentify").exit_code != 0
