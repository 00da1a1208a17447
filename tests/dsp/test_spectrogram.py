import numpy as np
import pytest

from lungwatch.dsp.spectrogram import FLOOR_DB, spectrogram


@pytest.mark.parametrize(("window", "points"), [(256, 256), (64, 512)])
def test_a_sine_reads_its_level_at_its_pitch(window, points):
    sine = 0.1 * np.sin(2 * np.pi * 500 * np.arange(4000) / 4000)
    column = spectrogram(sine, window=window, hop=100, points=points)[:, 20]
    assert column.argmax() * 4000 / points == 500
    assert column.max() == pytest.approx(-20, abs=0.05)


def test_a_click_is_in_the_column_of_its_time():
    levels_db = spectrogram(1.0 * (np.arange(1000) == 320), window=64, hop=32)
    assert levels_db.shape == (33, 32)
    assert levels_db[5].argmax() == 10
    assert levels_db[5, 0] == FLOOR_DB
