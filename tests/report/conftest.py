import pytest

from lungwatch.store.writer import Store
from support.time_zone import time_zone


@pytest.fixture(autouse=True)
def utc():
    with time_zone("UTC0"):
        yield


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "data") as opened:
        yield opened
