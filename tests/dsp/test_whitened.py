"""The default separator, on simulated breaths."""

import numpy as np
import pytest

from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.audio.simulator_sounds import shaped_noise
from lungwatch.dsp.integer import from_q15
from lungwatch.dsp.packet_basis import BAND_OF_COLUMN, SLOT, basis_q15
from lungwatch.dsp.separation import make_separator
from lungwatch.dsp.whitened import WhitenedSettings, band_background
from lungwatch.training.reproduce.insertion import CRACKLES, leak_db, separated
from lungwatch.training.reproduce.material import LabelledBreath, simulated_material


@pytest.fixture(scope="module")
def breaths():
    return simulated_material(3).breaths


def test_the_wavelets_are_orthonormal_across_slots_and_blind_to_an_offset():
    basis = from_q15(basis_q15())
    np.testing.assert_allclose(basis.T @ basis, np.eye(15), atol=2e-3)
    np.testing.assert_allclose(basis[SLOT:].T @ basis[:-SLOT], 0, atol=2e-3)
    assert not basis_q15().sum(axis=0).any()


def test_each_wavelet_lies_in_its_band():
    power = np.abs(np.fft.rfft(from_q15(basis_q15()), RATE_HZ, axis=0)) ** 2
    edges_hz = (125, 250, 500, 750, 1000, 2000)
    for column, band in enumerate(BAND_OF_COLUMN):
        assert power[edges_hz[band] : edges_hz[band + 1], column].sum() > 0.7 * power[:, column].sum()


def test_the_background_is_the_median_of_five_cells():
    energies = np.random.default_rng(0).integers(0, 1000, (200, 5))
    cells = energies.reshape(50, 4, 5).sum(axis=1)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(cells, 5, axis=0), axis=2)
    background = band_background(energies)
    np.testing.assert_array_equal(background[:, :-1], medians[:, :-1])
    assert (background[:, -1] <= medians[:, -1]).all()


@pytest.mark.parametrize(("kind", "loudness"), [("fine", 4), ("coarse", 20)])
@pytest.mark.parametrize("spacing_s", [0.15, 0.025])
def test_inserted_crackles_come_out_even_in_dense_runs(breaths, kind, loudness, spacing_s):
    assert separated(None, breaths["normal"], kind, loudness=loudness, spacing_s=spacing_s).mean() >= 0.95


@pytest.mark.parametrize("kind", CRACKLES)
def test_in_breath_as_dull_as_a_childs_crackles_come_out_at_8_times_the_rms(kind):
    spectrum = np.array([(0, -40), (100, 0), (250, -6), (400, -18), (600, -38), (900, -62), (4000, -70)])
    noises = (shaped_noise(np.random.default_rng(seed), 12000, 8000, spectrum) for seed in range(8))
    dull = [LabelledBreath(0.007 * noise, 8000, "simulated") for noise in noises]
    assert separated(None, dull, kind).mean() >= 0.95
    assert np.median(leak_db(None, dull)) >= 20


@pytest.mark.parametrize("kind", ["normal", "wheeze"])
def test_breaths_and_wheezes_stay_in_the_stationary_part(breaths, kind):
    assert np.median(leak_db(None, breaths[kind])) >= 20


def test_a_dull_thump_counts_in_full_only_when_hiss_hides_the_top_band():
    rng, offsets = np.random.default_rng(0), np.arange(RATE_HZ) - 2000
    breath = shaped_noise(rng, RATE_HZ, RATE_HZ, np.array([(0, 0), (400, 0), (900, -50), (2000, -60)]))
    thump = 20 * np.exp(-((offsets / 12) ** 2)) * np.sin(2 * np.pi * 280 * offsets / RATE_HZ)
    clean, hissing = (
        make_separator().separate(breath + thump + hiss * rng.standard_normal(RATE_HZ))[1]
        @ thump
        / (thump @ thump)
        for hiss in (0, 0.5)
    )
    assert clean == pytest.approx(WhitenedSettings().dull_share, abs=0.03)
    assert hissing > 0.8
