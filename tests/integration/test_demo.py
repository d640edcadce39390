import os
import re
import subprocess

import pytest
from pydicom import dcmread

from tests.integration.harness import COMMAND

PATIENCE_S = 900


def demo(folder, *files):
    elsewhere = os.environ | {"ECGBRIDGE_DATABASE_URL": "sqlite:////dev/null/must-not-be-used"}
    command = [*COMMAND, "demo", "--out", folder, *files]
    return subprocess.run(command, env=elsewhere, capture_output=True, text=True, timeout=PATIENCE_S)


@pytest.mark.slow
def test_the_demo_reads_its_own_pages_and_says_where_the_results_lie(tmp_path):
    ran = demo(tmp_path)
    assert (ran.returncode, ran.stderr) == (0, ""), ran.stdout
    rates = [int(rate) for rate in re.findall(r"released: .*heart rate (\d+)/min", ran.stdout)]
    *drawn, _scuffed = [int(rate) for rate in re.findall(r"at (\d+)/min", ran.stdout)]
    assert re.search(r"held: .*the page says 96", ran.stdout), ran.stdout
    assert len(rates) == 3, ran.stdout
    assert all(abs(found - true) <= 3 for found, true in zip(sorted(rates), sorted(drawn), strict=True))
    (folder,) = tmp_path.iterdir()
    assert str(folder / "pacs") in ran.stdout
    returned = [path for path in folder.glob("pacs/*/*.dcm") if dcmread(path).get("Manufacturer") == "ecgbridge"]
    assert (len(returned), len(list(folder.glob("ehr/*"))), len(list(folder.glob("reports/*.pdf")))) == (9, 3, 3)


@pytest.mark.thorough
def test_a_users_file_that_cannot_be_read_gets_a_line_and_the_others_go_on(tmp_path):
    (tmp_path / "notes.txt").write_text("not a picture")
    ran = demo(tmp_path / "out", tmp_path / "absent.png", tmp_path / "notes.txt")
    assert (ran.returncode, ran.stderr) == (1, "")
    assert "absent.png cannot be read: No such file or directory." in ran.stdout
    assert re.search(r"notes.txt on disk as document 1.*document 1 failed: \w+", ran.stdout, re.DOTALL)
