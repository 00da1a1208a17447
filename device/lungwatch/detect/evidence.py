"""The signal path: from samples to the separated parts and the network's heads, of which the recent are kept."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ, Conditioner
from lungwatch.detect.frames import WIDTH, FrameStream
from lungwatch.detect.steps import FRAMES_PER_STEP, STEP, STEPS_AHEAD, STEPS_BEHIND, Head
from lungwatch.detect.tape import Tape
from lungwatch.dsp.integer import Arithmetic
from lungwatch.dsp.separation import make_separator

Network: TypeAlias = Callable[[Floats], Floats]
"""From (frames, WIDTH) to (steps, heads)."""

_KEPT_STEPS = 128


class Evidence:
    """`heads` has a row for each step. The other tapes have `STEP` rows for each, and run ahead of it.

    `raw` is the input itself, thinned out and unfiltered, since a filter hides clipping.
    """

    def __init__(self, rate_hz: float, network: Network, arithmetic: Arithmetic = "float") -> None:
        self.rate_hz, self.arithmetic = rate_hz, arithmetic
        self.raw, self.sound, self.stationary, self.transient = Tape(), Tape(), Tape(), Tape()
        self.heads = Tape(len(Head))
        self._network, self._taken = network, 0
        self._conditioner, self._frame_stream = Conditioner(rate_hz), FrameStream()
        self._separator = make_separator(arithmetic=arithmetic)
        self._frames = Tape(WIDTH)
        self._examined = 0

    @property
    def duration_s(self) -> float:
        return self._taken / self.rate_hz

    @property
    def unexamined_s(self) -> float:
        return (self.sound.end - self._examined) / RATE_HZ

    @property
    def saturations(self) -> int:
        return self._separator.saturations

    def take(self, mono: Floats, *, last: bool = False) -> Floats:
        """Returns the conditioned sound that became ready."""
        stride = self.rate_hz / RATE_HZ
        places = (np.arange(self.raw.end, (self._taken + len(mono)) / stride + 1) * stride).astype(np.intp)
        places -= self._taken
        self.raw.append(mono[places[places < len(mono)]])
        self._taken += len(mono)
        sound = self._conditioner.feed(mono)
        if last:
            sound = np.concatenate([sound, self._conditioner.finish()])
        self.sound.append(sound)
        return sound

    def examine(self, *, last: bool = False) -> None:
        """Bring the parts and the heads up to date. What lies over 8 s before the new steps is forgotten."""
        done = self.heads.end
        self.heads.forget_before(done - _KEPT_STEPS)
        self._frames.forget_before((done - STEPS_BEHIND) * FRAMES_PER_STEP)
        for tape in (self.raw, self.sound, self.stationary, self.transient):
            tape.forget_before((done - _KEPT_STEPS) * STEP)

        sound = self.sound.read(self._examined, self.sound.end)
        self._examined = self.sound.end
        self._keep_parts(*self._separator.feed(sound))
        if last:
            self._keep_parts(*self._separator.finish())
        self._frames.append(self._frame_stream.feed(sound, last=last))
        steps = self._frames.end // FRAMES_PER_STEP
        if (ready := steps if last else steps - STEPS_AHEAD) > done:
            first = self._frames.start // FRAMES_PER_STEP
            heads = self._network(self._frames.read(self._frames.start, steps * FRAMES_PER_STEP))
            self.heads.append(heads[done - first : ready - first])

    def _keep_parts(self, stationary: Floats, transient: Floats) -> None:
        self.stationary.append(stationary)
        self.transient.append(transient)
