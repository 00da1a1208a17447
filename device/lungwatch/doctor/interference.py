"""Names the machines that can be heard in a few seconds of sound, so that `doctor` can say what to move."""

import math
from collections.abc import Iterator

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ, condition
from lungwatch.dsp.exactness import pitch_exactness, rhythm_exactness
from lungwatch.dsp.frames import frames
from lungwatch.dsp.gating import shut_off_share
from lungwatch.dsp.hum import SEARCH, find_hum, without_hum

_TONE_SAMPLES = 1024
_ZONE_BINS = 32
_LINE_RATIO, _LINE_RANGE = 40.0, 1e-5
_EXACT_PITCH, _EXACT_RHYTHM = 0.99, 0.5
_BUZZ_LINES = 4
_HUM_REACH_HZ = 6.0
_GATED_SHARE = 0.05
_LEAST_RMS = 1e-3
"""Quieter sound can stand still between two steps of 16 bits."""


def name_interference(samples: Floats, rate_hz: int) -> tuple[str, ...]:
    """Any of hum, buzz, tone, ticks and gate, from mono sound. Hum needs 3.1 s or more."""
    sound = condition(samples, rate_hz)
    hum = find_hum(sound[:SEARCH]) if len(sound) >= SEARCH else None
    sound = without_hum(sound)
    # One window alone can be exact by chance, so the second best counts.
    lines = sorted([0, 0, *_exact_lines(sound, hum[0] if hum else None)])[-2]
    ticks = lines < _BUZZ_LINES and rhythm_exactness(sound, RATE_HZ) > _EXACT_RHYTHM
    found = {
        "hum": hum is not None,
        "buzz": lines >= _BUZZ_LINES,
        "tone": 0 < lines < _BUZZ_LINES and not ticks,
        "ticks": ticks,
        "gate": samples.std() > _LEAST_RMS and shut_off_share(samples, rate_hz) > _GATED_SHARE,
    }
    return tuple(name for name, there in found.items() if there)


def _exact_lines(sound: Floats, mains_hz: float | None) -> Iterator[int]:
    """For each quarter of a second, how many tones hold their pitch exactly. Traces of hum do not count."""
    for piece in frames(sound, _TONE_SAMPLES, _TONE_SAMPLES // 2):
        power = np.abs(np.fft.rfft(piece * np.hanning(len(piece)))[:-1]) ** 2
        background = np.repeat(np.median(power.reshape(-1, _ZONE_BINS), axis=1), _ZONE_BINS)
        peaks = (power > np.roll(power, 1)) & (power > np.roll(power, -1))
        lines = np.flatnonzero(peaks & (power > _LINE_RATIO * (background + _LINE_RANGE * power.max())))
        lines_hz = [line * RATE_HZ / len(piece) for line in lines if line >= _ZONE_BINS]
        if mains_hz:
            lines_hz = [hz for hz in lines_hz if abs(math.remainder(hz, mains_hz)) > _HUM_REACH_HZ]
        yield sum(pitch_exactness(piece, RATE_HZ, line_hz) > _EXACT_PITCH for line_hz in lines_hz)
