"""When to read live sound next, so that the daemon sleeps through blocks that would start no analysis."""

import math

PASS_S = 0.75  # three blocks, which is how much the Analyzer gathers before it makes a pass
_MARGIN_S = 0.007
_FIRST_STEP_S = 0.0001


class ReadPacer:
    """Until `due_s`, on the monotonic clock, leave the sound where it is. After that, wait for it.

    It aims just past the arrival of the block that completes a pass, and then earlier by a step that doubles.
    Once it comes too early, the wait for that block shows the true moment again. So it follows any crystal,
    and soon corrects an aim that was taken late.
    """

    def __init__(self) -> None:
        self.due_s = 0.0
        self._gathered_s, self._last_pass_s = 0.0, math.inf
        self._step_s = 0.0  # 0 while it waits for the sound

    def note(self, sound_s: float, now_s: float) -> None:
        """That much sound, perhaps none, was there to read at `now_s`."""
        self._gathered_s += sound_s
        if self._gathered_s < 0.9 * PASS_S:
            self._step_s = 0.0
            return
        # A backlog, or a source faster than real time, is read as it comes.
        if self._gathered_s >= 1.25 * min(PASS_S, now_s - self._last_pass_s):
            self._step_s = 0.0
        elif self._step_s:
            self.due_s, self._step_s = self.due_s + PASS_S - self._step_s, 2 * self._step_s
        else:
            self.due_s, self._step_s = now_s + PASS_S + _MARGIN_S, _FIRST_STEP_S
        self._gathered_s, self._last_pass_s = 0.0, now_s
