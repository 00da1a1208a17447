"""The integer operations, the stated headroom, and the vectors that a port is checked against."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch.audio.simulator import simulate
from lungwatch.dsp.bicoherence import bicoherence, frequency_grid
from lungwatch.dsp.bicoherence_fixed import (
    MAX_TIMES,
    bicoherence_fixed,
    morlet_table,
    morlet_transform_fixed,
    sliding_bicoherence_fixed,
)
from lungwatch.dsp.integer import ONE, block_scale, divide_round, shift_round, square_root
from lungwatch.dsp.packet_basis import BAND_OF_COLUMN, SLOT, basis_q15
from lungwatch.dsp.separation import make_separator
from lungwatch.training.reproduce.fixed_point import same_mask_db
from support import fixed_vectors

wide = st.integers(-(2**60), 2**60)
TOP = 32767 / 32768
TIMES = np.arange(4000)
FULL_SCALE = {
    "slow square": np.where(TIMES // 200 % 2, -1.0, TOP),
    "fast square": np.where(TIMES // 5 % 2, -1.0, TOP),
    "alternating": np.where(TIMES % 2, -1.0, TOP),
    "lowest value with one click": np.where(TIMES == 2000, TOP, -1.0),
    "lowest value in silence": np.where(TIMES == 2000, -1.0, 0.0),
    **{
        f"the signs of wavelet {column}": np.pad(
            np.where(basis_q15()[:, column] < 0, -1.0, TOP), (1992, 1880)
        )
        for column in (0, 3, 14)
    },
}


@given(value=wide, bits=st.integers(0, 40), divisor=st.integers(1, 2**60))
def test_rounding_is_to_the_nearest_with_halves_upward(value, bits, divisor):
    assert shift_round(np.array([value]), bits) == math.floor(Fraction(value, 2**bits) + Fraction(1, 2))
    assert divide_round(np.array([value]), divisor) == math.floor(Fraction(value, divisor) + Fraction(1, 2))


@given(root=st.integers(1, 2**31))
def test_square_roots_are_exact_where_floats_are_not(root):
    assert square_root(np.array([root**2 - 1, root**2])).tolist() == [root - 1, root]


@given(peak=wide | st.builds(lambda bits, less: 2**bits - less, st.integers(2, 60), st.integers(0, 3)))
def test_block_scaling_fills_16_bits_and_no_more(peak):
    mantissas, shifts = block_scale(np.array([peak, -peak, peak // 3]))
    top, shift = int(np.abs(mantissas).max()), int(shifts[0])
    assert top < ONE
    assert shift == 0 or top >= ONE // 2
    assert abs((int(mantissas[0]) << shift) - peak) <= (1 << shift) // 2


@pytest.mark.parametrize("level_dbfs", [-12, -42])
@pytest.mark.parametrize("sound", ["fine_crackle", "coarse_crackle"])
def test_with_the_same_mask_fixed_and_float_agree_to_60_db(sound, level_dbfs):
    samples = simulate(3, rate_hz=4000, sound=sound).samples
    samples = np.rint(samples / np.abs(samples).max() * 10 ** (level_dbfs / 20) * 32768) / 32768
    assert 60 <= same_mask_db(samples.astype(np.float32)) < np.inf


@pytest.mark.parametrize("level_dbfs", [-30, -48, -66])
def test_with_its_own_mask_fixed_follows_float_at_any_level(level_dbfs):
    sound = simulate(3, rate_hz=4000, sound="coarse_crackle", level_dbfs=level_dbfs).samples
    separator, expected = make_separator(arithmetic="fixed"), make_separator().separate(sound)[1]
    error = separator.separate(sound)[1] - expected
    assert error @ error < 1e-3 * (expected @ expected)
    assert separator.saturations == 0


@pytest.mark.parametrize("name", FULL_SCALE)
def test_full_scale_never_wraps(name):
    sound = FULL_SCALE[name].astype(np.float32)
    stationary, transient = make_separator(arithmetic="fixed").separate(sound)
    np.testing.assert_array_equal(stationary + transient, sound)
    assert -1 <= np.min([stationary, transient]) <= np.max([stationary, transient]) < 1
    expected = make_separator().separate(sound)[1].clip(-1, 1).clip(sound - 1, sound + 1)
    # At the ends, the reflection of full-scale sound is itself clamped.
    np.testing.assert_allclose(transient[400:-400], expected[400:-400], atol=0.02)
    hissing = sound - 0.01 * np.sign(sound) * np.random.default_rng(0).random(len(sound))
    fixed = bicoherence(hissing, 4000, arithmetic="fixed").bicoherence
    np.testing.assert_allclose(fixed, bicoherence(hissing, 4000).bicoherence, atol=0.02)


def test_saturations_are_counted_once_each_at_any_block_size():
    sound = 1.5 * np.sin(0.01 * TIMES) * np.hanning(len(TIMES))
    whole, pieces = (make_separator(arithmetic="fixed") for _ in range(2))
    whole.separate(sound)
    for block in np.array_split(sound, 37):
        pieces.feed(block)
    pieces.finish()
    assert whole.saturations == pieces.saturations
    assert 1 <= whole.saturations / np.sum(np.abs(sound) > 1) < 1.1


def test_the_worst_cases_are_those_in_the_manual():
    """Each is the base-2 logarithm of the greatest magnitude that any input can give."""
    sizes = np.abs(basis_q15()) / ONE
    gains = sizes.sum(axis=0)
    energies = np.bincount(BAND_OF_COLUMN, gains**2) * 2.0**46
    worst = {
        "analysis": gains.max() * 2**30,
        "coefficient": gains.max() * 2**23,
        "energy": energies.max(),
        "background": 4 * energies.sum(),
        "synthesis": sizes.sum(axis=1).max() * 2**30,
        "overlap": (sizes @ gains).reshape(-1, SLOT).sum(axis=0).max() * 2**23,
        "morlet": np.abs(morlet_table((50 / 4000,))).sum(axis=1).max() * 2**15,
    }
    assert {name: math.ceil(10 * math.log2(value)) / 10 for name, value in worst.items()} == {
        "analysis": 32.5,
        "coefficient": 25.5,
        "energy": 51.2,
        "background": 55.3,
        "synthesis": 31.5,
        "overlap": 26.5,
        "morlet": 38.0,
    }


def test_the_longest_loudest_bicoherence_fits_and_a_longer_one_is_refused():
    rows = np.full((1, 2, MAX_TIMES + 1), ONE - 1)
    real = rows * np.array([[1], [0]])
    assert bicoherence_fixed(real[..., 1:], rows[..., 1:], rows[..., 1:]) == pytest.approx([ONE], abs=2)
    with pytest.raises(ValueError, match="at most 65536"):
        bicoherence_fixed(real, rows, rows)


@settings(max_examples=60)
@given(seed=st.integers(0, 999), parts=st.integers(1, 5), step=st.integers(1, 9), extra=st.integers(0, 1))
def test_sliding_windows_give_the_bits_of_one_window_at_a_time(seed, parts, step, extra):
    rng, length = np.random.default_rng(seed), parts * step + extra
    # Extremes, which would overflow if anything did, under a level that changes the shift often.
    transform = rng.choice([1 - ONE, ONE - 1, 12345, 0], (4, 2, 60)) >> rng.choice([0, 3, 8, 14], 6).repeat(
        10
    )
    triples = rng.integers(0, 4, (3, 7))
    windows = (transform[..., start : start + length] for start in range(0, 61 - length, step))
    expected = np.array([bicoherence_fixed(*window[triples]) for window in windows]).T
    np.testing.assert_array_equal(sliding_bicoherence_fixed(transform, triples, length, step), expected)


def test_many_frequencies_at_once_give_the_bits_of_one_at_a_time():
    table = morlet_table(tuple((frequency_grid() / 4000).tolist()))
    samples = np.random.default_rng(0).integers(-(2**23), 2**23, 300)
    expected = [morlet_transform_fixed(samples, rows, 7)[0] for rows in np.split(table, len(table) // 2)]
    np.testing.assert_array_equal(morlet_transform_fixed(samples, table, 7), expected)


def test_the_stored_vectors_match_bit_for_bit():
    stored = {path.name: path.read_text() for path in fixed_vectors.FOLDER.iterdir()}
    assert stored == fixed_vectors.files()


def test_the_vectors_are_integers_and_reach_every_branch():
    cases = {name: fixed_vectors.stages(samples) for name, samples in fixed_vectors.seeded_inputs().items()}
    assert all(array.dtype == np.int64 for case in cases.values() for array in case.values())
    assert {0, ONE} < set(cases["quiet"]["mask"].tolist())
    assert cases["tone"]["bicoherence"].min() > 0.5 * ONE
    assert cases["full-scale"]["saturations"] > 0
