import math

import pytest

from lungwatch.daemon.read_pacer import PASS_S, ReadPacer

BLOCK_S = 0.25


def listen(speed, late_s=0.0):
    """For two minutes of sound: the wake-ups, and how long the newest block had waited at each."""
    pacer, now_s, read, waits_s = ReadPacer(), 100.0, 0, []
    period_s = BLOCK_S / speed
    while read < 480:
        asleep = now_s < pacer.due_s
        now_s = pacer.due_s if asleep else max(now_s, 100 + (read + 1) * period_s + 1e-6)
        now_s += late_s * (read == 3)
        arrived = math.floor((now_s - 100) / period_s)
        if (arrived - read) % round(PASS_S / BLOCK_S) == 0 or not asleep:
            waits_s.append(now_s - 100 - arrived * period_s)
        else:
            waits_s.append(0.0)  # too early for a pass, so nothing was kept waiting
        pacer.note((arrived - read) * BLOCK_S, now_s)
        read = arrived
    return len(waits_s), max(waits_s[20:])


@pytest.mark.parametrize("speed", [0.999, 1.0, 1.001])
def test_it_saves_most_wake_ups_and_delays_no_pass_by_more_than_a_moment(speed):
    wake_ups, longest_wait_s = listen(speed)
    assert wake_ups < 0.42 * 480
    assert longest_wait_s < 0.01


def test_an_aim_taken_late_is_corrected_within_seconds():
    assert listen(1.0, late_s=0.2)[1] < 0.01


def test_a_source_faster_than_life_is_read_as_it_comes():
    assert listen(20) == (480, pytest.approx(0, abs=1e-3))
