"""Wavelet bicoherence in integers, from Q23 samples to a Q15 result. See docs/fixed-point.md."""

from functools import lru_cache

import numpy as np

from lungwatch.arrays import Ints
from lungwatch.dsp.frames import frames, padded
from lungwatch.dsp.integer import ONE, block_scale, divide_round, shift_round, square_root, to_q15
from lungwatch.dsp.morlet import morlet_taps

MAX_TIMES = 1 << 16  # Sums of this many 31-bit terms stay within the 48-bit accumulators.


@lru_cache(maxsize=256)
def morlet_table(cycles_per_sample: tuple[float, ...]) -> Ints:
    """Shape (2 * frequencies, taps), in Q15: the sum of each Morlet's taps from each one to the last.

    Applied to the differences of the samples, these give the same transform, as a Morlet sums to zero.
    Differences weaken the loud low sound, whose rounding errors would otherwise drown the faint top bands.
    """
    sums = np.cumsum(morlet_taps(cycles_per_sample).view(np.complex64)[::-1], axis=0, dtype=np.complex128)
    return np.ascontiguousarray(to_q15((sums / np.abs(sums).max(axis=0)).view(np.float64)[::-1]).T)


def morlet_transform_fixed(samples: Ints, table: Ints, hop: int) -> Ints:
    """16-bit W, shaped (frequencies, 2, times): real, imaginary.

    The differences are block-scaled to 16 bits together, and then each frequency alone. The exponents are
    dropped, since they cancel in the bicoherence.
    """
    frequencies, length = len(table) // 2, table.shape[1]
    edged = padded(samples, length // 2 + 1, length // 2)
    pieces = frames(block_scale(edged[1:] - edged[:-1])[0], length, hop)
    sums = np.einsum("fk,tk->ft", table, pieces)
    return block_scale(sums.reshape(frequencies, 2 * len(pieces)))[0].reshape(frequencies, 2, len(pieces))


def bicoherence_fixed(first: Ints, second: Ints, total: Ints) -> Ints:
    """b2 from 0 to 2**15 for each row of W(f1), W(f2) and W(f1 + f2), all shaped (pairs, 2, times)."""
    pairs, _, times = total.shape
    if times > MAX_TIMES:
        raise ValueError(f"the integer bicoherence sums at most {MAX_TIMES} times, not {times}")
    real = first[:, 0] * second[:, 0] - first[:, 1] * second[:, 1]
    imaginary = first[:, 0] * second[:, 1] + first[:, 1] * second[:, 0]
    product = block_scale(np.concatenate((real, imaginary), axis=1))[0]
    target = total.reshape(pairs, 2 * times)
    turned = np.concatenate((-total[:, 1], total[:, 0]), axis=1)
    bispectrum = np.stack(((product * target).sum(axis=1), (product * turned).sum(axis=1)))
    norm = square_root((product * product).sum(axis=1)) * square_root((target * target).sum(axis=1))
    parts = divide_round(bispectrum << 15, np.maximum(norm, 1))
    # The roots are rounded down, so perfect coupling can come out a step or two above one.
    return np.minimum(shift_round((parts * parts).sum(axis=0), 15), ONE)


def above_floor_fixed(bicoherence: Ints, correlated_q15: Ints, times: int) -> Ints:
    """(b2 - floor) / (1 - floor) in Q15, not below 0, where floor = correlated / times."""
    floor = np.minimum(divide_round(correlated_q15, times), ONE)
    return divide_round(np.maximum(bicoherence - floor, 0) << 15, np.maximum(ONE - floor, 1))
