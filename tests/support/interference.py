"""Plain machines over a chest at 8 kHz, made otherwise than those of training."""

import numpy as np


def _times(chest):
    return np.arange(len(chest)) / 8000


def _comb(chest, pitch_hz, count, slope):
    return sum(np.cos(2 * np.pi * pitch_hz * n * _times(chest)) / n**slope for n in range(1, count + 1))


def hum(chest, mains_hz=50.07):
    return chest + chest.std() * _comb(chest, mains_hz, 12, 1)


def buzz(chest):
    return chest + 0.2 * chest.std() * _comb(chest, 216.7, 9, 0.5) * (_times(chest) % 2.7 < 1)


def ticks(chest):
    return chest + 10 * chest.std() * (np.arange(len(chest)) % 730 < 6)


def beeps(chest):
    return chest + chest.std() * _comb(chest, 440, 1, 0) * np.clip(
        20 * np.sin(2 * np.pi * _times(chest) / 1.5), 0, 1
    )


def gate(chest):
    level = np.convolve(np.diff(chest, prepend=0) ** 2, np.ones(800), "same")
    return chest * (level > np.median(level))


MACHINES = {machine.__name__: machine for machine in (hum, buzz, ticks, beeps, gate)}
