import re
import subprocess
import sys

import numpy as np
import pytest

from tests.cli.test_digitize import scan
from tests.pipeline import fakes

pytestmark = pytest.mark.usefixtures("fake_vendor")


def compare(folder, *arguments):
    command = [sys.executable, "-m", "ecgbridge", "compare", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.mark.thorough
def test_every_profile_gets_a_line_for_every_recording_and_one_page_shows_them_all(tmp_path):
    (tmp_path / "site.toml").write_text(
        '[profiles.fast]\nextends = "fake"\nfeature = [{plugin = "fake", options = {rate_bpm = 120}}]\n'
    )
    scan(tmp_path / "in/<b>a.tif", fakes.TWELVE, fakes.DOUBTFUL)
    scan(tmp_path / "in/fatal.tif", fakes.FATAL)
    (tmp_path / "in/cut.png").write_bytes(b"\x89PNG")
    (tmp_path / "truth").mkdir()
    rows = "".join(f"{index / 500};{np.sin(index / 20):.3f}\r\n" for index in range(500))
    (tmp_path / "truth/<b>a.csv").write_text(f"Time (s);Lead II (mV)\r\n{rows}".replace(".", ","))

    ran = compare(
        tmp_path, "in", "--profiles", "fake,fast", "--truth", "truth", "--config", "site.toml", "-j1", "-o", "out"
    )

    lines = [re.sub(r"\d+\.\d\d\b", "CPU", " ".join(line.split())) for line in ran.stdout.splitlines()]
    assert lines[1:5] == [
        "in/<b>a.tif fake released 12x1 60 - - - CPU 0.0",  # the fake reads a flat line
        "in/<b>a.tif fast released 12x1 120 - - - CPU 0.0",
        "in/<b>a.tif (as <b>a.p2) fake held 1x1 60 - - - CPU -",
        "in/<b>a.tif (as <b>a.p2) fast held 1x1 120 - - - CPU -",
    ]
    assert "fast 1 1 0 2 CPU 0.0 0.0" in lines
    assert ran.returncode == 1
    assert re.search(r"cut.png: .*damaged.*\n.*fatal.tif: fake: .*signal 6.*\n.*fatal.tif: fast: ", ran.stderr)
    page = (tmp_path / "out/comparison.html").read_text()
    assert "&lt;b&gt;a.tif" in page
    assert "<b>" not in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:href="|src="|url\()([^")]*)', page))
    assert [page.count(f'<path class="trace {name}"') for name in ("truth", "p0", "p1")] == [1, 15, 15]
    assert page.count("data:image/jpeg") == 2


def test_an_unknown_profile_is_wrong_usage(tmp_path):
    ran = compare(tmp_path, "a.tif", "--profiles", "fake,best")
    assert ran.returncode == 2
    assert "no profile named 'best'" in ran.stderr
