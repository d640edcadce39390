"""The import contracts of pyproject.toml can fail: each is shown a tree that breaks it."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCES = {
    "ecgbridge/sdk/page.py": "import ecgbridge.store",
    "ecgbridge/cli/sim.py": "import ecgbridge_sim",
    "ecgbridge_plugins/papers/grey.py": "import skimage",
    "ecgbridge_plugins/feature/waves.py": "import ecgbridge_plugins.classifier",
    "ecgbridge_plugins/good.py": "from ecgbridge.sdk import Page\nfrom ecgbridge import sdk",
    "ecgbridge_plugins/host.py": "def late():\n    from ecgbridge.pipeline import Pipeline",
    "ecgbridge_plugins/inner.py": "from ecgbridge.sdk.page import Page",
    "ecgbridge_plugins/top.py": "from ecgbridge import digitize",
    "ecgbridge_plugins/sim.py": "import ecgbridge_sim",
}


def test_a_plugin_that_imports_more_than_the_sdks_public_names_breaks_a_contract(tmp_path):
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for root in (ROOT / "server", ROOT / "plugins"):  # our own modules, each of them empty
        for module in root.glob("ecgbridge*/**/*.py"):
            (empty := tmp_path / module.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            empty.touch()
    for name, source in SOURCES.items():
        (tmp_path / name).write_text(source)
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    said = " ".join(ran.stdout.split())
    assert ran.returncode == 1, said
    assert "ecgbridge.sdk is not allowed to import ecgbridge.store" in said
    assert "ecgbridge_plugins.feature is not allowed to import ecgbridge_plugins.classifier" in said
    breaches = said.rpartition("Plugins import from the host only the SDK")[2].partition("Decoding, stages")[0]
    blamed = [name for name in ("good", "host", "inner", "top", "sim") if f"ecgbridge_plugins.{name} ->" in breaches]
    assert blamed == ["host", "inner", "top", "sim"]
