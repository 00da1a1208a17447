"""Features that tell breath from pause: Mazic, Bjelopera and Strazicic, "Comparison of the SVM
classification results between original and DWT denoised respiratory signals considering to the
transients noise".
"""

import math

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import frames

FEATURE_NAMES = ("energy", "renyi_entropy", "deviation")


def breath_features(samples: Floats, frame_length: int, *, hop: int | None = None) -> Floats:
    """Shape (frames, 3): energy, Renyi entropy and standard deviation of each whole frame.

    Energy is the mean square. The entropy, of order 2 and in bits, is that of the energy's spread over
    the frame's samples: log2(frame_length) when even, and 0 for one click or for silence. It alone does not
    follow the gain; see `relative_features`.
    """
    pieces = frames(np.asarray(samples, np.float64), frame_length, hop or frame_length)
    squares = pieces * pieces
    sums = squares.sum(axis=1)
    features = np.empty((len(pieces), 3), np.float32)
    features[:, 0] = sums / frame_length
    features[:, 1] = np.log2(np.maximum(sums * sums / np.maximum(np.vecdot(squares, squares), 1e-300), 1))
    features[:, 2] = np.sqrt(np.maximum(sums / frame_length - (pieces.sum(axis=1) / frame_length) ** 2, 0))
    return features


def relative_features(features: Floats, floor_energy: Floats | float) -> Floats:
    """Energy and deviation as log10 of their ratio to a floor, so that the gain drops out."""
    floor = np.maximum(floor_energy, 1e-20)
    energy = np.log10(features[:, 0] / floor + 1e-2)
    deviation = np.log10(features[:, 2] / np.sqrt(floor) + 1e-1)
    return np.stack((energy, features[:, 1], deviation), axis=1).astype(np.float32)


def denoise(samples: Floats, *, wavelet: str = "haar", levels: int = 6, soft: bool = False) -> Floats:
    """Wavelet shrinkage at the universal threshold. The defaults are the paper's best.

    The threshold is sigma * sqrt(2 ln n). The paper does not say how it scales sigma; here it is each
    level's own median estimate, as chest sound is far from white.
    """
    import pywt  # Not at the top: the daemon imports this module, and never calls this.

    levels = min(levels, pywt.dwt_max_level(len(samples), wavelet))
    if levels < 1:
        return np.array(samples, np.float32)
    bands = pywt.wavedec(np.array(samples, np.float64), wavelet, level=levels)
    for band in bands[1:]:
        threshold = np.median(np.abs(band)) / 0.6745 * math.sqrt(2 * math.log(len(samples)))
        band -= np.clip(band, -threshold, threshold) if soft else band * (np.abs(band) <= threshold)
    return np.asarray(pywt.waverec(bands, wavelet)[: len(samples)], np.float32)
