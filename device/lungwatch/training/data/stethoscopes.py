"""Random stethoscopes, so that the models cannot lean on the few that made the corpus."""

import numpy as np
from numpy.random import Generator

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.training.data.synthetic import filtered, hum, log_uniform, noise, rms, wander


def through_random_stethoscope(sound: Floats, rng: Generator) -> Floats:
    """Another frequency response and band, and perhaps hiss, hum, a shifting grip, few bits or clipping."""
    if rng.random() < 0.5:
        sound = add_at(sound, noise(rng, len(sound)), rng.uniform(-40, -8))
    knots_db = rng.normal(0, rng.uniform(2, 8), 7) + np.linspace(-1, 1, 7) * rng.normal(0, 9)
    low_hz = log_uniform(rng, 60, 200) if rng.random() < 0.25 else 1.0
    high_hz = log_uniform(rng, 350, 1500) if rng.random() < 0.3 else 1e5
    order = rng.integers(2, 7)

    def response(hz: Floats) -> Floats:
        smooth = 10 ** (np.interp(np.log(hz), np.linspace(np.log(60), np.log(2000), 7), knots_db) / 20)
        return np.asarray(smooth / np.hypot(1, (low_hz / hz) ** 2) / np.hypot(1, (hz / high_hz) ** order))

    sound = filtered(sound, response)
    if rng.random() < 0.15:
        sound = sound * np.exp(wander(rng, len(sound), rng.uniform(2, 6)) * 0.4)
    if rng.random() < 0.2:
        sound = add_at(sound, hum(rng, len(sound)), rng.uniform(-30, 0))
    if rng.random() < 0.4:
        sound = add_at(sound, rng.standard_normal(len(sound)), rng.uniform(-50, -14))
    if rng.random() < 0.08:
        unit = rms(sound) * log_uniform(rng, 0.03, 0.8)
        sound = np.rint(sound / unit) * unit
    if rng.random() < 0.06:
        limit = np.quantile(np.abs(sound), rng.uniform(0.95, 0.999))
        sound = np.clip(sound, -limit, limit)
    return sound * (0.02 / rms(sound))


def muffled(sound: Floats, corner_hz: float) -> Floats:
    """Room sound as a chest piece passes it: a second-order low-pass."""
    return filtered(sound, lambda hz: 1 / np.hypot(1, (hz / corner_hz) ** 2))


def coloured_like(sound: Floats, host: Floats, strength: float) -> Floats:
    """Give `sound` the host's average spectrum, to the power `strength`, as if one stethoscope heard both."""
    pieces = host[: len(host) // 64 * 64].reshape(-1, 64) * np.hanning(64)
    spectrum = np.sqrt((np.abs(np.fft.rfft(pieces)) ** 2).mean(axis=0) + 1e-20)
    grid_hz = np.fft.rfftfreq(64, 1 / RATE_HZ)
    return filtered(sound, lambda hz: np.interp(hz, grid_hz, (spectrum / spectrum.max()) ** strength))


def add_at(host: Floats, guest: Floats, level_db: float) -> Floats:
    """Mix with the guest's power `level_db` above the host's."""
    return np.asarray(host + guest * (rms(host) / rms(guest) * 10 ** (level_db / 20)))
