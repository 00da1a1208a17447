"""The published methods as one would first write them. They are yardsticks: do not tune them."""

import numpy as np
import pywt

from lungwatch.arrays import Complexes, Floats
from lungwatch.dsp.morlet import BANDWIDTH, CENTRE

PLAIN_FILTER_RATE_HZ = 5000
_FRAME, _HOP, _LEVEL = 1024, 256, 5


def plain_filter(samples: Floats) -> tuple[Floats, Floats]:
    """Bahoura and Lu's separation at 5 kHz, one `pywt.WaveletPacket` a frame: (stationary, transient).

    It leaves out the best-basis step and rebuilds only one part, both of which make it faster.
    """
    window = np.hanning(_FRAME + 1)[:-1] / 2  # Four overlapping windows add up to 1.
    transient = np.zeros(len(samples))
    for start in range(0, len(samples) - _FRAME + 1, _HOP):
        packet = pywt.WaveletPacket(samples[start : start + _FRAME], "db8", "periodization", _LEVEL)
        nodes = packet.get_level(_LEVEL)
        bands = np.array([node.data for node in nodes])
        votes = np.abs(bands) >= 0.75 * bands.std(axis=1, keepdims=True)
        per_slot = votes.sum(axis=0)
        for node, band in zip(nodes, bands * (votes & (per_slot >= 2 * per_slot.mean())), strict=True):
            node.data = band
        transient[start : start + _FRAME] += window * packet.reconstruct(update=False)
    return samples - transient, transient


def plain_transform(samples: Floats, rate_hz: float, frequencies_hz: Floats, hop: int) -> Complexes:
    """`pywt.cwt` with our wavelet, at every `hop`-th sample. Shape (frequencies, times)."""
    scales = CENTRE * rate_hz / frequencies_hz
    transform: Complexes = pywt.cwt(samples, scales, f"cmor{BANDWIDTH}-{CENTRE}")[0]
    return transform[:, ::hop]


def plain_bicoherence(window: Complexes, frequencies_hz: Floats) -> Floats:
    """b2 of one window of a transform, by a loop over the pairs with f1 <= f2."""
    count, first = len(window), round(frequencies_hz[0] / (frequencies_hz[1] - frequencies_hz[0]))
    squared = np.zeros((count, count))
    for low in range(count):
        for high in range(low, count - low - first):
            product, total = window[low] * window[high], window[low + high + first]
            norm = np.vdot(product, product).real * np.vdot(total, total).real
            squared[low, high] = squared[high, low] = abs(np.vdot(total, product)) ** 2 / max(norm, 1e-300)
    return squared


def pybispectra_bispectrum(window: Complexes, frequencies_hz: Floats, rate_hz: float) -> Complexes:
    """The mean triple product by PyBispectra, times standing in for epochs; NaN outside f1 <= f2.

    Its bispectrum is ours, but its bicoherence has another norm, so that step is left out.
    """
    import pybispectra  # type: ignore[import-not-found,import-untyped,unused-ignore]

    # It finds f1 + f2 by adding row numbers, so its grid must start at 0 Hz.
    step_hz, limits_hz = frequencies_hz[1] - frequencies_hz[0], (frequencies_hz[0], frequencies_hz[-1])
    padded = np.pad(window, ((round(limits_hz[0] / step_hz), 0), (0, 0)))
    epochs = np.ascontiguousarray(padded.T[:, None, :], np.complex128)
    method = pybispectra.Bispectrum(epochs, step_hz * np.arange(len(padded)), rate_hz, verbose=False)
    method.compute(indices=((0,), (0,), (0,)), f1s=limits_hz, f2s=limits_hz)
    bispectrum: Complexes = method.results.get_results()[0]
    return bispectrum
