"""One server with the real plugins, between a simulated PACS and EHR, and one Chromium."""

import os
from contextlib import closing
from pathlib import Path

import pytest

from ecgbridge.config import Settings
from ecgbridge.store.folder import visit_store
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs
from tests.console.screen import chromium, watched
from tests.integration.harness import Server, destination
from tests.web.visitors import Visitors, cheap_hashes  # noqa: F401

AXE = "ecgbridge/axe/node_modules/axe-core/axe.min.js"


@pytest.fixture(scope="module")
def browser(tool):
    """Not for the session: Playwright keeps an event loop running in this thread, which DBOS refuses."""
    with chromium(tool("chromium")) as browser:
        yield browser


@pytest.fixture(scope="package")
def site(tool, tmp_path_factory):
    tool("chromium")
    folder = tmp_path_factory.mktemp("console")
    with Pacs(folder / "pacs") as pacs, Ehr(folder / "ehr") as ehr:
        tables = destination("pacs", "dicom", pacs.port) + destination("ehr", "hl7", ehr.port)
        with (
            Server(
                folder, profile="default", keys="limits.object_mb = 8\nrelease.audit_share = 0", tables=tables
            ) as server,
            visit_store(Settings(data_dir=folder / "data")) as store,
            closing(Visitors(store, server.web_port, server=server, pacs=pacs, ehr=ehr)) as visitors,
        ):
            yield visitors


@pytest.fixture
def sit_down(browser, site):
    """`sit_down(role)` is a new window, logged in."""
    with watched(browser, site) as open_window:
        yield open_window


@pytest.fixture(scope="package")
def axe():
    """The source of axe-core, where .ci/run puts it."""
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", AXE)
    if not path.is_file():
        pytest.skip("needs axe-core: see .ci/run")
    return path.read_text()
