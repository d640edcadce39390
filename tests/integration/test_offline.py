"""Nothing looks up a host that the configuration does not name, or writes into the install or the home folder."""

import json
import subprocess
import sys

import pytest

from ecgbridge_sim.heart import synthetic_heart
from ecgbridge_sim.printer import print_page
from tests.pipeline import fakes

ISOLATED = ["unshare", "--net", "--mount", "--map-root-user"]
VENDOR = """
import onnxruntime  # before anything of ours

from ecgbridge.sdk import hookimpl


@hookimpl
def check():
    return []
"""
CONFIGURATION = """
workers = 1
profile = "acme"
profiles.acme = {extends = "fake", check = ["eager"]}
folders = [{name = "scanner", path = "hot", settle_s = 0.1}]
"""
# onnxruntime would make its device ID when it is imported, and call home ten seconds later.
SERVE = """
import pathlib, subprocess, sys, time
server = subprocess.Popen([sys.executable, "-m", "ecgbridge", "serve", "--config", "site.toml"])
while any(pathlib.Path("hot").iterdir()) and server.poll() is None:
    time.sleep(0.2)
time.sleep(12)
server.terminate()
sys.exit(server.wait())
"""
PYTHON = [sys.executable, "-c"]
COMMANDS = {
    "control": [
        *PYTHON,
        "import contextlib, socket\nwith contextlib.suppress(OSError): socket.gethostbyname('ehr.example')",
    ],
    "serve": [*PYTHON, SERVE],
    "digitize": [sys.executable, "-m", "ecgbridge", "digitize", "page.png", "--out", "out"],
    "plugins": [sys.executable, "-m", "ecgbridge", "plugins", "show", "eager"],
    "python": [*PYTHON, "import ecgbridge; ecgbridge.digitize('page.png', 'acme.toml')"],
    "a program that imports onnxruntime first": [*PYTHON, "import onnxruntime, ecgbridge"],
    "our plugins alone": [*PYTHON, "import ecgbridge_plugins.models"],
}


@pytest.mark.slow
def test_no_interface_calls_home_even_if_a_vendors_plugin_imports_onnxruntime_first(tmp_path, fake_vendor, monkeypatch):
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs a network namespace")
    (fake_vendor / "eager.py").write_text(VENDOR)
    fakes.install(fake_vendor, "other", eager="eager")
    (tmp_path / "site.toml").write_text(CONFIGURATION)
    (tmp_path / "acme.toml").write_text('extends = "fake"\ncheck = ["eager"]\n')
    (tmp_path / "hot").mkdir()
    for path in (tmp_path / "page.png", tmp_path / "hot/page.png"):
        path.write_bytes(print_page(synthetic_heart(seed=1)).encoded("png"))

    command = [*ISOLATED, sys.executable, "-m", "tests.integration.offline", tmp_path, json.dumps(COMMANDS)]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=600)

    assert ran.returncode == 0, ran.stderr
    seen = json.loads(ran.stdout)
    control = seen.pop("control")
    assert "ehr.example" in control["names"]  # so the name server hears what is looked up
    assert seen == {name: {"names": [], "files": []} for name in seen}
