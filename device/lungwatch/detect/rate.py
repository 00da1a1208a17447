"""The respiratory rate, from how the breath margin and the breathing phase repeat."""

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.steps import STEP_S

LOWEST_BPM, HIGHEST_BPM = 8.0, 80.0
WINDOW_STEPS = 480
_LEAST_CORRELATION = 0.36
_OCTAVE_COST = 0.25
"""What repeats every breath also repeats every two, so a longer period must be clearly better."""
_SLACK = 1.05


def respiratory_rate_bpm(signals: Floats) -> float | None:
    """From (steps, signals), or None if nothing repeats clearly within the limits."""
    if len(signals) < 3 / STEP_S:
        return None
    spectra = np.fft.rfft(signals - signals.mean(axis=0), 640, axis=0)
    sums = np.fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=1))
    if sums[0] < 0.01 * len(signals):
        return None
    # Faster breathing than the limit is sought too, or it would be given half its rate.
    lags = np.arange(7, min(round(60 / LOWEST_BPM / STEP_S * _SLACK), int(0.6 * len(signals))))
    lags = lags[(sums[lags] > sums[lags - 1]) & (sums[lags] >= sums[lags + 1])]
    if not len(lags):
        return None
    lag = int(lags[(sums[lags] - _OCTAVE_COST * np.log2(lags) * sums[lags].max()).argmax()])
    rise, fall = sums[lag] - sums[lag - 1], sums[lag] - sums[lag + 1]
    rate_bpm = 60 / STEP_S / float(lag + 0.5 * (rise - fall) / (rise + fall))
    if sums[lag] < _LEAST_CORRELATION * sums[0] or not LOWEST_BPM / _SLACK < rate_bpm < HIGHEST_BPM * _SLACK:
        return None
    return round(min(max(rate_bpm, LOWEST_BPM), HIGHEST_BPM), 1)
