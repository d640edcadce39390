import pytest

from ecgbridge.config import Settings
from ecgbridge.outbound import delivery_log
from ecgbridge.store.folder import own_store
from ecgbridge_sim.ehr import Ehr
from ecgbridge_sim.fhir import FhirServer
from ecgbridge_sim.pacs import Pacs
from tests.outbound.bench import Bench


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(delivery_log, "FIRST_RETRY_S", 0.05)


@pytest.fixture
def pacs(tmp_path):
    with Pacs(tmp_path / "pacs") as peer:
        yield peer


@pytest.fixture
def ehr(tmp_path):
    with Ehr(tmp_path / "ehr") as peer:
        yield peer


@pytest.fixture
def fhir():
    with FhirServer() as peer:
        yield peer


@pytest.fixture
def bench(tmp_path):
    with own_store(Settings(data_dir=tmp_path / "data")) as store, Bench(store) as made:
        yield made


@pytest.fixture
def either_bench(store):
    """On SQLite, and then on PostgreSQL."""
    with Bench(store) as made:
        yield made
