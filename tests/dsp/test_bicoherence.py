import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lungwatch.audio.simulator import simulate
from lungwatch.dsp.bicoherence import (
    bicoherence,
    coupling,
    evolutionary_bicoherence,
    fade_ends,
    frequency_grid,
)
from lungwatch.dsp.morlet import morlet_transform
from lungwatch.training.reproduce.phase_coupling import triad

RATE_HZ = 4000
GRID = frequency_grid(100, 1000, 100)
PAIR = (2, 4)  # 300 and 500 Hz
both = pytest.mark.parametrize("arithmetic", ["float", "fixed"])


def maps(sound, **options):
    return bicoherence(sound, RATE_HZ, frequencies_hz=GRID, **options)


def slow_transform(sound, frequency_hz):
    """The paper's equations 1 and 2, with no table and no truncation, scaled to a cosine's amplitude."""
    scale = 2.0 * RATE_HZ / frequency_hz
    t = np.subtract.outer(np.arange(len(sound)), np.arange(len(sound))) / scale
    wavelets = np.exp(-(t**2) / 2.0) * np.exp(2j * np.pi * 2.0 * t) / np.sqrt(np.pi * 2.0)
    return 2 / scale * sound @ wavelets.conj()


def test_the_transform_gives_a_cosines_amplitude_and_phase():
    phase = 2 * np.pi * 300 * np.arange(2000) / RATE_HZ + 1
    transform = morlet_transform(0.5 * np.cos(phase), RATE_HZ, np.array([300.0, 600.0]))[:, 500:1500]
    np.testing.assert_allclose(transform[0], 0.5 * np.exp(1j * phase[500:1500]), atol=1e-3)
    assert np.abs(transform[1]).max() < 1e-3


@both
def test_the_maps_equal_a_direct_evaluation(arithmetic):
    sound = triad(coupled=True)[:500] + 0.02 * np.random.default_rng(0).standard_normal(500)
    w = {f: slow_transform(sound, f) for f in GRID}
    result = maps(sound, hop=1, arithmetic=arithmetic)
    sums = {f: [] for f in GRID}
    for i, f1 in enumerate(GRID):
        for j, f2 in enumerate(GRID):
            if f1 + f2 > GRID[-1]:
                assert result.bicoherence[i, j] == 0
                continue
            triple = np.sum(w[f1] * w[f2] * w[f1 + f2].conj())
            squared = abs(triple) ** 2 / (np.sum(abs(w[f1] * w[f2]) ** 2) * np.sum(abs(w[f1 + f2]) ** 2))
            sums[f1 + f2].append(squared)
            assert result.bicoherence[i, j] == pytest.approx(squared, abs=1e-3)
            if arithmetic == "float":
                assert result.bispectrum[i, j] == pytest.approx(triple, rel=1e-2)
    assert result.summed == pytest.approx([np.mean(sums[f] or [0]) for f in GRID], abs=1e-3)


@both
@pytest.mark.parametrize("seed", range(5))
def test_coupled_tones_score_high_and_wandering_ones_low(arithmetic, seed):
    assert maps(triad(coupled=True, seed=seed), arithmetic=arithmetic).bicoherence[PAIR] > 0.9
    assert maps(triad(coupled=False, seed=seed), arithmetic=arithmetic).bicoherence[PAIR] < 0.3


@both
@settings(max_examples=40)
@given(sound=arrays(np.float32, st.integers(0, 300), elements=st.floats(-4, 4, width=32)))
def test_any_sound_stays_within_0_and_1(arithmetic, sound):
    result = maps(sound, arithmetic=arithmetic)
    strength = coupling(sound, RATE_HZ, 300, arithmetic=arithmetic)
    for values in (result.bicoherence, result.above_floor, result.summed, np.array(strength)):
        assert ((values >= 0) & (values <= 1)).all()


