"""A run over an archive: names, whose files are whose, going on after a stop, and the table."""

import cProfile
import csv
import io
import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tarfile
import zipfile
from collections import Counter
from functools import partial
from pathlib import Path

import fsspec
import pytest

import ecgbridge
from ecgbridge.batch import manifest
from ecgbridge.sdk import ConfigurationError, Limits
from tests.cli.test_digitize import scan, verdicts
from tests.decoders.pictures import saved
from tests.pipeline import fakes
from tests.services import wait_for

pytestmark = pytest.mark.usefixtures("fake_vendor")
OUT = Path("out")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scans(*names, kind=fakes.TWELVE):
    for name in names:
        scan(Path(name), kind)


def run(*inputs, out=OUT, **options):
    return list(ecgbridge.digitize_many(inputs, out, **{"profile": "fake", "jobs": 1} | options))


def read_anew(*inputs, **options):
    return sorted(entry.source for entry in run(*inputs, **options) if entry.is_new)


def table(out=OUT):
    with (out / "_results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def sources(out=OUT):
    """Of each JSON file, by its stem."""
    return {str(p.relative_to(out))[:-5]: json.loads(p.read_text())["source"] for p in out.rglob("*.json")}


def test_a_file_of_the_users_is_neither_replaced_nor_removed_and_our_own_are_not_read_as_scans():
    scans("scans/a.png", kind=fakes.BLANK)
    scans("scans/b.png", "scans/c.png")
    own = {Path(f"scans/{stem}.pdf"): f"my own {stem}".encode() for stem in "ab"}
    for path, content in own.items():
        path.write_bytes(content)
    options = {"out": "scans", "formats": ["pdf"], "force": True}
    run("scans/a.png", "scans/b.png", "scans/c.png", **options)
    assert sorted(path.name for path in Path("scans").glob("*.pdf")) == ["a.pdf", "b-2.pdf", "b.pdf", "c.pdf"]

    own[Path("scans/c.pdf")] = b"what I made of it"
    Path("scans/c.pdf").write_bytes(b"what I made of it")
    assert read_anew("scans", **options) == [f"scans/{stem}.{kind}" for stem in "abc" for kind in ("pdf", "png")]
    assert {path: path.read_bytes() for path in own} == own


def test_a_result_goes_when_its_own_source_no_longer_gives_it():
    scan(Path("a.tif"), fakes.TWELVE, fakes.DOUBTFUL)
    run("a.tif")
    scans("a.tif", kind=fakes.BLANK)
    run("a.tif")
    assert [path.name for path in OUT.glob("a*")] == ["a.json"]
    Path("a.tif").write_bytes(b"no picture")
    assert ([entry.status for entry in run("a.tif")], list(OUT.glob("a*"))) == (["failed"], [])


@pytest.mark.parametrize("inputs", ["in", "in/*", "in/*/ecg.jpg"])
def test_a_name_means_the_same_patient_after_another_is_added(inputs):
    scans("in/p002/ecg.jpg", "in/p003/ecg.jpg")
    run(*Path().glob(inputs))
    scans("in/p001/ecg.jpg")
    assert read_anew(*sorted(Path().glob(inputs))) == ["in/p001/ecg.jpg"]
    assert sources() == {f"p00{n}/ecg": f"in/p00{n}/ecg.jpg" for n in (1, 2, 3)}


def test_namesakes_never_share_a_result_in_one_run_or_across_runs():
    names = ["a.png", "a.jpg", "A.pdf", "a-2.png", "b.p2.png", "b.pdf", "1.2.840.5", "1.2.840.6", "_results.png"]
    scans(*names, "later/a.png")
    run(*names, "./a.png")
    run("later")
    stems = ["a", "a-3", "A-4", "a-2", "b.p2-2", "b", "1.2.840.5", "1.2.840.6", "_results-2"]
    assert sources() == dict(zip(stems, names, strict=True)) | {"later/a": "later/a.png"}


def test_four_times_as_many_namesakes_take_four_times_the_work(monkeypatch):
    """Counted in this process's calls and in the steps of SQLite's machine. An empty file is named, and soon read."""
    work, connect = Counter(), sqlite3.connect

    def counted(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: work.update(["steps"]), 10)
        return connection

    def work_for(count):
        for number in range(count):
            Path(f"in{count}/p{number}").mkdir(parents=True)
            Path(f"in{count}/p{number}/ecg.jpg").touch()
        work.clear()
        with cProfile.Profile() as profile:
            run(*Path().glob(f"in{count}/*/ecg.jpg"), out=Path(f"out{count}"))
        return work["steps"], sum(entry.callcount for entry in profile.getstats())

    monkeypatch.setattr(sqlite3, "connect", counted)
    _, *counts = map(work_for, (1, 2, 100, 400))  # the first run imports
    for base, few, many in zip(*counts, strict=True):  # what a run costs anyway must not hide the growth
        assert 0 < (many - base) / 398 < 1.1 * (few - base) / 98, counts


def test_a_second_run_reads_only_what_is_new_changed_lost_or_wanted_otherwise():
    scans("in/a.tif", "in/b.tif", "in/c.tif", "in/d.tif", "in/gone.tif")
    assert len(read_anew("in")) == 5
    scans("in/a.tif", kind=fakes.LIMB)
    scans("in/e.tif")
    os.utime("in/b.tif", (0, 0))
    (OUT / "c.csv").unlink()
    Path("in/gone.tif").unlink()
    assert read_anew("in") == ["in/a.tif", "in/c.tif", "in/e.tif"]
    assert [row["source"] for row in table()] == [f"in/{stem}.tif" for stem in "abcde"]
    assert read_anew("in", formats=["json"]) == []
    Path("other.toml").write_text('extends = "fake"\nclassifier = []')
    for options in ({"force": True}, {"formats": ["wfdb"]}, {"profile": "other.toml"}):
        assert len(read_anew("in", **options)) == 5


def test_a_second_run_reads_all_after_a_change_to_a_file_that_the_profile_names_or_to_the_configuration():
    scans("in/a.tif")
    Path("site.toml").write_text('profile = "own.toml"')
    Path("own.toml").write_text('extends = "fake"\nclassifier = [{plugin = "fake", options = {says = "model"}}]')
    again = partial(read_anew, "in", profile=None, config="site.toml")
    for weights, expected in ((b"1", ["in/a.tif"]), (b"1", []), (b"2", ["in/a.tif"])):
        Path("model").write_bytes(weights)
        assert (again(), table()[0]["finding_codes"]) == (expected, "model")
    Path("site.toml").write_text('profile = "own.toml"\nsite.date_order = "dmy"')
    assert again() == ["in/a.tif"]


def test_results_keep_their_names_when_the_scans_move_or_the_manifest_is_lost():
    scans("in/a.tif")
    run("in")
    Path("in").rename("moved")
    run("moved")
    (OUT / manifest.Manifest.FILE).unlink()
    run("moved")
    assert (sources(), len(table())) == ({"a": "moved/a.tif"}, 1)


def test_the_table_has_a_row_for_each_recording_and_failure_as_text_and_as_parquet():
    from pyarrow import parquet

    scan(Path("=1+1.tif"), fakes.TWELVE, fakes.DOUBTFUL)
    scans("007")
    Path("bad.png").write_bytes(b"\x89PNG")
    entries = run("=1+1.tif", "007", "bad.png", parquet=True)
    assert [entry.recording and entry.recording.status for entry in entries if entry.source == "007"] == ["released"]
    assert [[row[key] for key in ("source", "page", "status", "layout", "heart_rate_bpm")] for row in table()] == [
        ["'007", "1", "released", "12x1", "60.0"],
        ["'=1+1.tif", "1", "released", "12x1", "60.0"],
        ["'=1+1.tif", "2", "held", "1x1", "60.0"],
        ["bad.png", "", "failed", "", ""],
    ]
    assert ("Lead II" in table()[2]["reasons"], "damaged" in table()[3]["reasons"]) == (True, True)
    assert (table()[0]["finding_codes"], table()[0]["qt_ms"]) == ("SR", "")
    typed = parquet.read_table(OUT / "_results.parquet").to_pydict()
    assert list(typed) == list(table()[0])
    assert (typed["source"][:2], typed["heart_rate_bpm"]) == (["007", "=1+1.tif"], [60, 60, 60, None])


def test_the_report_shows_the_most_doubtful_first_and_no_name_as_markup(monkeypatch):
    monkeypatch.setitem(manifest.PREVIEWS, "released", 2)
    scans("in/a.tif", "in/b.tif", "in/c.tif")
    scans("in/<b>.tif", kind=fakes.DOUBTFUL)
    run("in")
    page = (OUT / "_report.html").read_text()
    assert re.findall("<figcaption><b>(.*?)</b>", page) == ["in/&lt;b&gt;.tif", "in/a.tif", "in/b.tif"]
    assert "<td>released</td><td>3</td>" in page
    assert "<td>lead_untrusted</td><td>1</td>" in page


def test_a_table_of_the_users_own_is_not_replaced():
    OUT.mkdir()
    (OUT / "_results.csv").write_text("mine")
    with pytest.raises(ConfigurationError, match="not as we wrote it"):
        run("in")


def test_zip_files_and_urls_are_read_as_folders_and_no_member_leads_outside(tmp_path):
    page = saved(fakes.pixels(fakes.TWELVE), "PNG")
    Path("in").mkdir()
    with zipfile.ZipFile("in/2019.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("p1/ecg.png", "../../up.png", "__MACOSX/p1/._ecg.png", "notes.txt"):
            archive.writestr(name, page)
        archive.writestr("huge.png", bytes(2**21))
    Path("in/cut.zip").write_bytes(Path("in/2019.zip").read_bytes()[:100])
    scans("remote/p2/ecg.png")
    with tarfile.open("old.tar", "w") as tar:
        (member := tarfile.TarInfo("p3/ecg.png")).size = len(page)
        tar.addfile(member, io.BytesIO(page))
    inputs = "in", f"file://{tmp_path}/remote", f"tar://::file://{tmp_path}/old.tar"
    failed = {e.source: e.row["reasons"] for e in run(*inputs, limits=Limits(object_mb=1)) if e.status == "failed"}
    assert sorted(verdicts(OUT)) == ["2019/p1/ecg", "2019/up", "p2/ecg", "p3/ecg"]
    assert sources()["2019/p1/ecg"] == "in/2019.zip/p1/ecg.png"
    assert ("cut short" in failed["in/cut.zip"], "object_mb" in failed["in/2019.zip/huge.png"]) == (True, True)
    assert read_anew(*inputs, limits=Limits(object_mb=1)) == ["in/2019.zip/huge.png", "in/cut.zip"]


def test_a_wfdb_record_is_read_from_a_zip_file_and_again_when_its_signal_has_changed():
    command = [sys.executable, "-m", "ecgbridge", "analyze", "records.zip", "--out", "out", "--profile", "fake"]
    for step, is_new in ((1, True), (1, False), (2, True)):
        with zipfile.ZipFile("records.zip", "w") as archive:
            archive.writestr("a/r.hea", "r 1 500 2\nr.dat 16 1000/mV 16 0 0 0 0 II\n# Age: 56\n# Sex: F\n")
            archive.writestr("a/r.dat", bytes([0, 0, step, 0]))
            archive.writestr("a/r.xyz", "an annotation")
        ran = subprocess.run(command, capture_output=True, text=True)
        assert (ran.returncode, "earlier run" not in ran.stdout) == (0, is_new), ran.stderr
    assert [(row["source"], row["age"], row["sex"]) for row in table()] == [("records.zip/a/r.hea", "56.0", "F")]


@pytest.mark.slow
def test_a_run_that_is_killed_and_interrupted_gives_the_same_table_and_files_as_one_that_is_not():
    scans("page.tif")
    for number in range(150):
        Path(f"in/{number % 7}").mkdir(parents=True, exist_ok=True)
        shutil.copy("page.tif", f"in/{number % 7}/{number}.tif")
    command = [sys.executable, "-m", "ecgbridge", "digitize", "in", "--profile", "fake", "--jobs", "2", "--out"]
    whole, written = subprocess.Popen([*command, "whole"], stdout=subprocess.DEVNULL), 0
    for stop, exit_code in ((signal.SIGKILL, -9), (signal.SIGTERM, 130), (signal.SIGKILL, -9)):
        with subprocess.Popen([*command, "out"], stdout=subprocess.DEVNULL) as running:
            wait_for(lambda least=written + 10: len(list(OUT.rglob("*.json"))) > least, "some results")
            running.send_signal(stop)
        assert running.returncode == exit_code
        written = len(list(OUT.rglob("*.json")))
    last = subprocess.run([*command, "out"], capture_output=True, text=True, check=True)
    assert int(re.search(r"not again: (\d+)", last.stdout)[1]) >= written - 1
    assert (whole.wait(), table(), sources()) == (0, table(Path("whole")), sources(Path("whole")))


def test_a_bucket_is_read_as_a_folder_and_only_what_has_changed_is_read_again(s3_url, seaweed, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", seaweed.endpoint)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    root = s3_url.partition("?")[0]
    bucket = fsspec.filesystem("s3", endpoint_url=seaweed.endpoint, skip_instance_cache=True)
    for name in ("p1/ecg.png", "p2/ecg.png"):
        bucket.pipe_file(f"{root}/{name}", saved(fakes.pixels(fakes.TWELVE), "PNG"))
    assert len(read_anew(root)) == 2
    bucket.pipe_file(f"{root}/p2/ecg.png", saved(fakes.pixels(fakes.BLANK), "PNG"))
    assert (read_anew(root), verdicts(OUT)) == ([f"{root}/p2/ecg.png"], {"p1/ecg": "released", "p2/ecg": "rejected"})
