"""What every test can count on: one thread, seeded examples, and honest skips."""

import os

# Before any numeric library is imported, since each reads its variable once.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
    os.environ[_variable] = "1"

import shutil  # noqa: E402
import sys  # noqa: E402
from pathlib import Path  # noqa: E402

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from ecgbridge.workers.process import NICENESS  # noqa: E402
from tests.store_fixtures import database_url, postgres, s3_url, seaweed, store  # noqa: E402, F401

SHARED = Path(__file__).resolve().parents[2] / "shared"
SYSTEM_FOLDERS = ("/usr/bin", "/usr/sbin", "/usr/local/bin", "/usr/local/sbin", "/opt/homebrew/bin")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real pages, signals and messages beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def tool():
    """`tool("dciodvfy")` is the full path of a system program. pynetdicom's namesakes of DCMTK's are passed over."""

    def find(name):
        own_scripts = Path(sys.executable).parent
        on_path = (folder for folder in os.get_exec_path() if Path(folder) != own_scripts)
        path = shutil.which(name, path=os.pathsep.join([*SYSTEM_FOLDERS, *on_path]))
        if path is None:
            pytest.skip(f"needs the program {name}")
        return path

    return find


@pytest.fixture
def fake_vendor(tmp_path_factory, monkeypatch):
    """Installs the plugin and profile `fake` of tests/pipeline/fakes.py, for this process and those that it starts."""
    from tests.pipeline import fakes

    site = tmp_path_factory.mktemp("site")
    fakes.install(site)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(site), str(Path(__file__).parents[1])]))
    return site


def pytest_configure(config):
    os.nice(max(0, NICENESS - os.nice(0)))  # or one test's workers would wait for the other tests
    config.addinivalue_line("markers", "slow: of many whole pages or servers. `make test` leaves it out unless ALL=1")
    config.addinivalue_line("markers", "thorough: as slow, and left out of CI too, which has twenty minutes")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))


def _fail_skip_in_ci(report):
    """CI installs every peer and has the data, so a skip there hides a test that ought to have run."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped in CI. {report.longrepr[-1]}"
    return report
