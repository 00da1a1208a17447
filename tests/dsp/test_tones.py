import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from lungwatch.audio.simulator import simulate
from lungwatch.audio.simulator_sounds import shaped_noise
from lungwatch.dsp.tones import dominant_tone, tone_tracks

RATE_HZ = 4000
TIME_S = np.arange(RATE_HZ) / RATE_HZ


def tone_of(*voices, start_s=0.2, end_s=0.8, glide=0.0, **options):
    """A second of breath with (pitch_hz, amplitude) voices in it."""
    breath = simulate(1.3, rate_hz=RATE_HZ).samples[-RATE_HZ:]
    phase = 2 * np.pi * np.cumsum(1 + glide * (TIME_S - 0.5)) / RATE_HZ
    wheeze = sum(amplitude * np.sin(pitch_hz * phase) for pitch_hz, amplitude in voices)
    sound = breath + wheeze * ((start_s < TIME_S) & (end_s > TIME_S))
    return dominant_tone(tone_tracks(sound, RATE_HZ, **options))


@pytest.mark.parametrize("pitch_hz", [110, 190, 260, 433, 1500])
def test_pitch_and_span_are_measured_and_a_low_tone_is_a_rhonchus(pitch_hz):
    tone = tone_of((pitch_hz, 0.08))
    assert tone.pitch_hz == pytest.approx(pitch_hz, abs=3)
    assert (tone.start_s, tone.end_s) == pytest.approx((0.2, 0.8), abs=0.06)
    assert (tone.texture, tone.is_rhonchus) == ("monophonic", pitch_hz < 200)


@pytest.mark.parametrize("glide", [0, 0.5])
def test_one_harmonic_series_is_monophonic_at_its_fundamental(glide):
    tone = tone_of((300, 0.05), (600, 0.06), (900, 0.02), glide=glide)
    assert (tone.texture, tone.pitch_hz) == ("monophonic", pytest.approx(300, abs=8))


@pytest.mark.parametrize("glide", [0, 0.5])
def test_unrelated_voices_are_polyphonic(glide):
    assert tone_of((330, 0.05), (520, 0.04), glide=glide).texture == "polyphonic"


def test_a_brief_tone_counts_only_when_asked_for():
    assert tone_of((400, 0.05), end_s=0.23) is None
    assert tone_of((400, 0.05), end_s=0.23, min_duration_s=0.04).pitch_hz == pytest.approx(400, abs=15)


def test_the_low_hump_of_normal_chest_sound_is_no_rhonchus():
    spectrum = np.array(
        [(0, -60), (50, -20), (80, -2), (100, 0), (140, -6), (200, -14), (400, -30), (2000, -70)]
    )
    noises = (shaped_noise(np.random.default_rng(seed), 3200, RATE_HZ, spectrum) for seed in range(30))
    assert sum(bool(tone_tracks(noise, RATE_HZ)) for noise in noises) <= 3


@pytest.mark.parametrize("gain", [1e-5, 100])
def test_gain_does_not_matter(gain):
    sound = simulate(3, rate_hz=RATE_HZ, sound="wheeze").samples
    tone, scaled = (dominant_tone(tone_tracks(x, RATE_HZ)) for x in (sound, gain * sound))
    assert (scaled.start_s, scaled.end_s) == (tone.start_s, tone.end_s)
    assert scaled.pitch_hz == pytest.approx(tone.pitch_hz, abs=0.01)


@settings(max_examples=50)
@given(sound=arrays(np.float32, st.integers(0, 900), elements=st.floats(-1, 1, width=32)))
def test_any_sound_gives_tracks_within_the_segment_and_the_band(sound):
    tracks = tone_tracks(sound, RATE_HZ, min_duration_s=0, min_prominence_db=0)
    for track in tracks:
        assert 0 <= track.start_s <= track.end_s <= len(sound) / RATE_HZ
        assert 60 < track.pitch_hz < 1820
    assert (dominant_tone(tracks) is None) == (not tracks)
