"""The single sounds of a simulated chest, as pure functions."""

import numpy as np

from lungwatch.arrays import Floats


def crackle_wave(rate_hz: float, initial_deflection_ms: float, two_cycle_ms: float) -> Floats:
    """Two widening cycles under an envelope that peaks early, scaled to a peak of 1.

    sin(4 pi t^a) sin^2(pi sqrt(t)) for t from 0 to 1 over `two_cycle_ms`, where the exponent puts the first
    zero crossing at `initial_deflection_ms`. Typical: 0.7 and 5 ms for fine, 1.5 and 10 ms for coarse.
    """
    if not 0 < initial_deflection_ms < two_cycle_ms:
        raise ValueError("the initial deflection must be positive and shorter than the two cycles")
    phase = np.arange(0, two_cycle_ms, 1000 / rate_hz) / two_cycle_ms
    exponent = np.log(0.25) / np.log(initial_deflection_ms / two_cycle_ms)
    wave = np.sin(4 * np.pi * phase**exponent) * np.sin(np.pi * np.sqrt(phase)) ** 2
    scaled: Floats = (wave / np.abs(wave).max()).astype(np.float32)
    return scaled


def shaped_noise(rng: np.random.Generator, count: int, rate_hz: float, spectrum: Floats) -> Floats:
    """Gaussian noise with an RMS of about 1. `spectrum` holds rows of (Hz, dB), joined by straight lines."""
    size = 1 << max(8, (count - 1).bit_length())
    level_db = np.interp(np.fft.rfftfreq(size, 1 / rate_hz), spectrum[:, 0], spectrum[:, 1])
    gain = np.exp(level_db.astype(np.float32) * np.float32(np.log(10) / 20))
    bins = rng.standard_normal(2 * len(gain), np.float32).view(np.complex64) * gain
    noise: Floats = np.fft.irfft(bins, size)[:count] * np.float32(size / 2 / np.sqrt(np.sum(gain**2)))
    return noise


def swell(count: int, rise: float, fall: float) -> Floats:
    """An envelope that rises smoothly from 0 to 1 and falls back. The two are shares of its length."""
    position = np.linspace(0, 1, count, dtype=np.float32)
    envelope: Floats = np.sin(np.pi / 2 * np.minimum(1, np.minimum(position / rise, (1 - position) / fall)))
    return envelope**2


def gliding_tone(
    rng: np.random.Generator, count: int, rate_hz: float, pitch_hz: float, glide: float, overtone_db: float
) -> Floats:
    """A wheeze with an RMS of about 1: its pitch arches, wavers and drifts by the share `glide`.

    Two overtones, each `overtone_db` weaker than the last, are locked to its phase.
    """
    position = np.linspace(-0.5, 0.5, count)
    knots = np.linspace(-0.5, 0.5, 3 + round(25 * count / rate_hz))
    waver, flutter = (np.interp(position, knots, rng.standard_normal(len(knots))) for _ in range(2))
    arch = rng.uniform(0.15, 0.55) * (1 / 12 - position**2)
    phase = 2 * np.pi * np.cumsum(pitch_hz * (1 + glide * position + arch + 0.011 * waver)) / rate_hz
    tone = sum(10 ** (overtone_db * k / 20) * np.sin((k + 1) * phase + rng.uniform(0, 6.3)) for k in range(3))
    wheeze: Floats = np.sqrt(2) * tone * np.exp(0.25 * flutter) * swell(count, 0.15, 0.25)
    return wheeze


def heart_thump(rate_hz: float, pitch_hz: float, duration_s: float) -> Floats:
    """One heart sound with a peak of about 1: a few low cycles of falling pitch."""
    time_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    phase = 2 * np.pi * pitch_hz * time_s * (1.25 - 0.25 * time_s / duration_s)
    thump: Floats = np.sin(phase) * swell(len(time_s), 0.35, 0.65)
    return thump
