"""Runs a separator on sound of any sample rate."""

import math

import numpy as np
import soxr

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import padded, reflect
from lungwatch.dsp.streaming import Separator

_EDGE_S = 0.1  # Further than the resampler's filter reaches.


class AnyRateSeparator:
    """A `Separator` for one mono stream at `rate_hz`. The parts keep the input's rate, timing and level.

    Only the transient part is resampled back, and the stationary part is the rest of the input. So they add
    up to it, and sound above the separator's band stays in the stationary part.
    """

    def __init__(self, separator: Separator, rate_hz: int) -> None:
        self._separator, self._rate_hz = separator, rate_hz
        self._down = soxr.ResampleStream(rate_hz, separator.rate_hz, 1)
        self._up = soxr.ResampleStream(separator.rate_hz, rate_hz, 1)
        self._edge = round(_EDGE_S * rate_hz)
        self._held: Floats = np.zeros(0, np.float32)
        self._recent: Floats = self._held
        self._taken = 0
        # The resampler first hears a lead-in of one second, a whole number of samples at both rates.
        self._position = -separator.rate_hz
        self._started = False

    def feed(self, samples: Floats) -> tuple[Floats, Floats]:
        if self._rate_hz == self._separator.rate_hz:
            return self._separator.feed(samples)
        samples = np.asarray(samples, np.float32)
        self._taken += len(samples)
        self._held = np.concatenate((self._held, samples))
        self._recent = np.concatenate((self._recent, samples[-self._edge - 1 :]))[-self._edge - 1 :]
        if not self._started:
            if self._taken <= self._edge:
                return self._parts(samples[:0])
            samples = self._start()
        return self._parts(self._up.resample_chunk(self._separator.feed(self._resample(samples))[1]))

    def finish(self) -> tuple[Floats, Floats]:
        """The last samples."""
        if not self._taken:
            return self._separator.finish()
        tail = reflect(self._recent, 0, self._edge)[-self._edge :]
        if not self._started:
            tail = np.concatenate((self._start(), tail))
        owed = math.ceil(self._taken * self._separator.rate_hz / self._rate_hz) - max(self._position, 0)
        transient = self._separator.separate(self._resample(tail, last=True)[:owed])[1]
        return self._parts(self._up.resample_chunk(transient, last=True)[: len(self._held)])

    def separate(self, samples: Floats) -> tuple[Floats, Floats]:
        """A whole recording at once."""
        stationary, transient = np.concatenate((self.feed(samples), self.finish()), axis=1)
        return stationary, transient

    def _start(self) -> Floats:
        self._started = True
        return padded(reflect(self._held, self._edge, 0), self._rate_hz - self._edge, 0)

    def _resample(self, samples: Floats, *, last: bool = False) -> Floats:
        resampled: Floats = self._down.resample_chunk(samples, last=last)
        lead_in = max(0, -self._position)
        self._position += len(resampled)
        return resampled[lead_in:]

    def _parts(self, transient: Floats) -> tuple[Floats, Floats]:
        sound, self._held = self._held[: len(transient)], self._held[len(transient) :]
        return sound - transient, transient
