"""The frame-by-frame scheme that the two published wavelet filters share."""

from abc import abstractmethod

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import frames, overlap_add
from lungwatch.dsp.streaming import Kernel


class FramedKernel(Kernel):
    """Filters overlapping frames and cross-fades them under a Hann window, which hides their edges."""

    def __init__(self, rate_hz: int, frame: int, hop: int) -> None:
        if not 0 < 2 * hop <= frame or frame % hop:
            raise ValueError("the hop must divide the frame, and be at most half of it")
        self.rate_hz, self.step, self.margin = rate_hz, hop, frame - hop
        self._window = np.hanning(frame + 1)[:-1] * (2 * hop / frame)

    @abstractmethod
    def transients(self, pieces: Floats) -> Floats:
        """The transient part of each row of (count, frame)."""

    def split(self, padded: Floats) -> tuple[Floats, Floats]:
        pieces = frames(padded, len(self._window), self.step).astype(np.float64)
        # An offset would pass every threshold, as thresholds come from deviations about the mean.
        pieces -= pieces.mean(axis=1, keepdims=True)
        transient = overlap_add(self.transients(pieces) * self._window, self.step).astype(np.float32)
        return padded[self.margin : -self.margin] - transient, transient
