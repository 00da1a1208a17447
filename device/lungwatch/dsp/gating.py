"""Tells sound that a noise gate or a failing link has cut into."""

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import frames

_PIECE_S = 0.008
_DEPTH = 1e-4


def shut_off_share(samples: Floats, rate_hz: int) -> float:
    """The share of the time that lies 40 dB or more under the mean power. No room or chest gets so quiet."""
    size = round(_PIECE_S * rate_hz)
    slopes = frames(np.diff(samples), size, size)
    power = np.vecdot(slopes, slopes)
    return float(np.mean(power < _DEPTH * power.mean())) if len(power) else 0.0