@pytest.mark.parametrize("gain", [1e-9, 1e3])
def test_gain_does_not_matter(gain):
    sound = triad(coupled=True)
    np.testing.assert_allclose(maps(gain * sound).bicoherence, maps(sound).bicoherence, atol=1e-3)


def test_the_noise_floor_is_what_noise_scores():
    noise = np.random.default_rng(0).standard_normal(30 * RATE_HZ)
    windows = evolutionary_bicoherence(noise, RATE_HZ, window_s=0.25, step_s=0.25, frequencies_hz=GRID)
    mean, floor = np.mean([window.bicoherence for window in windows], axis=0), windows[0].noise_floor
    np.testing.assert_allclose(mean[floor > 0] / floor[floor > 0], 1, atol=0.35)


def test_the_evolutionary_form_shows_when_coupling_begins():
    sound = np.concatenate([triad(coupled=False), triad(coupled=True)])
    windows = evolutionary_bicoherence(sound, RATE_HZ, window_s=2, step_s=1, frequencies_hz=GRID)
    assert [(window.start_s, window.end_s) for window in windows] == [(0, 2), (1, 3), (2, 4)]
    assert windows[0].bicoherence[PAIR] < 0.3 < 0.9 < windows[2].bicoherence[PAIR]


@both
@pytest.mark.parametrize("pitch_hz", [130, 410, 800])
def test_coupling_tells_locked_harmonics_from_a_pure_tone(arithmetic, pitch_hz):
    rng = np.random.default_rng(0)
    phase = np.cumsum(2 * np.pi * pitch_hz / RATE_HZ + 0.01 * rng.standard_normal(RATE_HZ))
    pure = 0.1 * np.sin(phase) + 0.001 * rng.standard_normal(RATE_HZ)
    assert coupling(pure + 0.02 * np.sin(2 * phase + 1), RATE_HZ, pitch_hz, arithmetic=arithmetic) > 0.9
    assert coupling(pure, RATE_HZ, pitch_hz, arithmetic=arithmetic) < 0.1


def test_fading_stops_cut_ends_from_coupling_the_faint_bands():
    cut = np.cos(0.2 * np.arange(2000)) + 1e-3 * np.random.default_rng(0).standard_normal(2000)
    assert maps(cut).bicoherence[4, 4] > 0.3
    assert maps(fade_ends(cut, RATE_HZ)).above_floor[4, 4] < 0.1


def test_a_tone_whose_second_harmonic_is_past_the_band_has_no_coupling():
    assert coupling(triad(coupled=True), RATE_HZ, 1200) == 0


@pytest.mark.parametrize("level_dbfs", [-18, -36, -60])
def test_fixed_point_agrees_with_float(level_dbfs):
    chest = simulate(2.5, rate_hz=RATE_HZ, sound="wheeze", level_dbfs=level_dbfs)
    sound = np.rint(chest.samples[5600:8800] * 32768) / 32768
    fixed = bicoherence(sound, RATE_HZ, arithmetic="fixed").bicoherence
    np.testing.assert_allclose(fixed, bicoherence(sound, RATE_HZ).bicoherence, atol=0.02)


def test_fixed_point_keeps_a_band_70_db_below_the_breath():
    rng = np.random.default_rng(0)
    sound = 0.3 * np.sin(0.2 * np.arange(1200)) * np.hanning(1200) + 1e-4 * rng.standard_normal(1200)
    fixed = bicoherence(sound, RATE_HZ, arithmetic="fixed").bicoherence
    np.testing.assert_allclose(fixed, bicoherence(sound, RATE_HZ).bicoherence, atol=0.02)


@pytest.mark.parametrize("grid", [[], [100], [100, 250, 300], [150, 250], [1000, 2000]])
def test_unusable_grids_are_refused(grid):
    with pytest.raises(ValueError, match=r"multiples of one step|half the sample rate"):
        bicoherence(np.zeros(100), RATE_HZ, frequencies_hz=np.array(grid))
