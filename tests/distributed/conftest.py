import pytest


@pytest.fixture(scope="package")
def shared_client():
    from tests.distributed.clusters import local_client

    with local_client(workers=2) as client:
        yield client


@pytest.fixture
def client(shared_client):
    """Two workers, for the tests that leave two behind."""
    with shared_client.as_current():
        yield shared_client
