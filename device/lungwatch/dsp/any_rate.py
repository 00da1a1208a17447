"""Runs a separator on sound of any sample rate."""

import numpy as np
import soxr

from lungwatch.arrays import Floats
from lungwatch.dsp.streaming import Separator

_TAIL_S = 0.1  # Longer than both resampling filters together.


class AnyRateSeparator:
    """A `Separator` for one mono stream at `rate_hz`. The parts keep the input's rate, timing and level.

    Only the transient part is resampled back, and the stationary part is the rest of the input. So they add
    up to it exactly, and sound above the separator's band stays in the stationary part.
    """

    def __init__(self, separator: Separator, rate_hz: int) -> None:
        self._separator = separator
        self._resampled = rate_hz != separator.rate_hz
        self._down = soxr.ResampleStream(rate_hz, separator.rate_hz, 1)
        self._up = soxr.ResampleStream(separator.rate_hz, rate_hz, 1)
        self._tail = round(_TAIL_S * rate_hz)
        self._held: Floats = np.zeros(0, np.float32)
        self._first: np.float32 | None = None
        self._last = np.float32(0)

    def feed(self, samples: Floats) -> tuple[Floats, Floats]:
        samples = np.asarray(samples, np.float32)
        if not self._resampled:
            return self._separator.feed(samples)
        if not len(samples):
            return samples, samples
        if self._first is None:
            self._first = samples[0]
        self._last = samples[-1]
        self._held = np.concatenate((self._held, samples))
        # Starting from zero, and ending on a held value, keeps an offset from sounding as a click.
        transient = self._separator.feed(self._down.resample_chunk(samples - self._first))[1]
        return self._parts(self._up.resample_chunk(transient))

    def finish(self) -> tuple[Floats, Floats]:
        if self._first is None:
            return self._separator.finish()
        tail = np.full(self._tail, self._last - self._first, np.float32)
        transient = self._separator.separate(self._down.resample_chunk(tail, last=True))[1]
        return self._parts(self._up.resample_chunk(transient, last=True)[: len(self._held)])

    def separate(self, samples: Floats) -> tuple[Floats, Floats]:
        """A whole recording at once."""
        stationary, transient = np.concatenate((self.feed(samples), self.finish()), axis=1)
        return stationary, transient

    def _parts(self, transient: Floats) -> tuple[Floats, Floats]:
        sound, self._held = self._held[: len(transient)], self._held[len(transient) :]
        return sound - transient, transient
