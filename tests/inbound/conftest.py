"""Real doors on a real store in this process, with no worker behind them."""

import shutil
from contextlib import ExitStack, closing

import pytest

from ecgbridge.config import Settings
from ecgbridge.inbound.intake import Intake
from ecgbridge.inbound.listeners import Listeners
from ecgbridge.jobs.queue import JobQueue
from ecgbridge.store.folder import own_store
from tests.inbound.senders import Site


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Copying one is quicker than running the migrations."""
    folder = tmp_path_factory.mktemp("empty")
    with own_store(Settings(data_dir=folder)) as store:
        JobQueue(store.database)
    return folder


@pytest.fixture
def open_site(tmp_path, empty_store):
    """`open_site(**keys)` takes the configuration's top-level keys. Each call is another node, or another site."""
    with ExitStack() as stack:

        def open_one(take_report=None, **keys):
            ports = {door: {"port": 0} | keys.get(door, {}) for door in ("dicom", "hl7")}
            folder = tmp_path / f"data-{len(list(tmp_path.glob('data-*')))}"
            settings = Settings(data_dir=folder, **keys | ports)
            if not settings.database_url:
                shutil.copytree(empty_store, folder)
            store = stack.enter_context(own_store(settings))
            intake = Intake(store, JobQueue(store.database), settings)
            doors = stack.enter_context(closing(Listeners(settings)))
            doors.open(intake, take_report)
            return Site(intake, doors)

        yield open_one


@pytest.fixture
def site(open_site):
    return open_site()
