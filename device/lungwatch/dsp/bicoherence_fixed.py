"""Wavelet bicoherence in integers, from Q23 samples to a Q15 result. See docs/fixed-point.md."""

from collections import deque
from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np

from lungwatch.arrays import Ints
from lungwatch.dsp.frames import frames, padded
from lungwatch.dsp.integer import (
    ONE,
    block_scale,
    block_shifts,
    divide_round,
    shift_round,
    square_root,
    to_q15,
)
from lungwatch.dsp.morlet import morlet_taps

MAX_TIMES = 1 << 16  # Sums of this many 31-bit terms stay within the 48-bit accumulators.
_TERMS_AT_ONCE = 24_000  # Larger arrays leave the cache, and cost fresh pages of memory each time.
_ROWS_AT_ONCE = 6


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
    differences = block_scale(edged[1:] - edged[:-1])[0]
    pieces = frames(differences, length, hop)
    if len(table) <= _ROWS_AT_ONCE:
        sums = np.einsum("fk,tk->ft", table, pieces)
    else:
        sums = _short_products(table, pieces, frames(padded(differences.cumsum(), 1, 0), length + 1, hop))
    return block_scale(sums.reshape(frequencies, 2 * len(pieces)))[0].reshape(frequencies, 2, len(pieces))


def _short_products(table: Ints, pieces: Ints, running: Ints) -> Ints:
    """`table @ pieces.T`. High Morlets are short: a row is constant before its own taps, and zero after."""
    firsts = (table != table[:, :1]).argmax(axis=1).tolist()
    ends = (table.shape[1] - (table[:, ::-1] != 0).argmax(axis=1)).tolist()
    sums = np.empty((len(table), len(pieces)), np.int64)
    for top in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(top, top + _ROWS_AT_ONCE)
        first, end = min(firsts[rows]), max(ends[rows])
        np.einsum("fk,tk->ft", table[rows, first:end], pieces[:, first:end], out=sums[rows])
        sums[rows] += table[rows, :1] * (running[:, first] - running[:, 0])
    return sums


def bicoherence_fixed(first: Ints, second: Ints, total: Ints) -> Ints:
    """b2 from 0 to 2**15 for each row of W(f1), W(f2) and W(f1 + f2), all shaped (pairs, 2, times)."""
    pairs, _, times = total.shape
    _check_times(times)
    product = block_scale(np.concatenate(_product(first.swapaxes(0, 1), second.swapaxes(0, 1)), axis=1))[0]
    target = total.reshape(pairs, 2 * times)
    turned = np.concatenate((-total[:, 1], total[:, 0]), axis=1)
    bispectrum = np.stack(((product * target).sum(axis=1), (product * turned).sum(axis=1)))
    norm = square_root((product * product).sum(axis=1)) * square_root((target * target).sum(axis=1))
    return _squared_ratio(bispectrum, norm)


