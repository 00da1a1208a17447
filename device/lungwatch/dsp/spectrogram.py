"""The spectrogram that pictures are drawn from."""

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import frames, padded

FLOOR_DB = -200.0


def spectrogram(samples: Floats, *, window: int, hop: int, points: int | None = None) -> Floats:
    """Levels in dB of shape (points // 2 + 1, columns), through a Hann window. A full-scale sine reads 0.

    Row k is at k * rate / points Hz, and column j is centred on sample j * hop. `points` is the length of
    the transform: the window's, or more for a smoother picture. Silence reads `FLOOR_DB`.
    """
    taper = np.hanning(window)
    pieces = frames(padded(samples, window // 2, window // 2), window, hop) * (2 * taper / taper.sum())
    amplitudes = np.abs(np.fft.rfft(pieces, points)).T
    return np.asarray(20 * np.log10(np.maximum(amplitudes, 10 ** (FLOOR_DB / 20))))
