"""The default separator's wavelet packet transform, written as one matrix.

The tree is fixed, so the transform is the same for every slot of 16 samples, and no coefficient is
computed twice. Each wavelet is filed under the slot that holds its centre of energy, so that one crackle
falls into the same slot in every band.
"""

from functools import cache

import numpy as np
import pywt

from lungwatch.arrays import Floats, Ints
from lungwatch.dsp.integer import to_q15

RATE_HZ = 4000
SLOT = 16
SPAN = 128

# Paths through the tree (a: low half, d: high half) for 125-250, 250-500, 500-750, 750-1000 and
# 1000-2000 Hz. Below 125 Hz lie the heart and any offset; that band always stays in the stationary part.
BANDS = ("aaad", "aad", "add", "ada", "d")
# Long filters first, to keep loud low sound out of the faint top bands; short ones below, to stay brief.
_WAVELET_OF_LEVEL = ("sym10", "sym10", "sym6", "sym6")

BAND_OF_COLUMN: Ints = np.repeat(np.arange(len(BANDS)), [SLOT >> len(path) for path in BANDS])


@cache
def basis_q15() -> Ints:
    """Shape (SPAN, 15): the wavelets of the slot in the middle of a span, band by band."""
    table = to_q15(np.array([column for path in BANDS for column in _columns(path)]).T)
    # Cutting and rounding leave a small sum, through which an offset would leak. Spread it over the middle.
    for column, excess in zip(table.T, table.sum(axis=0).tolist(), strict=True):
        each, rest = divmod(excess, SPAN)
        column -= each
        column[(SPAN - rest) // 2 :][:rest] -= 1
    return table


def _columns(path: str) -> list[Floats]:
    wave: Floats = np.ones(1)
    for level, branch in enumerate(path):
        wavelet = pywt.Wavelet(_WAVELET_OF_LEVEL[level])
        taps = wavelet.rec_lo if branch == "a" else wavelet.rec_hi
        spread = np.zeros((len(taps) - 1) * 2**level + 1)
        spread[:: 2**level] = taps
        wave = np.convolve(wave, spread)
    stride = 2 ** len(path)
    centre = np.arange(len(wave)) @ wave**2
    first = int(np.ceil(((SPAN - SLOT) / 2 - centre) / stride)) * stride
    wave = np.pad(wave, SPAN)
    return [wave[SPAN - start : 2 * SPAN - start] for start in range(first, first + SLOT, stride)]
