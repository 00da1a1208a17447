"""Wavelet bispectrum and bicoherence: Taplidou and Hadjileontiadis, "Nonlinear analysis of wheezes using
wavelet bicoherence". With W the complex Morlet transform and sums over a window of time:

    B(f1, f2)  = sum W(f1) W(f2) conj(W(f1 + f2))
    b2(f1, f2) = |B|**2 / (sum |W(f1) W(f2)|**2 * sum |W(f1 + f2)|**2)

b2 runs from 0 to 1. It is high when the phase at f1 + f2 follows the sum of the other two. Perfectly
steady tones do so by accident, as does mains hum.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lungwatch.arrays import Complexes, Floats, Ints
from lungwatch.dsp.bicoherence_fixed import (
    above_floor_fixed,
    bicoherence_fixed,
    morlet_table,
    morlet_transform_fixed,
    sliding_bicoherence_fixed,
)
from lungwatch.dsp.integer import ONE, Arithmetic, from_q15, saturate_q23, to_q23
from lungwatch.dsp.morlet import correlated_times, morlet_transform

PITCH_STEPS_PER_OCTAVE = 24  # Pitches are rounded to these, so that a port needs a finite set of tables.
LOWEST_PITCH_HZ = 50.0
FADE_S = 0.016
_EDGE_HOPS = 3  # In `coupling`, a segment's cut ends sound in the harmonics for this long.


@dataclass(frozen=True)
class Bicoherence:
    """One window. The maps are symmetric, indexed [f1, f2], and 0 where f1 + f2 is past the grid.

    `noise_floor` is the mean b2 that Gaussian noise gives in a window of this length. The bispectrum is
    None in fixed point, whose block scaling keeps only the ratio.
    """

    frequencies_hz: Floats
    bispectrum: Complexes | None
    bicoherence: Floats
    noise_floor: Floats
    start_s: float
    end_s: float

    @property
    def above_floor(self) -> Floats:
        """b2 rescaled so that the noise floor is 0 and perfect coupling is 1."""
        return _above_floor(self.bicoherence, self.noise_floor)

    @property
    def summed(self) -> Floats:
        """For each frequency f, the mean of b2 over f1 + f2 = f; 0 where no pair adds up to f."""
        count = len(self.frequencies_hz)
        totals = _sum_rows(self.frequencies_hz).ravel()
        sums = np.bincount(totals, self.bicoherence.ravel(), count)[:count]
        return sums / np.maximum(np.bincount(totals, minlength=count)[:count], 1)


def frequency_grid(low_hz: float = 100.0, high_hz: float = 1600.0, step_hz: float = 25.0) -> Floats:
    """The multiples of `step_hz` within the limits, so that the sum of two of them is another."""
    return step_hz * np.arange(max(1, math.ceil(low_hz / step_hz)), math.floor(high_hz / step_hz) + 1.0)


def fade_ends(samples: Floats, rate_hz: float) -> Floats:
    """An excerpt made fit for the maps. A cut end is a click, which couples all the faint bands."""
    distances = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    faded: Floats = samples * np.sin(np.pi / 2 * np.minimum(distances / (FADE_S * rate_hz), 1)) ** 2
    return faded


def bicoherence(
    samples: Floats,
    rate_hz: float,
    *,
    frequencies_hz: Floats | None = None,
    hop: int | None = None,
    arithmetic: Arithmetic = "float",
) -> Bicoherence:
    """The maps over the whole of `samples`. The arguments are those of `evolutionary_bicoherence`."""
    return evolutionary_bicoherence(
        samples, rate_hz, window_s=None, frequencies_hz=frequencies_hz, hop=hop, arithmetic=arithmetic
    )[0]


def evolutionary_bicoherence(
    samples: Floats,
    rate_hz: float,
    *,
    window_s: float | None = 0.25,
    step_s: float = 0.05,
    frequencies_hz: Floats | None = None,
    hop: int | None = None,
    arithmetic: Arithmetic = "float",
) -> list[Bicoherence]:
    """The maps over a sliding window; over one window if the sound is shorter, or `window_s` is None.

    `frequencies_hz` comes from `frequency_grid`. The sums take every `hop`-th sample: by default one in
    2 ms, as the triple product varies far more slowly than the sound.
    """
    grid = frequency_grid() if frequencies_hz is None else np.asarray(frequencies_hz, np.float64)
    totals = _sum_rows(grid)
    if grid[-1] >= rate_hz / 2:
        raise ValueError(f"{grid[-1]:g} Hz is not below half the sample rate of {rate_hz:g} Hz")
    hop = hop or max(1, round(rate_hz / 500))
    times = math.ceil(len(samples) / hop)
    length = times if window_s is None else min(times, max(1, round(window_s * rate_hz / hop)))
    correlated = _correlated(grid[:, None] * hop / rate_hz, grid * hop / rate_hz) * (totals < len(grid))
    floor = np.minimum(correlated / max(length, 1), 1.0)
    starts = range(0, times - length + 1, max(1, round(step_s * rate_hz / hop)))
    maps: list[tuple[Complexes | None, Floats]]
    if arithmetic == "fixed":
        table = morlet_table(tuple((grid / rate_hz).tolist()))
        whole = morlet_transform_fixed(saturate_q23(to_q23(samples)), table, hop)
        maps = [(None, squared) for squared in _maps_fixed(whole, totals, length, starts.step)]
    else:
        transform = morlet_transform(samples, rate_hz, grid, hop=hop)
        maps = [_maps(transform[:, start : start + length], totals) for start in starts]
    return [
        Bicoherence(grid, bispectrum, squared, floor, start * hop / rate_hz, (start + length) * hop / rate_hz)
        for start, (bispectrum, squared) in zip(starts, maps, strict=True)
    ]


def coupling(segment: Floats, rate_hz: float, pitch_hz: float, *, arithmetic: Arithmetic = "float") -> float:
    """How firmly a tone's harmonics are locked to it, from 0 (as in noise) to 1.

    The greater of b2(f, f) and b2(f, 2 f), above the noise floor. A pure tone scores about 0, and so does
    one whose second harmonic is past the band.
    """
    plan = _plan(rate_hz, round(PITCH_STEPS_PER_OCTAVE * math.log2(max(pitch_hz, LOWEST_PITCH_HZ))))
    if len(plan.harmonics_hz) < 2 or len(segment) <= 2 * _EDGE_HOPS * plan.hop:
        return 0.0
    inner = slice(_EDGE_HOPS, -_EDGE_HOPS)
    if arithmetic == "fixed":
        table = morlet_table(tuple((plan.harmonics_hz / rate_hz).tolist()))
        whole = morlet_transform_fixed(saturate_q23(to_q23(segment)), table, plan.hop)[..., inner]
        squared_q15 = bicoherence_fixed(whole[:1], whole[:-1], whole[1:])
        return int(above_floor_fixed(squared_q15, plan.correlated_q15, whole.shape[2]).max()) / ONE
    rows = morlet_transform(segment, rate_hz, plan.harmonics_hz, hop=plan.hop)[:, inner].astype(np.complex128)
    products = rows[0] * rows[:-1]
    norms = np.vecdot(products, products).real * np.vecdot(rows[1:], rows[1:]).real
    squared = _ratio(np.vecdot(rows[1:], products), norms)
    return float(_above_floor(squared, plan.correlated_q15 / (ONE * rows.shape[1])).max())


@dataclass(frozen=True)
class _Plan:
    harmonics_hz: Floats
    hop: int
    correlated_q15: Ints


@lru_cache(maxsize=256)
def _plan(rate_hz: float, pitch_step: int) -> _Plan:
    pitch_hz = 2 ** (pitch_step / PITCH_STEPS_PER_OCTAVE)
    harmonics_hz = pitch_hz * np.arange(1.0, 4.0)
    harmonics_hz = harmonics_hz[harmonics_hz < 0.475 * rate_hz]
    # Not a whole period: that would fold the fundamental's leak into the other bands onto a steady phase.
    hop = max(1, round(1.4 * rate_hz / pitch_hz))
    cycles = harmonics_hz * hop / rate_hz
    return _Plan(harmonics_hz, hop, np.rint(ONE * _correlated(cycles[:1], cycles[:-1])).astype(np.int64))


def _maps(transform: Complexes, totals: Ints) -> tuple[Complexes, Floats]:
    count, offset = len(transform), int(totals[0, 0])
    # Cubes of quiet sound would underflow float32, so each row is first brought to a peak of 1.
    scales = np.maximum(np.abs(transform).max(axis=1, initial=0), np.float32(1e-30))
    rows = transform * (1 / scales)[:, None]
    conjugates = rows.conj()
    bispectrum = np.zeros((count, count), np.complex128)
    for low in range((count - offset + 1) // 2):
        end = count - offset - low
        line = (rows[low:end] * conjugates[2 * low + offset :]) @ rows[low]
        bispectrum[low, low:end] = bispectrum[low:end, low] = line
    powers = (rows * conjugates).real.astype(np.float64)
    inside = np.minimum(totals, count - 1)
    squared = _ratio(bispectrum, (powers @ powers.T) * powers.sum(axis=1)[inside])
    wide = scales.astype(np.float64)
    return bispectrum * (wide[:, None] * wide * wide[inside]), squared


def _maps_fixed(transform: Ints, totals: Ints, length: int, step: int) -> Floats:
    low, high = np.nonzero(np.triu(totals < len(totals)))
    lines = from_q15(
        sliding_bicoherence_fixed(transform, np.stack((low, high, totals[low, high])), length, step)
    )
    squared = np.zeros((lines.shape[1], *totals.shape), np.float32)
    squared[:, low, high] = squared[:, high, low] = lines.T
    return squared


def _sum_rows(grid: Floats) -> Ints:
    """The row of f1 + f2 for each [f1, f2], which may be past the last."""
    step_hz = grid[1] - grid[0] if len(grid) > 1 else 0.0
    first = round(grid[0] / step_hz) if step_hz > 0 else 0
    rows = np.arange(len(grid))
    if first < 1 or np.abs(grid / step_hz - first - rows).max() > 1e-6:
        raise ValueError("the frequencies must be two or more successive multiples of one step")
    return rows[:, None] + rows + first


def _correlated(first: Floats, second: Floats) -> Floats:
    return correlated_times(np.sqrt(first**2 + second**2 + (first + second) ** 2))


def _ratio(bispectrum: Complexes, norms: Floats) -> Floats:
    squared: Floats = np.minimum(np.abs(bispectrum) ** 2 / np.maximum(norms, 1e-300), 1.0)
    return squared


def _above_floor(squared: Floats, floor: Floats) -> Floats:
    return np.maximum(squared - floor, 0) / np.maximum(1 - floor, 1e-9)
