import subprocess
import sys
from pathlib import Path

from tests.integration.orthanc import isolation


def run_isolated(name, folder):
    """Orthanc cannot bind to loopback alone, so its tests run where there is no other network, if they may."""
    tests = Path(__file__).with_name(name)
    command = [*isolation(), sys.executable, "-m", "pytest", "-p", "no:cacheprovider", f"--basetemp={folder}", tests]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr


def test_forwarding_backfill_commitment_and_stow_rs_with_a_real_orthanc(shared, tool, tmp_path):
    assert all(map(tool, ("Orthanc", "dciodvfy")))
    run_isolated("with_orthanc.py", tmp_path)


def test_going_live_with_a_real_orthanc(tool, tmp_path):
    assert tool("Orthanc")
    run_isolated("going_live.py", tmp_path)
