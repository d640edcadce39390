import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pydicom
import pytest

import ecgbridge
from ecgbridge.decoders import decode
from ecgbridge.sdk import STANDARD_MEASUREMENTS
from tests.plugins.hearts import heart


def write_table(path, leads, scale=1):
    np.savetxt(path, scale * np.column_stack([*leads.values()]), "%.3f", ",", header=",".join(leads), comments="")


def test_a_folder_of_records_gets_a_json_each_and_a_bad_one_stops_nothing(tmp_path):
    lead_mv = heart(1, 64)["II"]
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.hea").write_text("a 1 500 5000\na.dat 16 1000/mV 16 0 0 0 0 II\n")
    (tmp_path / "in/a.dat").write_bytes((1000 * lead_mv).astype("<i2").tobytes())
    (tmp_path / "in/b.hea").write_text("b 1 500 5000\nb.dat 16 1000/mV 16 0 0 0 0 II\n")
    write_table(tmp_path / "in/c.csv", {"II": lead_mv[::2], "I": lead_mv[::2]}, scale=1000)
    program = Path(sys.executable).with_name("ecgbridge")
    command = [program, "analyze", "in", "--out", "out", "--rate", "250", "--unit", "uV"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode == 1
    assert "b.dat, which is not beside it" in run.stderr
    results = {path.name: json.loads(path.read_text()) for path in (tmp_path / "out").glob("*.json")}
    assert sorted(results) == ["a.json", "c.json"]
    assert [r["measurements"]["heart_rate_bpm"] for r in results.values()] == pytest.approx([64, 64], abs=1)


def test_measurements_and_an_urgent_finding_reach_every_report(tmp_path):
    write_table(tmp_path / "slow.csv", heart(1, 35))
    recording = ecgbridge.analyze(tmp_path / "slow.csv", rate_hz=500)
    written = recording.save(tmp_path / "out", ["dicom", "hl7"])
    objects = {d.Modality: d for d in (pydicom.dcmread(path) for path in written if path.suffix == ".dcm")}
    in_sr = {element.value for element in objects["SR"].iterall() if element.keyword == "CodeValue"}
    assert all(
        {kind.code_in("MDC"), kind.code_in("LN")} & in_sr
        for kind in STANDARD_MEASUREMENTS.values()
        if kind.code_in("MDC")
    )
    (oru,) = [path.read_text() for path in written if path.suffix == ".hl7"]
    observations = [line.split("|") for line in oru.splitlines() if line.startswith("OBX")]
    assert {kind.code_in("LN") for kind in STANDARD_MEASUREMENTS.values() if kind.code_in("LN")} <= {
        o[3].split("^")[0] for o in observations
    }
    assert any("Very slow ventricular rate" in fields[5] and fields[8].startswith("A") for fields in observations)


def test_a_cardiographs_own_file_is_measured_as_the_cardiograph_did(shared):
    measured = ecgbridge.analyze((shared / "data/samples/dicom/mortara_eli250.dcm").read_bytes()).measurements
    for key, its_own, tolerance in (
        ("rr_ms", 982, 10),
        ("pr_ms", 161, 15),
        ("qt_ms", 368, 30),
        ("qrs_axis_deg", 52, 15),
    ):
        assert measured[key] == pytest.approx(its_own, abs=tolerance)


def test_every_real_dicom_sample_is_read_and_has_a_heart_rate(shared):
    paths = sorted((shared / "data/samples/dicom").iterdir())
    assert len(paths) >= 5
    for path in paths:
        is_signal = decode(path.read_bytes()).waveform is not None
        (recording,) = [ecgbridge.analyze(path)] if is_signal else ecgbridge.digitize(path)
        assert (recording.status, len(recording.leads_mv)) == ("released", 12), path.name
        assert 40 < recording.measurements["heart_rate_bpm"] < 120, path.name
