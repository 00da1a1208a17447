"""How exactly a sound keeps its pitch or its rhythm. A machine keeps both, and a chest neither."""

import numpy as np

from lungwatch.arrays import Floats

_TONE_REACH_HZ = 25.0
_ENVELOPE_HZ = 1000
_SMOOTH_POINTS = 15
_LAGS_S = (0.025, 1.2)


def pitch_exactness(samples: Floats, rate_hz: int, pitch_hz: float) -> float:
    """From 0 to 1: how well one fixed frequency explains the tone near `pitch_hz`, at any level."""
    size = 1 << (4 * len(samples)).bit_length()
    reach, centre = round(_TONE_REACH_HZ * size / rate_hz), round(pitch_hz * size / rate_hz)
    band = np.fft.rfft(samples, size)[max(centre - reach, 0) : centre + reach + 1]
    envelope = np.fft.ifft(band * np.hanning(len(band)) ** 0.5, 2 * len(band))
    weighted = envelope * np.abs(envelope)
    return float(np.abs(np.fft.fft(weighted, 4 * len(weighted))).max() / (np.abs(weighted).sum() + 1e-30))


def rhythm_exactness(samples: Floats, rate_hz: int) -> float:
    """From 0 to 1: how well the clicks repeat to the millisecond, at 0.8 to 40 a second."""
    pool = rate_hz // _ENVELOPE_HZ
    slopes = np.abs(np.diff(samples))
    envelope = slopes[: len(slopes) // pool * pool].reshape(-1, pool) @ np.ones(pool, np.float32)
    first, last = (min(round(lag_s * _ENVELOPE_HZ), len(envelope) // 2) for lag_s in _LAGS_S)
    if last <= first:
        return 0.0
    envelope = np.sqrt(np.convolve(envelope, np.array([1, 2, 1], np.float32), "same"))
    envelope -= np.convolve(envelope, np.full(_SMOOTH_POINTS, 1 / _SMOOTH_POINTS, np.float32), "same")
    spectrum = np.fft.rfft(envelope, 1 << (len(envelope) + last).bit_length())
    sums = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)
    return float(max(sums[first:last].max(), 0) / (sums[0] + 1e-30))
