import pytest

from tests.identity.clinic import KEYS, Clinic
from tests.inbound.conftest import empty_store, open_site  # noqa: F401


@pytest.fixture
def open_clinic(open_site, fake_vendor):  # noqa: F811
    return lambda **keys: Clinic(open_site(**KEYS | keys))


@pytest.fixture
def clinic(open_clinic):
    return open_clinic()


@pytest.fixture
def either_clinic(open_clinic, database_url):
    """On SQLite, and on PostgreSQL."""
    return open_clinic(database_url=database_url)
