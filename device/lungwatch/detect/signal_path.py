"""The signal path: from samples to the separated parts and the network's heads."""

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ, Conditioner
from lungwatch.detect.frames import FrameStream
from lungwatch.detect.runtime import Model, Network
from lungwatch.detect.steps import CONTEXT_AHEAD, CONTEXT_BEHIND, EMBEDDING_REACH, FRAMES_PER_STEP, STEP
from lungwatch.detect.tape import Tape
from lungwatch.dsp.integer import Arithmetic
from lungwatch.dsp.separation import make_separator

_KEPT_STEPS = 128


class SignalPath:
    """`heads` has a row for each step. The other tapes have `STEP` rows for each, and run ahead of it.

    `raw` is the input itself, thinned out and unfiltered, since a filter hides clipping.
    """

    def __init__(self, rate_hz: float, network: Network, arithmetic: Arithmetic = "float") -> None:
        self.rate_hz, self.arithmetic = rate_hz, arithmetic
        self.raw, self.sound, self.stationary, self.transient = Tape(), Tape(), Tape(), Tape()
        self.heads = Tape()
        self._network, self._taken = network, 0
        self._conditioner, self._frame_stream = Conditioner(rate_hz), FrameStream()
        self._separator = make_separator(arithmetic=arithmetic)
        self._frames, self._embedded = Tape(), Tape()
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
        for tape in (self.raw, self.sound, self.stationary, self.transient):
            tape.forget_before((done - _KEPT_STEPS) * STEP)

        sound = self.sound.read(self._examined, self.sound.end)
        self._examined = self.sound.end
        self._keep_parts(*self._separator.feed(sound))
        if last:
            self._keep_parts(*self._separator.finish())
        self._frames.append(self._frame_stream.feed(sound, last=last))
        reach, context = (0, 0) if last else (EMBEDDING_REACH, CONTEXT_AHEAD)
        _extend(self._embedded, self._network.embed, self._frames, FRAMES_PER_STEP, EMBEDDING_REACH, reach)
        _extend(self.heads, self._network.heads, self._embedded, 1, CONTEXT_BEHIND, context)

    def _keep_parts(self, stationary: Floats, transient: Floats) -> None:
        self.stationary.append(stationary)
        self.transient.append(transient)


def _extend(answers: Tape, model: Model, rows: Tape, per_step: int, behind: int, ahead: int) -> None:
    """Add the steps that have `ahead` more after them. Run with `behind` old ones, they are as in one run."""
    done, steps = answers.end, rows.end // per_step
    if steps - ahead > done:
        first = max(0, done - behind)
        rows.forget_before(first * per_step)
        answers.append(
            model(rows.read(first * per_step, steps * per_step))[done - first : steps - ahead - first]
        )
