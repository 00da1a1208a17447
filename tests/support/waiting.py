"""Waiting on a condition instead of on the clock, so that tests pass on a busy machine."""

import time

PATIENCE_S = 60


def until(condition, what="the condition"):
    """The first true value of `condition()`."""
    end_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < end_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value
