"""The AR fits and the nonlinear filter of mST-NST and ST-NST."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lungwatch.audio.simulator import simulate
from lungwatch.dsp.autoregression import (
    fit_second_order,
    fit_third_order,
    stabilise,
    third_order_cumulants,
    third_order_rank,
)
from lungwatch.dsp.prediction import nonlinear_filter
from lungwatch.dsp.separation import make_separator

AR2 = (-1.2, 0.6)


def skewed_process(coefficients, count=1 << 16, seed=0):
    return lfilter([1], [1, *coefficients], np.random.default_rng(seed).exponential(size=count) - 1)


def test_cumulants_follow_their_definition():
    sound = skewed_process(AR2, 500)
    y = sound - sound.mean()
    cumulants = third_order_cumulants(sound, 3, sections=1)
    assert cumulants[3 + 1, 3 + 3] == pytest.approx(np.sum(y[:-3] * y[1:-2] * y[3:]) / 500)
    assert cumulants[3 - 2, 3 + 0] == pytest.approx(np.sum(y[2:] * y[:-2] * y[2:]) / 500)


def test_both_fits_recover_a_known_process():
    sound = skewed_process(AR2)
    assert fit_third_order(third_order_cumulants(sound, 2), 2) == pytest.approx(AR2, abs=0.02)
    assert fit_second_order(sound, 2) == pytest.approx(AR2, abs=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_coloured_gaussian_noise_misleads_only_the_second_order_fit(seed):
    noise = lfilter([1], [1, -0.8], np.random.default_rng(100 + seed).standard_normal(1 << 16))
    sound = skewed_process(AR2, seed=seed) + 0.8 * noise
    third = np.abs(fit_third_order(third_order_cumulants(sound, 2), 2) - AR2).max()
    second = np.abs(fit_second_order(sound, 2) - AR2).max()
    assert third < 0.05 < 0.1 < second


@pytest.mark.parametrize("coefficients", [(-0.7,), AR2, (-0.5, 0.4, -0.6)])
def test_singular_values_find_the_order(coefficients):
    assert third_order_rank(third_order_cumulants(skewed_process(coefficients), 7), 4) == len(coefficients)


def test_only_unstable_poles_are_moved():
    assert stabilise(np.array(AR2)) == (pytest.approx(AR2), False)
    fitted, unstable = stabilise(np.poly([2.0, 1.0, 0.3])[1:])
    assert unstable
    assert sorted(np.roots([1, *fitted]).real) == pytest.approx([0.3, 0.5, 0.98])


def test_small_errors_stay_large_ones_leave_and_the_rest_are_split():
    record = np.array([[0, 0.5, 0, 3, 0, -3, 0, 10, 0]])
    transient = nonlinear_filter(record, np.zeros((1, 1)), np.ones(1), kappa=4, patience=50)
    assert transient.tolist() == [[0, 0, 2, 0, -2, 0, 10, 0]]


def test_a_predictor_that_lost_the_input_finds_it_again():
    step = np.array([[0.0] * 5 + [10.0] * 20])
    transient = nonlinear_filter(step, -np.ones((1, 1)), np.ones(1), kappa=4, patience=6)
    assert transient.tolist() == [[0] * 4 + [10] * 6 + [0] * 14]


@pytest.mark.parametrize("method", ["mst", "st"])
def test_clicks_leave_a_known_process(method):
    sound, clicks = skewed_process(AR2, 4096), [500, 1600, 2700, 3500]
    sound[clicks] += 60
    sizes = np.abs(make_separator(method).separate(sound)[1])
    assert sorted(np.argsort(sizes)[-4:]) == clicks
    assert (sizes[clicks] > 30).all()


def test_unstable_fits_on_gaussian_breath_are_counted_and_harmless():
    sound, separator = simulate(6, rate_hz=4000).samples, make_separator("mst")
    transient = separator.separate(sound)[1]
    assert separator.unstable_fits > 0
    assert transient @ transient < 0.2 * (sound @ sound)
