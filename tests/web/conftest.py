"""`front`: the web side alone, in this process, on a real store. `site`: a whole server with a PACS and an EHR."""

import shutil
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from ecgbridge import cli
from ecgbridge.config import Settings
from ecgbridge.inbound.intake import Intake
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.store.folder import visit_store
from ecgbridge.web.app import make_app
from ecgbridge.web.server import WebServer
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.pacs import Pacs
from tests.integration.harness import Server, destination
from tests.web.visitors import Visitors, cheap_hashes  # noqa: F401


@pytest.fixture(scope="package")
def _empty_store(tmp_path_factory):
    """Copying one takes a hundredth of the time of making it."""
    folder = tmp_path_factory.mktemp("empty")
    with visit_store(Settings(data_dir=folder), create=True) as store:
        JobQueue(store.database)
    return folder


@pytest.fixture
def front(tmp_path, _empty_store):
    """`front(**keys of [web])`. A second call gives another node on the same store."""
    with ExitStack() as stack:

        def start(limits=None, database_url=None, **keys):
            web = {"port": 0, **keys}
            settings = Settings(data_dir=tmp_path / "data", database_url=database_url, web=web, limits=limits or {})
            if not settings.data_dir.exists():
                shutil.copytree(_empty_store, settings.data_dir)
            store = stack.enter_context(visit_store(settings, create=bool(database_url)))
            intake = Intake(store, JobQueue(store.database), settings)
            service = SimpleNamespace(settings=settings, store=store, intake=intake, why_not_ready=list)
            app = make_app(settings, lambda: service)
            port = stack.enter_context(closing(WebServer(settings.web, app))).port
            return stack.enter_context(closing(Visitors(store, port)))

        yield start


@pytest.fixture(scope="package")
def _hospital(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with Pacs(folder / "pacs") as pacs, Ehr(folder / "ehr") as ehr:
        tables = destination("pacs", "dicom", pacs.port) + destination("ehr", "hl7", ehr.port)
        with (
            Server(folder, keys='log.level = "debug"', tables=tables) as server,
            visit_store(Settings(data_dir=folder / "data")) as store,
            closing(Visitors(store, server.web_port, server=server, pacs=pacs, ehr=ehr)) as visitors,
        ):
            yield visitors


@pytest.fixture
def site(_hospital):
    yield _hospital
    log = _hospital.server.log
    assert not [word for word in ("Prüfung", "SECRET", "ecgb_", "Traceback", "request_failed") if word in log], log
    audit = str(_hospital.server.sql("SELECT * FROM audit"))
    assert not [word for word in ("Prüfung", "SECRET", "ecgb_") if word in audit], audit


@pytest.fixture
def command():
    """Runs one in this process. An error of ours is the result's `exception`."""
    return lambda *arguments, typed=None: CliRunner().invoke(cli.app, list(map(str, arguments)), input=typed)
