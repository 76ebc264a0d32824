import pytest

from tests.deploy.fleet import Laptop, ShippedBroker, make_secrets


@pytest.fixture(scope="session")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    make_secrets(folder)
    return folder


@pytest.fixture
def broker(secrets):
    with ShippedBroker(secrets) as running:
        yield running


@pytest.fixture
def laptop(tmp_path):
    with Laptop(tmp_path) as rig:
        yield rig
