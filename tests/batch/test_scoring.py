"""`compare --labels`, with the tutorial's ONNX classifier."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ecgbridge.batch.comparison.scoring import Labels, score
from ecgbridge.batch.comparison.summary import Line
from ecgbridge.batch.sources import Source
from ecgbridge.sdk import ConfigurationError
from tests.pipeline import fakes

EXAMPLE = Path(__file__).parents[2] / "plugins/example/onnx_classifier.py"


def field(number, *parts):
    """Of a protocol buffer, and short."""
    return bytes([number << 3 | 2, len(content := b"".join(parts))]) + content


def sigmoid_of_the_peak():
    nodes = (
        field(1, field(1, a), field(2, b), field(4, op))
        for a, op, b in ((b"ecg", b"ReduceMax", b"m"), (b"m", b"Sigmoid", b"p"))
    )
    floats = field(2, field(1, b"\x08\x01"))
    graph = field(7, *nodes, field(2, b"g"), field(11, field(1, b"ecg"), floats), field(12, field(1, b"p"), floats))
    return b"\x08\x08" + graph + field(8, b"\x10\x0d")  # IR version 8, operator set 13


def test_profiles_are_scored_on_digital_records_and_their_differences_listed(tmp_path, fake_vendor):
    shutil.copy(EXAMPLE, fake_vendor)
    fakes.install(fake_vendor, "mine", **{"my-model": "onnx_classifier"})
    (tmp_path / "afib.onnx").write_bytes(sigmoid_of_the_peak())
    for name, threshold in (("low", 0.6), ("high", 0.9)):  # peaks of 0.4 and 2.2 mV
        step = f'{{plugin = "my-model", options = {{threshold = {threshold}}}}}'
        (tmp_path / f"{name}.toml").write_text(f'extends = "fake"\nclassifier = [{step}]')
    (tmp_path / "in").mkdir()
    for name, peak_mv in {"a": 3, "b": 1, "c": 2, "d": 0.2, "unlabelled": 1}.items():
        (tmp_path / f"in/{name}.csv").write_text(f"time_s,II (mV)\n0,0\n0.002,{peak_mv}\n0.004,0\n0.006,0\n")
    (tmp_path / "in/labels.csv").write_text("record;age;AFIB\na;50;1\nb.csv;60;1\nin/c;70;0\nd;80;0\n")
    arguments = ["compare", "in", "--profiles", "low.toml,high.toml", "--labels", "in/labels.csv", "-j1"]

    ran = subprocess.run([sys.executable, "-m", "ecgbridge", *arguments], cwd=tmp_path, capture_output=True, text=True)

    assert (ran.returncode, ran.stderr) == (0, "")
    lines = [" ".join(line.split()) for line in ran.stdout.splitlines()]
    assert any(
        line.startswith("AFIB low.toml 2 2 1.000 (0.342 to 1.000) 0.500 (0.095 to 0.905) 0.750") for line in lines
    )
    assert any(
        line.startswith("AFIB high.toml 2 2 0.500 (0.095 to 0.905) 1.000 (0.342 to 1.000) 0.750") for line in lines
    )
    assert [line for line in lines if line.startswith("in/")] == ["in/b.csv AFIB yes yes no", "in/c.csv AFIB no yes no"]
    page = (tmp_path / "comparison.html").read_text()
    assert ("passed over: 1" in ran.stdout, "0.750 (" in page, page.count("<section")) == (True, True, 2)


def test_the_auc_is_mann_and_whitneys_and_its_interval_holds_the_true_one():
    chance, true_auc, holds = np.random.default_rng(1), stats.norm.cdf(1.5 / np.sqrt(2)), 0
    labels = np.arange(100) < 20
    for _ in range(200):
        values = (chance.normal(size=100) + 1.5 * labels).round(1)
        records = [
            ({"X": so}, [Line("", "p", "", outcome={"X": (False, v)})]) for so, v in zip(labels, values, strict=True)
        ]
        auc, low, _, high = score(records, ["X"], ["p"])[0].rows[0][-1].replace("(", "").replace(")", "").split()
        assert float(auc) == pytest.approx(stats.mannwhitneyu(values[:20], values[20:])[0] / 1600, abs=6e-4)
        holds += float(low) <= true_auc <= float(high)
    assert 0.92 <= holds / 200 < 1


def test_labels_may_be_lists_of_codes_and_a_slip_in_them_is_named(tmp_path):
    (path := tmp_path / "labels.csv").write_text('File,Labels\na,"AFIB, CRBBB"\nb,\n', "utf-16")
    assert [Labels(path)[name] for name in "ab"] == [{"AFIB": True, "CRBBB": True}, {"AFIB": False, "CRBBB": False}]
    for text, words in (
        ("r,AFIB\na,1\nb,0\nc,2\n", "Line 4 .* holds '2'"),
        ("r,AFIB,PVC\na,0.9,1\nb,0.2,0\n", "Line 2 .* holds '0.9' under AFIB"),
        ("r,AFIB\na,1\na,0\n", "Line 3"),
        ("", "need a header"),
    ):
        path.write_text(text)
        with pytest.raises(ConfigurationError, match=words):
            Labels(path)


def test_labels_may_have_titles_small_letters_and_a_name_that_the_disk_spells_otherwise(tmp_path):
    (path := tmp_path / "labels.csv").write_text("sep=;\nStudy 7\n\nrecord;afib\nJ\u00f6ns;1\n", "utf-8")
    name = Labels(path).name_of(Source("in/Jo\u0308ns.hea", "", "in", ("Jo\u0308ns.hea",)))
    assert Labels(path)[name] == {"AFIB": True}


def test_a_finding_is_one_however_each_line_spells_it(tmp_path):
    lines = "id,labels", "a,afib", "b,AFIB PVC", 'c,"Atrial fibrillation, SRX"', "d,none"
    (path := tmp_path / "labels.csv").write_text("\n".join(lines))
    labels = Labels(path)
    assert (labels.codes, [labels[name]["AFIB"] for name in "abcd"]) == (["AFIB", "PVC", "SRX"], [True] * 3 + [False])


def test_labels_may_come_from_a_spreadsheet_with_totals_and_without_leading_zeros(tmp_path):
    (path := tmp_path / "labels.csv").write_text("record,Atrial flutter\n7,1\n8,1\n,2\nTotal,2\n")
    labels = Labels(path)
    assert (labels.count, labels[labels.name_of(Source("in/007.hea", "", "in", ("007.hea",)))]) == (2, {"AFLT": True})
