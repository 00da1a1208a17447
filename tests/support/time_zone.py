"""The local time zone, as a POSIX rule, so that no zone database is needed."""

import contextlib
import time

import pytest

BERLIN = "CET-1CEST,M3.5.0,M10.5.0/3"
KATHMANDU = "NPT-5:45"


@contextlib.contextmanager
def time_zone(rule):
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TZ", rule)
            time.tzset()
            yield
    finally:
        time.tzset()
