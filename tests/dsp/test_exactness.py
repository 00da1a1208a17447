import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lungwatch import simulate
from lungwatch.dsp.exactness import pitch_exactness, rhythm_exactness
from lungwatch.dsp.gating import shut_off_share

TIMES = np.arange(2400) / 4000


@given(st.floats(100, 1800), st.floats(-3, 3))
def test_a_fixed_pitch_is_exact_at_any_level_and_a_glide_is_not(pitch_hz, error_hz):
    swelling = np.hanning(len(TIMES))
    assert pitch_exactness(np.sin(2 * np.pi * pitch_hz * TIMES) * swelling, 4000, pitch_hz + error_hz) > 0.99
    glide = np.sin(2 * np.pi * (pitch_hz + 30 * (TIMES - 0.6)) * TIMES) * swelling
    assert pitch_exactness(glide, 4000, pitch_hz) < 0.7


@pytest.mark.parametrize("period", [133, 500, 1000])
def test_even_clicks_are_exact_and_crackles_are_not(period):
    chest = simulate(3, rate_hz=4000).samples
    assert rhythm_exactness(chest + 10 * chest.std() * (np.arange(len(chest)) % period == 0), 4000) > 0.3
    assert rhythm_exactness(simulate(3, rate_hz=4000, sound="fine_crackle", seed=period).samples, 4000) < 0.3


@pytest.mark.parametrize("length", [0, 1, 50, 4000])
def test_silence_and_slivers_give_zero(length):
    silence = np.zeros(length, np.float32)
    assert rhythm_exactness(silence, 4000) == shut_off_share(silence, 4000) == 0


def test_the_share_that_is_shut_off():
    chest = simulate(4, rate_hz=4000).samples
    assert shut_off_share(chest, 4000) == 0
    assert shut_off_share(chest * (np.arange(len(chest)) % 4000 < 3000), 4000) == pytest.approx(
        0.25, abs=0.02
    )
