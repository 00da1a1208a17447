import numpy as np
import pytest

from lungwatch.dsp.breath import breath_features, denoise, relative_features


def test_features_of_known_frames():
    even, click, silence, offset = np.tile([2.0, -2.0], 8), 4 * np.eye(16)[3], np.zeros(16), np.full(16, 3.0)
    features = breath_features(np.concatenate([even, click, silence, offset, even[:5]]), 16)
    np.testing.assert_allclose(
        features, [[4, 4, 2], [1, 0, np.sqrt(15 / 16)], [0, 0, 0], [9, 4, 0]], atol=1e-6
    )


def test_frames_may_overlap_and_too_little_sound_has_none():
    assert breath_features(np.ones(100), 40, hop=20).shape == (4, 3)
    assert breath_features(np.ones(39), 40).shape == (0, 3)


@pytest.mark.parametrize("gain", [1e-4, 30])
def test_relative_features_ignore_the_gain(gain):
    sound = np.random.default_rng(0).standard_normal(4000) * np.linspace(0.1, 1, 4000)
    plain, scaled = (breath_features(x, 400) for x in (sound, gain * sound))
    np.testing.assert_allclose(
        relative_features(scaled, scaled[0, 0]), relative_features(plain, plain[0, 0]), atol=1e-5
    )


def test_silence_has_finite_relative_features():
    assert np.isfinite(relative_features(breath_features(np.zeros(800), 400), 0.0)).all()


@pytest.mark.parametrize("soft", [False, True])
def test_denoising_recovers_steps_from_noise(soft):
    steps = np.repeat([0.0, 3, -2, 1], 1001)
    noise = 0.3 * np.random.default_rng(0).standard_normal(len(steps))
    assert np.std(denoise(steps + noise, soft=soft) - steps) < 0.4 * noise.std()


@pytest.mark.parametrize("count", [0, 1, 3, 77])
def test_denoising_keeps_the_length(count):
    assert denoise(np.ones(count)).tolist() == pytest.approx([1] * count)
