import subprocess
import sys
from importlib.metadata import version

from tests.pipeline import fakes


def run(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=300)


def test_help_loads_no_numeric_library():
    ran = run("-X", "importtime", "-m", "ecgbridge", "--help")
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert all(command in ran.stdout for command in ("demo", "serve", "digitize", "plugins"))
    assert "typer" in imported
    assert not imported & {"numpy", "cv2", "pydicom", "sqlalchemy", "pydantic"}


def test_version():
    assert run("-m", "ecgbridge", "--version").stdout == f"ecgbridge {version('ecgbridge')}\n"


def test_plugins_lists_ours_and_a_vendors_and_names_a_broken_one(fake_vendor):
    fakes.install(fake_vendor, "other", broken="no_such_module")
    ran = run("-m", "ecgbridge", "plugins")
    rows = [line.split()[:4] for line in ran.stdout.splitlines()]
    assert ["clustering", "fake", "acme", "3.1"] in rows
    assert ["geometry", "grid", "ecgbridge", version("ecgbridge")] in rows
    assert (ran.returncode, ran.stderr.count("\n")) == (1, 1)
    assert "'broken' cannot be loaded" in ran.stderr
