import pytest

from tests.service.bench import Bench
from tests.service.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path / "data")
