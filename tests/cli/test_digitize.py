import json
import os
import re
import resource
import subprocess
import sys
from functools import partial

import pytest
from PIL import Image

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import print_page
from tests.decoders import bombs
from tests.decoders.pictures import COLOUR, saved
from tests.pipeline import fakes

pytestmark = pytest.mark.usefixtures("fake_vendor")


def digitize(folder, *arguments, **options):
    command = [sys.executable, "-m", "ecgbridge", "digitize", "--profile", "fake", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, **options)


def scan(path, *kinds):
    path.parent.mkdir(parents=True, exist_ok=True)
    first, *others = (Image.fromarray(fakes.pixels(kind)) for kind in kinds)
    path.write_bytes(saved(first, "TIFF", save_all=True, append_images=others))


def verdicts(folder):
    results = {path.relative_to(folder).with_suffix(""): path for path in folder.rglob("*.json")}
    return {str(stem): json.loads(path.read_text())["status"] for stem, path in results.items()}


def test_every_verdict_is_a_success_and_gets_its_files(tmp_path):
    scan(tmp_path / "in/a.tif", fakes.TWELVE, fakes.DOUBTFUL)
    scan(tmp_path / "in/2019/a.tif", fakes.DOUBTFUL)
    scan(tmp_path / "in/[bold]letter.tif", fakes.BLANK)
    (tmp_path / "in/.DS_Store").write_text("x")
    (tmp_path / "in/notes.txt").write_text("x")
    ran = digitize(tmp_path, "in", "--out", "in/out", "--explain")
    out = tmp_path / "in/out"
    assert (ran.returncode, ran.stderr) == (0, "")
    assert verdicts(out) == {"a": "released", "a.p2": "held", "2019/a": "held", "[bold]letter": "rejected"}
    assert sorted(path.stem for path in out.rglob("a*.csv")) == ["a", "a", "a.p2"]
    assert json.loads((out / "2019/a.json").read_text())["source"] == "in/2019/a.tif"
    assert (out / "a.explain/02-page2-geometry-the-page-as-it-came.png").exists()
    for words in (
        "in/[bold]letter.tif",
        "in/2019/a.tif ",
        "in/a.tif (as a.p2)",
        "Lead II was not",
        "2 held",
        "over: 1",
    ):
        assert words in ran.stdout
    written, scanned = (
        sum(p.stat().st_size for p in paths) for paths in (out.rglob("a*.csv"), out.parent.rglob("a.tif"))
    )
    assert f" csv {written / scanned:.1%}" in ran.stdout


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


@pytest.mark.thorough
def test_limits_come_from_the_configuration_and_a_plugin_that_passes_one_stops_no_other_input(tmp_path):
    (tmp_path / "site.toml").write_text("[limits]\ndocument_time_s = 8\nworker_memory_mb = 400\n")
    scan(tmp_path / "in/a-greedy.tif", fakes.TWELVE)
    scan(tmp_path / "in/b-endless.tif", fakes.LIMB)
    scan(tmp_path / "in/c-long.tif", *[fakes.CHEST] * 3)
    scan(tmp_path / "in/d.tif", fakes.CHEST)
    (tmp_path / "unruly.toml").write_text('extends = "fake"\ncheck = ["unruly"]\n')
    fakes.install(tmp_path, "other", unruly="tests.cli.unruly")
    variables = {
        "ECGBRIDGE_LIMITS__PAGES": "2",
        "PYTHONPATH": os.pathsep.join([os.environ["PYTHONPATH"], str(tmp_path)]),
    }
    ran = digitize(
        tmp_path, "in", "-j1", "-o", "out", "-c", "site.toml", "--profile", "unruly.toml", env=os.environ | variables
    )
    assert (ran.returncode, verdicts(tmp_path / "out")) == (1, {"d": "released"})
    assert re.findall(r"in/(\S+): .*\((limits\.\w+)\)", ran.stderr) == [
        ("a-greedy.tif", "limits.worker_memory_mb"),
        ("b-endless.tif", "limits.document_time_s"),
        ("c-long.tif", "limits.pages"),
    ]


@pytest.mark.thorough
def test_under_a_cap_of_3_gb_each_bad_file_is_named_and_the_good_page_released(tmp_path):
    files = {
        "a-huge.png": bombs.png(60_000),
        "b-cut.jpg": saved(COLOUR, "JPEG")[:-100],
        "c-empty.pdf": b"",
        "d-good.png": print_page(synthetic_heart(seed=1)).encoded("png"),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    cap = partial(resource.setrlimit, resource.RLIMIT_AS, (3 * 10**9,) * 2)
    ran = digitize(tmp_path, ".", "--out", "out", "--profile", "default", "-j1", preexec_fn=cap)
    assert (ran.returncode, verdicts(tmp_path / "out")) == (1, {"d-good": "released"})
    faults = "".join(sorted(ran.stderr.splitlines(keepends=True)))  # they are told as they come
    assert re.fullmatch(r"a-huge.png: .*200 million.*\nb-cut.jpg: .*cut short.*\nc-empty.pdf: .*empty.*\n", faults)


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


@pytest.mark.slow
def test_a_pdf_that_swells_meets_the_workers_limit_of_memory_and_stops_no_other_input(tmp_path):
    for name, content in bombs.swelling_pdfs().items():
        (tmp_path / f"{name}.pdf").write_bytes(content)
    scan(tmp_path / "good.tif", fakes.TWELVE)
    ran = digitize(tmp_path, ".", "--out", "out", env=os.environ | {"ECGBRIDGE_LIMITS__WORKER_MEMORY_MB": "300"})
    assert (ran.returncode, verdicts(tmp_path / "out")) == (1, {"good": "released"})
    assert ran.stderr.count("limits.worker_memory_mb") == len(bombs.swelling_pdfs())
