"""The complex Morlet transform, as one matrix product.

psi(t) = exp(-t**2 / BANDWIDTH) exp(2 pi j CENTRE t), which PyWavelets calls "cmor2.0-2.0". At frequency f
its envelope has a deviation of 2 / f seconds and its band one of 0.08 f, enough to part four harmonics.
"""

import math
from functools import lru_cache

import numpy as np

from lungwatch.arrays import Complexes, Floats
from lungwatch.dsp.frames import frames, padded

BANDWIDTH = 2.0
CENTRE = 2.0
DEVIATION_CYCLES = CENTRE * math.sqrt(BANDWIDTH / 2)
REACH_DEVIATIONS = 4


@lru_cache(maxsize=256)
def morlet_taps(cycles_per_sample: tuple[float, ...]) -> Floats:
    """Shape (taps, 2 * frequencies): real and imaginary columns in turn, each envelope peaking at 1."""
    frequencies = np.array(cycles_per_sample)
    reach = math.ceil(REACH_DEVIATIONS * DEVIATION_CYCLES / frequencies.min())
    cycles = np.arange(-reach, reach + 1)[:, None] * frequencies
    taps = np.exp(-0.5 * (cycles / DEVIATION_CYCLES) ** 2 - 2j * np.pi * cycles)
    taps[np.abs(cycles) > REACH_DEVIATIONS * DEVIATION_CYCLES + 1] = 0  # Denormal numbers are slow.
    columns: Floats = taps.astype(np.complex64).view(np.float32)
    return columns


def morlet_transform(samples: Floats, rate_hz: float, frequencies_hz: Floats, *, hop: int = 1) -> Complexes:
    """W(f, t), shaped (frequencies, times), at every `hop`-th sample. Silence is assumed past both ends.

    Scaled so that a cosine of amplitude A at f gives |W(f, t)| = A.
    """
    cycles_per_sample = frequencies_hz / rate_hz
    taps = morlet_taps(tuple(cycles_per_sample.tolist()))
    reach = len(taps) // 2
    pieces = frames(padded(np.asarray(samples, np.float32), reach, reach), len(taps), hop)
    transform = np.empty((len(pieces), taps.shape[1]), np.float32)
    for start in range(0, len(pieces), 512):  # The copy that BLAS needs stays small.
        transform[start : start + 512] = np.ascontiguousarray(pieces[start : start + 512]) @ taps
    gains = (2 * cycles_per_sample / (DEVIATION_CYCLES * math.sqrt(2 * math.pi))).astype(np.float32)
    scaled: Complexes = np.multiply(transform.view(np.complex64).T, gains[:, None], order="C")
    return scaled


def correlated_times(cycles_per_hop: Floats) -> Floats:
    """How many neighbouring times count as one in a sum of W(f1) W(f2) conj(W(f1 + f2)) over white noise.

    `cycles_per_hop` is the root of f1**2 + f2**2 + (f1 + f2)**2, in cycles per hop. The product's
    autocorrelation is a Gaussian; this is its sum over all lags, by whichever series converges at once.
    """
    decay = (cycles_per_hop / (2 * DEVIATION_CYCLES)) ** 2
    wide = np.sqrt(np.pi / decay) * (1 + 2 * np.exp(-(np.pi**2) / decay))
    times: Floats = np.where(decay < np.pi, wide, 1 + 2 * np.exp(-decay))
    return times
