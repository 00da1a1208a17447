import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch import simulate
from lungwatch.audio.conditioning import condition
from lungwatch.audio.simulator import SOUNDS
from lungwatch.dsp.hum import HumRemover, without_hum
from support import interference

CHEST = simulate(20, sound="wheeze").samples
TIMES = np.arange(len(CHEST)) / 8000


def left_db(hum, span=slice(1000, -1000), chest=CHEST):
    """What is left of the hum above 200 Hz, where it hides wheezes."""
    left = without_hum(condition(chest + hum, 8000)) - condition(chest, 8000)
    powers = [
        np.abs(np.fft.rfft(one[span] * np.hanning(len(one[span])))) ** 2
        for one in (left, condition(hum, 8000))
    ]
    return 10 * np.log10(np.divide(*(power[len(power) // 10 :].sum() for power in powers)))


def comb(turns):
    return 3 * CHEST.std() * sum(np.sin(2 * np.pi * n * turns + n * n) / n for n in range(1, 16))


@pytest.mark.parametrize("mains_hz", [49.3, 50, 50.17, 59.8, 60, 60.6])
def test_hum_is_removed(mains_hz):
    assert left_db(comb(mains_hz * TIMES)) < -15


def test_hum_that_drifts_is_followed():
    assert left_db(comb(50 * TIMES + 0.09 * np.sin(TIMES / 3))) < -13


def test_hum_that_starts_late_or_stops_is_gone_within_eight_seconds():
    assert left_db(comb(60 * TIMES) * (TIMES > 5), slice(13 * 4000, -1000)) < -15
    stopped = condition(CHEST + comb(60 * TIMES) * (TIMES < 8), 8000)
    np.testing.assert_array_equal(without_hum(stopped)[16 * 4000 :], stopped[16 * 4000 :])


@pytest.mark.parametrize("sound", SOUNDS)
def test_a_chest_passes_unchanged(sound):
    chest = simulate(20, rate_hz=4000, sound=sound, seed=3).samples
    np.testing.assert_array_equal(without_hum(chest), chest)


def test_even_ticks_are_not_taken_for_hum():
    ticking = condition(interference.ticks(CHEST), 8000)
    np.testing.assert_array_equal(without_hum(ticking), ticking)


@settings(max_examples=10)
@given(st.integers(0, 40_000), st.lists(st.integers(0, 40_000), max_size=20).map(sorted))
def test_blocks_equal_the_whole_and_the_parts_add_up(length, cuts):
    sound, remover = condition(interference.hum(CHEST), 8000)[:length], HumRemover()
    parts = [remover.feed(block) for block in np.split(sound, cuts)] + [remover.feed(sound[:0], last=True)]
    clean, hum = (np.concatenate(side) for side in zip(*parts, strict=True))
    np.testing.assert_array_equal(clean, without_hum(sound))
    np.testing.assert_allclose(clean + hum, sound, atol=1e-6)
