import pytest

from support.time_zone import time_zone


@pytest.fixture(autouse=True)
def utc():
    with time_zone("UTC0"):
        yield
