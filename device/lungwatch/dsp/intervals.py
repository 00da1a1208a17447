"""Orihashi, Shouno and Kido, "Discrimination of lung sounds using a statistics of waveform intervals"."""

import numpy as np

from lungwatch.arrays import Floats

BINS = 26
BIN_MS = 1.0
THRESHOLD = 0.15


def interval_histogram(
    segment: Floats, rate_hz: float, *, bin_ms: float = BIN_MS, threshold: float = THRESHOLD
) -> Floats:
    """The share of peak-to-peak intervals in each of 26 bins; all zeros if there are not two peaks.

    A peak is a local maximum above `threshold` times the greatest magnitude. The last bin also takes
    every longer interval. Peaks are placed between samples, so the rate hardly matters.
    """
    middle = segment[1:-1]
    level = threshold * np.abs(segment).max(initial=0)
    at = np.flatnonzero((middle > level) & (middle > segment[:-2]) & (middle >= segment[2:]))
    if len(at) < 2:
        return np.zeros(BINS, np.float32)
    rise, fall = middle[at] - segment[at], middle[at] - segment[at + 2]
    places = at + 0.5 * (rise - fall) / (rise + fall)
    bins = np.minimum((places[1:] - places[:-1]) * (1000 / (rate_hz * bin_ms)), BINS - 1).astype(np.intp)
    return (np.bincount(bins, minlength=BINS) / len(bins)).astype(np.float32)
