"""The integer operations of the fixed-point path. docs/fixed-point.md gives every stage's format.

Values live in int64 arrays, whatever their stated width, so that numpy itself never wraps. Only the sliding
bicoherence uses int32, for speed, where that document's widths allow it.
"""

import math
from typing import Literal, TypeAlias

import numpy as np

from lungwatch.arrays import Floats, Ints

Arithmetic: TypeAlias = Literal["float", "fixed"]

ONE = 1 << 15  # 1.0 in Q15
FULL_SCALE = 1 << 23  # 1.0 in Q23, the format in which a 24-bit converter hands over its samples
_POWERS_OF_TWO = 1 << np.arange(63, dtype=np.int64)


def to_q15(values: Floats) -> Ints:
    """A table of constants as 16-bit coefficients."""
    return clamp(np.rint(values * ONE).astype(np.int64), -ONE, ONE - 1)


def from_q15(values: Ints) -> Floats:
    return values.astype(np.float32) / np.float32(ONE)


def to_q23(samples: Floats) -> Ints:
    """Floats as a converter would deliver them, exact for 16- and 24-bit sound. Not saturated."""
    samples_q23: Ints = np.rint(np.minimum(np.maximum(samples, -2.0), 2.0) * FULL_SCALE).astype(np.int64)
    return samples_q23


def from_q23(values: Ints) -> Floats:
    return values.astype(np.float32) / np.float32(FULL_SCALE)


def saturate_q23(values: Ints) -> Ints:
    return clamp(values, -FULL_SCALE, FULL_SCALE - 1)


def clamp(values: Ints, lowest: int, highest: int) -> Ints:
    return np.minimum(np.maximum(values, lowest), highest)


def shift_round(values: Ints, bits: int | Ints) -> Ints:
    """values / 2**bits, to the nearest, halves upward. `bits` is not negative."""
    return (values + ((1 << bits) >> 1)) >> bits


def divide_round(numerator: int | Ints, denominator: int | Ints) -> Ints:
    """The quotient by a positive denominator, to the nearest, halves upward."""
    quotient: Ints = np.floor_divide(numerator + (denominator >> 1), denominator)
    return quotient


def square_root(values: Ints) -> Ints:
    """The floor of the square root, with no float on the way."""
    roots = np.fromiter(map(math.isqrt, values.ravel().tolist()), np.int64, values.size)
    return roots.reshape(values.shape)


def block_scale(values: Ints, peaks: Ints | None = None) -> tuple[Ints, Ints]:
    """16-bit mantissas, and for each row the least right shift, shaped (rows, 1), that makes it fit.

    `peaks`, shaped like the shifts, is each row's greatest magnitude, if the caller already knows it.
    """
    if peaks is None:
        peaks = np.abs(values).max(axis=-1, keepdims=True, initial=0)
    shifts = block_shifts(peaks)
    return shift_round(values, shifts), shifts


def block_shifts(peaks: Ints) -> Ints:
    """The least right shift that brings each magnitude within 16 bits."""
    # The second term makes room for a peak that rounding would carry up to 2**15.
    bit_lengths = _POWERS_OF_TWO.searchsorted(peaks + (peaks >> 15), side="right")
    return np.maximum(bit_lengths - 15, 0)
