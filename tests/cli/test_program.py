import subprocess
import sys
from importlib.metadata import version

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
