"""A race is fair only if the baselines do the work that they are timed for."""

import numpy as np
import pytest

from lungwatch.audio.simulator import simulate
from lungwatch.benchmark import baselines
from lungwatch.dsp.bicoherence import bicoherence, frequency_grid


def test_the_plain_filter_finds_the_clicks_in_a_tone():
    tone = 0.1 * np.sin(2 * np.pi * 400 * np.arange(5120) / baselines.PLAIN_FILTER_RATE_HZ)
    tone += np.random.default_rng(0).normal(0, 1e-3, len(tone))
    clicks = np.zeros(len(tone))
    clicks[1500:4000:700] = 1
    stationary, transient = baselines.plain_filter(tone + clicks)
    assert stationary + transient == pytest.approx(tone + clicks)
    # The published thresholds catch only part of a click.
    assert set(np.argsort(transient)[-4:]) == set(np.flatnonzero(clicks))
    assert np.median(np.abs(transient)) < 0.01 * np.median(np.abs(tone))


def test_the_plain_bicoherence_draws_our_map():
    chest, grid = simulate(3, rate_hz=4000, sound="wheeze"), frequency_grid()
    wheeze = chest.samples[round(chest.events[0].start_s * 4000) :][:2000]
    plain = baselines.plain_bicoherence(baselines.plain_transform(wheeze, 4000, grid, 8), grid)
    ours = bicoherence(wheeze, 4000, frequencies_hz=grid, hop=8).bicoherence
    assert np.array_equal(plain > 0, ours > 0)
    assert np.corrcoef(plain.ravel(), ours.ravel())[0, 1] > 0.9
