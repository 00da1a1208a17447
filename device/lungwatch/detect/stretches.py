"""Cuts the stream into stretches of about a second, says how well each was heard, and keeps the totals."""

from collections import Counter, defaultdict

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.breaths import STEPS_PER_FRAME, BreathFeatures, BreathJoiner
from lungwatch.detect.findings import Breath, Problem, Stretch
from lungwatch.detect.models import Models
from lungwatch.detect.quality import (
    STRETCH_STEPS,
    level_dbfs,
    listening_problem,
    signal_problem,
    stretch_logits,
)
from lungwatch.detect.rate import WINDOW_STEPS, respiratory_rate_bpm
from lungwatch.detect.signal_path import SignalPath
from lungwatch.detect.steps import STEP, STEP_S, Head
from lungwatch.detect.tape import Tape

MIN_DURATION_S = 3.5
_MIN_HEARD_S = 3.0
_MIN_HEARD_SHARE = 0.45
_RATE_EVERY_STEPS = 4 * STRETCH_STEPS


class Stretches:
    def __init__(self, signals: SignalPath, models: Models) -> None:
        self._signals, self._models = signals, models
        self._features, self._joiner = BreathFeatures(signals), BreathJoiner()
        self._margins, self._rhythm = Tape(), Tape()
        self._done = 0
        self._seconds: defaultdict[Problem | None, float] = defaultdict(float)
        self._breath_s = 0.0
        self._rate_bpm: float | None = None
        self._rates_bpm: Counter[float | None] = Counter()

    @property
    def heard_s(self) -> float:
        return round(self._seconds[None], 3)

    def advance(self, *, last: bool = False) -> list[Breath | Stretch]:
        """What the signal path's new steps complete."""
        rows = self._features.new_rows()
        margins = self._models.breath_margins(rows) if len(rows) else np.zeros(0)
        self._margins.append(np.repeat(margins, STEPS_PER_FRAME))
        found: list[Breath | Stretch] = [*self._joiner.feed(margins, last=last)]
        # The last stretch takes what is left over, since a sliver could not be judged.
        while self._margins.end - self._done >= STRETCH_STEPS * 3 // 2:
            end = self._done + STRETCH_STEPS
            found.append(self._judge(end, end * STEP_S, new_rate=end % _RATE_EVERY_STEPS == 0))
        if last:
            found.append(self._judge(self._margins.end, self._signals.duration_s, new_rate=True))
        self._margins.forget_before(self._done)
        return found

    def too_short(self) -> Stretch:
        """The one stretch of a stream that ended before it could be judged."""
        sound = self._signals.sound
        level = round(level_dbfs(sound.read(0, sound.end)), 1)
        return Stretch(0.0, round(self._signals.duration_s, 3), "too_short", 0.0, level, None)

    def shortfall(self) -> Problem | None:
        """Why what was heard so far is not enough to say `clear`."""
        total_s = sum(self._seconds.values())
        if self.heard_s >= max(_MIN_HEARD_S, _MIN_HEARD_SHARE * total_s):
            return None if self._breath_s else "no_breathing"
        unheard = {problem: seconds for problem, seconds in self._seconds.items() if problem is not None}
        return max(unheard, key=unheard.__getitem__, default="too_short")

    def rate_bpm(self) -> float | None:
        """The latest rate while that covers the whole stream, and after that the median."""
        if self._done <= WINDOW_STEPS + _RATE_EVERY_STEPS:
            return self._rate_bpm
        rates = sorted(rate for rate in self._rates_bpm if rate is not None)
        counts = np.cumsum([self._rates_bpm[rate] for rate in rates])
        if not rates or counts[-1] < self._rates_bpm.total() / 4:
            return None
        return rates[int(np.searchsorted(counts, counts[-1] / 2))]

    def _judge(self, end: int, end_s: float, *, new_rate: bool) -> Stretch:
        start, self._done, signals = self._done, end, self._signals
        level = level_dbfs(signals.sound.read(start * STEP, end * STEP))
        problem = signal_problem(signals, start * STEP, end * STEP) or listening_problem(
            *stretch_logits(signals, start, end), self._models.manifest.poor_limit
        )
        margins = self._margins.read(start, end)
        self._note_rhythm(margins, signals.heads.read(start, end), heard=problem is None)
        if new_rate:
            self._rate_bpm = respiratory_rate_bpm(self._rhythm.read(end - WINDOW_STEPS, end))
            self._rates_bpm[self._rate_bpm] += problem is None
        self._seconds[problem] += end_s - start * STEP_S
        times_s = round(start * STEP_S, 3), round(end_s, 3)
        if problem is not None:
            return Stretch(*times_s, problem, 0.0, round(level, 1), None)
        breath_s = round(int(np.count_nonzero(margins > 0)) * STEP_S, 3)
        self._breath_s += breath_s
        return Stretch(*times_s, None, breath_s, round(level, 1), self._rate_bpm)

    def _note_rhythm(self, margins: Floats, heads: Floats, *, heard: bool) -> None:
        rows = np.zeros((len(margins), 3), np.float32)
        if heard:
            rows[:, :2], rows[:, 2] = heads[:, Head.PHASE_COS :], 0.5 * np.tanh(margins)
        self._rhythm.forget_before(self._rhythm.end - WINDOW_STEPS)
        self._rhythm.append(rows)
