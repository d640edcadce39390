import subprocess
import sys
from importlib.metadata import version

from ecgbridge.config.runs import load_run_settings
from ecgbridge.health.inventory import outline_of
from ecgbridge.plugins import registry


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


def test_the_list_of_plugins_imports_none_of_ours_and_says_what_they_would():
    ran = run("-X", "importtime", "-m", "ecgbridge", "plugins")
    assert (ran.returncode, "scipy" in ran.stderr) == (0, False)
    for entry in (entry for entry in registry.entries(registry.PLUGINS) if entry.is_ours):
        (summary, hooks), loaded = outline_of(entry), registry.load(registry.PLUGINS, entry.name, lambda it: it)
        assert (summary, set(hooks)) == (loaded.summary, set(loaded.hooks))


def test_a_signal_loads_no_plugin_that_reads_pages():
    code = """import ecgbridge, sys
rows = (f"{number / 500},{number % 400 == 0:d}" for number in range(2000))
used = ecgbridge.analyze("\\n".join(["time_s,II (mV)", *rows]).encode()).result.provenance.plugins
print(*{use.stage for use in used}, *sys.modules)"""
    words = set(run("-c", code).stdout.split())
    assert {"feature", "ecgbridge_plugins.feature"} <= words
    assert not words & {"geometry", "ecgbridge_plugins.geometry", "ecgbridge_plugins.layout", "structlog"}
    assert "pydantic_settings" not in words


def test_a_run_without_a_configuration_has_the_servers_defaults_and_a_variable_still_counts(monkeypatch, tmp_path):
    (empty := tmp_path / "ecgbridge.toml").touch()
    assert load_run_settings(None) == load_run_settings(empty)
    monkeypatch.setenv("ECGBRIDGE_RELEASE__MAX_RISK", "0.01")
    assert load_run_settings(None).max_risk == 0.01


def test_a_plugin_in_a_worker_has_the_parts_of_numpy_that_are_put_off():
    code = """from ecgbridge.workers import process
process._put_off_unused_numpy()
import sys, scipy.ndimage
print("unittest" in sys.modules)
import numpy as np
from numpy.polynomial.polynomial import polyval
np.testing.assert_equal(polyval(2, [1, 3]), 7)
print("unittest" in sys.modules)"""
    assert run("-c", code).stdout.split() == ["False", "True"]
