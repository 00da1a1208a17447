"""What every separator promises."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lungwatch.audio.simulator import simulate
from lungwatch.dsp.any_rate import AnyRateSeparator
from lungwatch.dsp.separation import METHODS, PUBLISHED, make_separator
from lungwatch.dsp.whitened import WhitenedSettings
from lungwatch.errors import UsageError

FLOAT = [(None, "float"), *((method, "float") for method in METHODS)]
every_separator = pytest.mark.parametrize(("method", "arithmetic"), [*FLOAT, (None, "fixed")])
block_cuts = st.lists(st.integers(0, 8000), max_size=8).map(sorted)
seeds = st.integers(0, 1000)


def crackling(rate_hz, seed=0):
    return simulate(1.5, rate_hz=rate_hz, sound="fine_crackle", seed=seed).samples


def in_blocks(separator, sound, cuts):
    parts = [separator.feed(block) for block in np.split(sound, cuts)]
    return np.concatenate([*parts, separator.finish()], axis=1)


@every_separator
@settings(max_examples=12)
@given(count=st.integers(0, 3000), seed=seeds, level=st.sampled_from([1e-4, 1e-2, 0.1]))
def test_the_parts_add_up_to_the_input(method, arithmetic, count, seed, level):
    sound = (level * np.random.default_rng(seed).standard_t(3, count)).clip(-0.99, 0.99).astype(np.float32)
    stationary, transient = make_separator(method, arithmetic=arithmetic).separate(sound)
    np.testing.assert_allclose(stationary + transient, sound, rtol=0, atol=2e-7)


@every_separator
@settings(max_examples=8)
@given(cuts=block_cuts, seed=seeds)
def test_block_size_does_not_matter(method, arithmetic, cuts, seed):
    separator = make_separator(method, arithmetic=arithmetic)
    sound = crackling(4000, seed)
    whole = separator.separate(sound)
    assert whole[1].any()
    tolerance = 0 if arithmetic == "fixed" else 1e-5 * np.abs(sound).max()
    np.testing.assert_allclose(in_blocks(separator, sound, cuts), whole, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("method", "arithmetic"), FLOAT)
@settings(max_examples=6)
@given(gain_db=st.floats(-80, 40), seed=seeds)
def test_gain_does_not_matter(method, arithmetic, gain_db, seed):
    separator, gain = make_separator(method), np.float32(10 ** (gain_db / 20))
    sound = crackling(4000, seed)
    expected = separator.separate(sound)[1]
    error = separator.separate(gain * sound)[1] / gain - expected
    assert error @ error < 1e-4 * (expected @ expected)


@every_separator
@pytest.mark.parametrize("value", [0.0, 0.3, -1.0])
def test_silence_and_a_constant_hold_no_transient(method, arithmetic, value):
    sound = np.full(3000, value, np.float32)
    stationary, transient = make_separator(method, arithmetic=arithmetic).separate(sound)
    np.testing.assert_allclose(stationary, sound, rtol=0, atol=1e-6)
    np.testing.assert_allclose(transient, 0, rtol=0, atol=1e-6)


AWKWARD = {
    "click in silence": lambda n: 1.0 * (n == 1500),
    "pure tone": lambda n: np.sin(0.4 * n),
    "square": lambda n: np.sign(np.sin(0.05 * n)),
    "alternating": lambda n: (-1.0) ** n,
    "growing": lambda n: np.exp((n - n[-1]) / 20),
    "rising just past the last whole record": lambda n: np.maximum(0, 1 - (n[-1] - n) / 10),
    "two samples": lambda n: np.array([-1.0, 1.0]),
}


@every_separator
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_sound_never_runs_away(method, arithmetic, name):
    sound = 0.1 * AWKWARD[name](np.arange(3 * 1024 + 8)).astype(np.float32)
    parts = make_separator(method, arithmetic=arithmetic).separate(sound)
    assert np.abs(parts).max() <= 0.5


@every_separator
def test_the_output_trails_by_less_than_the_stated_delay(method, arithmetic):
    separator, owed = make_separator(method, arithmetic=arithmetic), 0
    for block in np.split(crackling(4000), 60):
        owed += len(block) - len(separator.feed(block)[0])
        assert owed < separator.delay_s * separator.rate_hz


def test_long_input_equals_short_blocks():
    sound = simulate(20, rate_hz=4000, sound="coarse_crackle").samples
    separator = make_separator(arithmetic="fixed")
    np.testing.assert_array_equal(
        separator.separate(sound), in_blocks(separator, sound, range(0, 80000, 1999))
    )


@pytest.mark.parametrize("rate_hz", [4000, 4001, 8000, 11025, 44100, 96000])
def test_any_rate_keeps_time_and_level(rate_hz):
    chest = simulate(1.5, rate_hz=rate_hz, sound="fine_crackle")
    crackles = chest.samples - simulate(1.5, rate_hz=rate_hz).samples
    stationary, transient = AnyRateSeparator(make_separator(), rate_hz).separate(chest.samples)
    np.testing.assert_allclose(stationary + transient, chest.samples, rtol=0, atol=1e-7)
    assert np.corrcoef(transient, crackles)[0, 1] > 0.9
    assert transient @ crackles / (crackles @ crackles) == pytest.approx(1, abs=0.1)


@settings(max_examples=25)
@given(cuts=block_cuts, count=st.integers(0, 12000), rate_hz=st.sampled_from([4000, 8000, 11025]))
def test_any_rate_takes_any_length_in_any_blocks(cuts, count, rate_hz):
    sound = crackling(8000)[:count]
    whole = AnyRateSeparator(make_separator(), rate_hz).separate(sound)
    blocks = in_blocks(AnyRateSeparator(make_separator(), rate_hz), sound, cuts)
    np.testing.assert_allclose(blocks, whole, rtol=0, atol=1e-5)
    np.testing.assert_allclose(blocks.sum(axis=0), sound, rtol=0, atol=1e-7)


def test_an_offset_and_a_cut_through_a_tone_make_no_click_at_the_ends():
    noise = simulate(1, seed=3).samples
    sound = 0.4 + noise + 0.02 * np.sin(2 * np.pi * 200 * np.arange(8000) / 8000 + 0.7)
    transient = AnyRateSeparator(make_separator(), 8000).separate(sound)[1]
    assert np.abs(transient).max() < 0.002


@pytest.mark.parametrize("method", METHODS)
def test_published_methods_say_that_they_have_no_integer_form(method):
    with pytest.raises(UsageError, match=f"{method} has no integer form"):
        make_separator(method, arithmetic="fixed")


def test_unknown_names_are_refused():
    with pytest.raises(UsageError, match="wpst, wtst, mst, st"):
        make_separator("fft")
    with pytest.raises(UsageError, match="float or fixed"):
        make_separator(arithmetic="double")


@pytest.mark.parametrize(
    ("base", "change", "word"),
    [
        (PUBLISHED["wpst"], {"level": 11}, "level"),
        (PUBLISHED["wtst"], {"hop": 300}, "hop"),
        (PUBLISHED["mst"], {"gamma": 0}, "gamma"),
        (WhitenedSettings(), {"open_at": 24}, "open_at"),
        (WhitenedSettings(), {"top_weight": 8}, "weights"),
        (WhitenedSettings(), {"dull_share": 2}, "dull_share"),
    ],
)
def test_impossible_settings_are_refused(base, change, word):
    with pytest.raises(ValueError, match=word):
        make_separator(replace(base, **change))
