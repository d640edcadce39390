import json
import subprocess
import sys

import pytest
from PIL import Image

from ecgbridge.cli.planning import plan
from tests.documents.pictures import saved
from tests.pipeline import fakes

pytestmark = pytest.mark.usefixtures("fake_vendor")


def digitize(folder, *arguments):
    command = [sys.executable, "-m", "ecgbridge", "digitize", "--profile", "fake", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def scan(path, *kinds):
    path.parent.mkdir(parents=True, exist_ok=True)
    first, *others = (Image.fromarray(fakes.pixels(kind)) for kind in kinds)
    path.write_bytes(saved(first, "TIFF", save_all=True, append_images=others))


def verdicts(folder):
    return {path.stem: json.loads(path.read_text())["status"] for path in folder.glob("*.json")}


def test_every_verdict_is_a_success_and_gets_its_files(tmp_path):
    scan(tmp_path / "in/a.tif", fakes.TWELVE, fakes.DOUBTFUL)
    scan(tmp_path / "in/2019/a.tif", fakes.DOUBTFUL)
    scan(tmp_path / "in/[bold]letter.tif", fakes.BLANK)
    (tmp_path / "in/.DS_Store").write_text("x")
    (tmp_path / "in/notes.txt").write_text("x")
    ran = digitize(tmp_path, "in", "--out", "in/out", "--explain")
    out = tmp_path / "in/out"
    assert (ran.returncode, ran.stderr) == (0, "")
    assert verdicts(out) == {"a": "released", "a.p2": "held", "a-2": "held", "[bold]letter": "rejected"}
    assert {path.stem for path in out.glob("*.csv")} == {"a", "a.p2", "a-2"}
    assert (out / "a.explain/02-page2-geometry-the-page-as-it-came.png").exists()
    for words in ("[bold]letter.tif", "a.tif (as a-2)", "Lead II was not", "1 released, 2 held, 1 rejected", "over: 1"):
        assert words in ran.stdout


def test_a_bad_file_or_a_crash_gets_one_line_and_the_others_go_on(tmp_path):
    scan(tmp_path / "in/a-fatal.tif", fakes.FATAL)
    (tmp_path / "in/broken.png").write_bytes(b"\x89PNG")
    for name in "cd":
        scan(tmp_path / f"in/{name}.tif", fakes.TWELVE)
    (tmp_path / "empty").mkdir()
    ran = digitize(tmp_path, "in", "absent.png", "empty", "--out", "out", "--jobs", "2")
    lines = dict(line.split(": ", 1) for line in ran.stderr.splitlines())
    assert (ran.returncode, verdicts(tmp_path / "out")) == (1, {"c": "released", "d": "released"})
    causes = {
        "in/a-fatal.tif": "signal 6",
        "in/broken.png": "damaged",
        "absent.png": "No such file",
        "empty": "no file",
    }
    assert lines.keys() == causes.keys()
    assert all(cause in lines[name] for name, cause in causes.items())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--format", "csv,xls"], "'xls'"),
        (["--profile", "best"], "no profile named 'best'"),
        (["--out", "a.tif/out"], "cannot be written"),
    ],
)
def test_wrong_usage_exits_with_2_and_no_traceback(tmp_path, arguments, words):
    scan(tmp_path / "a.tif", fakes.TWELVE)
    ran = digitize(tmp_path, "a.tif", "--out", "out", *arguments)
    assert ran.returncode == 2
    assert words in ran.stderr
    assert "Traceback" not in ran.stderr


@pytest.mark.parametrize(
    ("names", "stems"),
    [
        (["a.png", "a.jpg", "A.pdf", "a-2.png"], ["a", "a-3", "A-4", "a-2"]),
        (["a.p2.png", "a.pdf"], ["a.p2-2", "a"]),
        (["1.2.840.5", "1.2.840.6"], ["1.2.840.5", "1.2.840.6"]),
        (["a.png", "./a.png"], ["a"]),
        (["out/a.pdf"], ["a-2"]),  # whose report would be written over it
    ],
)
def test_results_never_overwrite_each_other_or_an_input(tmp_path, names, stems):
    planned = plan([tmp_path / name for name in names], tmp_path / "out", ["pdf"], lambda _: True)
    assert [job.stem.name for job in planned.jobs] == stems