def sliding_bicoherence_fixed(transform: Ints, triples: Ints, length: int, step: int) -> Ints:
    """`bicoherence_fixed` in windows of `length` times, `step` apart. Shape (pairs, windows), the same bits.

    `triples`, shaped (3, pairs), holds the rows of W(f1), W(f2) and W(f1 + f2) in `transform`.
    """
    _check_times(length)
    starts = np.arange(0, transform.shape[2] - length + 1, step)
    if not length:
        return np.zeros((triples.shape[1], len(starts)), np.int64)
    running = np.zeros((len(transform), transform.shape[2] + 1), np.int64)
    np.cumsum(np.einsum("fct,fct->ft", transform, transform), axis=1, out=running[:, 1:])
    roots = square_root(running[:, starts + length] - running[:, starts])
    narrow = transform.swapaxes(0, 1).astype(np.int32)
    # Windows that overlap by whole steps are cut into parts, which they share.
    width = length if length % step or len(starts) == 1 else step
    at_once = max(1, _TERMS_AT_ONCE // width)
    sums = np.empty((3, len(starts), triples.shape[1]), np.int64)
    for first in range(0, triples.shape[1], at_once):
        some = slice(first, first + at_once)
        for window, one in enumerate(_window_sums(narrow, triples[:, some], length, step, width)):
            sums[:, window, some] = one
    return _squared_ratio(sums[:2], square_root(sums[2]) * roots[triples[2]].T).T


def _window_sums(transform: Ints, triples: Ints, length: int, step: int, width: int) -> Iterator[Ints]:
    """Real B, imaginary B and the product's energy, shaped (3, pairs), for each window in turn.

    A part is summed anew only for the pairs whose shift is not that of the window before.
    """
    parts: deque[_Part] = deque(maxlen=length // width)
    every, shifts = np.arange(triples.shape[1]), np.full(triples.shape[1], -1)
    for start in range(0, transform.shape[2] - width + 1, step):
        parts.append(_Part(np.ascontiguousarray(transform[..., start : start + width]), triples))
        if len(parts) < length // width:
            continue
        previous, shifts = shifts, block_shifts(reduce(np.maximum, (p.peaks for p in parts)).astype(np.int64))
        *older, newest = parts
        for some, pairs in ((older, every[shifts != previous]), ([newest], every)):
            bits = shifts[pairs].astype(np.int32)
            rounding, bits = (one.repeat(width).reshape(-1, width) for one in ((1 << bits) >> 1, bits))
            for part in some:
                part.add_up(pairs, rounding, bits)
        yield reduce(np.add, (part.sums for part in parts))


class _Part:
    """A run of times that windows share. Every term is a sum of two 16-bit products, and fits 32 bits."""

    def __init__(self, transform: Ints, triples: Ints) -> None:
        self._transform, self._total_rows = transform, triples[2]
        self._product = _product(transform.take(triples[0], axis=1), transform.take(triples[1], axis=1))
        sizes = np.maximum(*map(np.abs, self._product))
        self.peaks: Ints = np.maximum.reduceat(sizes.ravel(), np.arange(0, sizes.size, sizes.shape[1]))
        self.sums = np.empty((3, len(sizes)), np.int64)

    def add_up(self, pairs: Ints, rounding: Ints, bits: Ints) -> None:
        real, imaginary = (half.take(pairs, axis=0) for half in self._product)
        total = self._transform.take(self._total_rows[pairs], axis=1)
        for half in (real, imaginary):  # `shift_round`, in place
            half += rounding
            half >>= bits
        terms = np.empty((3, *bits.shape), np.int32)
        np.add(real * total[0], imaginary * total[1], out=terms[0])
        np.subtract(imaginary * total[0], real * total[1], out=terms[1])
        np.add(real * real, imaginary * imaginary, out=terms[2])
        self.sums[:, pairs] = np.einsum("spt->sp", terms, dtype=np.int64)


def _check_times(times: int) -> None:
    if times > MAX_TIMES:
        raise ValueError(f"the integer bicoherence sums at most {MAX_TIMES} times, not {times}")


def _product(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """Of complex numbers whose real and imaginary halves lie along the first axis."""
    return first[0] * second[0] - first[1] * second[1], first[0] * second[1] + first[1] * second[0]


def _squared_ratio(bispectrum: Ints, norm: Ints) -> Ints:
    parts = divide_round(bispectrum << 15, np.maximum(norm, 1))
    # The roots are rounded down, so perfect coupling can come out a step or two above one.
    return np.minimum(shift_round((parts * parts).sum(axis=0), 15), ONE)


def above_floor_fixed(bicoherence: Ints, correlated_q15: Ints, times: int) -> Ints:
    """(b2 - floor) / (1 - floor) in Q15, not below 0, where floor = correlated / times."""
    floor = np.minimum(divide_round(correlated_q15, times), ONE)
    return divide_round(np.maximum(bicoherence - floor, 0) << 15, np.maximum(ONE - floor, 1))
