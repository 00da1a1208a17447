"""Turns a function of a padded piece of sound into a separator that takes blocks of any size."""

from abc import ABC, abstractmethod

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.dsp.frames import reflect

PIECE_SAMPLES = 32_768  # Long blocks are cut to this, which bounds memory and keeps the work in cache.


class Kernel(ABC):
    """One separation method. It sees `margin` samples on each side of a whole number of `step`s.

    Pieces always start at a multiple of `step`, and nothing is carried from one to the next, so the
    result cannot depend on how the stream was cut.
    """

    rate_hz: int
    step: int
    margin: int
    saturations = 0
    unstable_fits = 0

    @abstractmethod
    def split(self, padded: Floats) -> tuple[Floats, Floats]:
        """The stationary and transient parts of `padded[margin:-margin]`."""


class Separator:
    """Splits a mono stream at `rate_hz` into (stationary, transient), which add up to the input.

    Sample n of each output belongs to sample n of the input. The outputs trail the input by less than
    `delay_s`, and `finish` returns the rest. Both ends are continued by reflection.
    """

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._held: Floats = np.zeros(0, np.float32)
        self._started = False
        self.rate_hz = kernel.rate_hz
        self.delay_s = (kernel.step + kernel.margin) / kernel.rate_hz

    @property
    def saturations(self) -> int:
        """Samples that the integer path had to clamp to full scale so far. Always 0 in float."""
        return self._kernel.saturations

    @property
    def unstable_fits(self) -> int:
        """Records whose predictor had to be stabilised so far. Only `mst` and `st` fit one."""
        return self._kernel.unstable_fits

    def feed(self, samples: Floats) -> tuple[Floats, Floats]:
        step, margin = self._kernel.step, self._kernel.margin
        self._held = np.concatenate((self._held, samples), dtype=np.float32)
        if not self._started:
            if len(self._held) <= margin:
                return self._take(0)
            self._held, self._started = reflect(self._held, margin, 0), True
        return self._take(max(0, len(self._held) - 2 * margin) // step * step)

    def finish(self) -> tuple[Floats, Floats]:
        """The last samples. The separator is then ready for a new stream."""
        step, margin = self._kernel.step, self._kernel.margin
        before = 0 if self._started else margin
        count = len(self._held) + before - margin
        spare = -count % step
        if count:
            # The last step is filled by mirroring, which unlike point reflection adds no offset to it.
            self._held = reflect(self._held, before, margin)
            if spare:
                self._held = np.pad(self._held, (0, spare), mode="reflect")
        stationary, transient = self._take(count + spare)
        self._held, self._started = np.zeros(0, np.float32), False
        return stationary[:count], transient[:count]

    def separate(self, samples: Floats) -> tuple[Floats, Floats]:
        """A whole recording at once."""
        return _join([self.feed(samples), self.finish()])

    def _take(self, count: int) -> tuple[Floats, Floats]:
        step, margin = self._kernel.step, self._kernel.margin
        piece = max(1, PIECE_SAMPLES // step) * step
        parts = [
            self._kernel.split(self._held[start : min(start + piece, count) + 2 * margin])
            for start in range(0, count, piece)
        ]
        self._held = self._held[count:].copy()
        return _join(parts)


def _join(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    if not parts:
        return np.zeros(0, np.float32), np.zeros(0, np.float32)
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
