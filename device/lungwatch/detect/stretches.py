"""Cuts the stream into stretches of about a second, says how well each was heard, and keeps the totals."""

import math
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from lungwatch.arrays import Bools
from lungwatch.detect.breaths import STEPS_PER_FRAME, BreathFeatures, BreathJoiner
from lungwatch.detect.candidates import Candidate
from lungwatch.detect.findings import (
    FAMILIES,
    OTHER_KINDS,
    Breath,
    Evidence,
    Family,
    OtherKind,
    OtherSound,
    Problem,
    Stretch,
)
from lungwatch.detect.models import Models
from lungwatch.detect.other_sounds import OtherSoundFinder, present
from lungwatch.detect.quality import (
    STRETCH_STEPS,
    drowned_by_hum,
    level_dbfs,
    listening_problem,
    signal_problem,
    stretch_logits,
)
from lungwatch.detect.rate import RateCounter
from lungwatch.detect.signal_path import SignalPath
from lungwatch.detect.steps import STEP, STEP_S
from lungwatch.detect.tape import Tape

Obstacle: TypeAlias = tuple[Problem | None, OtherKind | None]

MIN_DURATION_S = 3.5
_MIN_HEARD_S = 3.0
_MIN_HEARD_SHARE = 0.45
_COVERED_STEPS = 3
"""Of a stretch. With this much of another sound in it, it is not heard."""
_KNOWN_AHEAD_STEPS = STRETCH_STEPS // 2 - 2
"""Hills that end this far past a stretch are known when it is judged, whatever the size of the blocks."""
_INTERFERENCE = OTHER_KINDS.index("interference")
_HIDING_SHARE, _HINT_SCORE = 0.07, 0.1
"""With this share of the time too noisy, a candidate of this score may be the edge of a hidden finding."""


class Stretches:
    def __init__(self, signals: SignalPath, models: Models) -> None:
        self._signals, self._models = signals, models
        self._features, self._joiner = BreathFeatures(signals), BreathJoiner()
        self._others, self._rate = OtherSoundFinder(), RateCounter()
        self._margins = Tape()
        self._weights: list[tuple[Family, int, float]] = []
        self._machines: list[tuple[int, int, int]] = []
        self._done = 0
        self._seconds: defaultdict[Obstacle, float] = defaultdict(float)
        self._breath_s = 0.0

    @property
    def heard_s(self) -> float:
        return round(self._seconds[None, None], 3)

    def add_weight(self, family: Family, step: int, weight: float) -> None:
        """It goes to the stretch that holds `step`."""
        self._weights.append((family, step, weight))

    def add_machine(self, candidate: Candidate) -> None:
        """It counts as interference in the stretches that are not yet judged."""
        start, end = (round(time_s / STEP_S) for time_s in (candidate.event.start_s, candidate.event.end_s))
        self._machines.append((start, end, candidate.known_step))

    def advance(self, *, last: bool = False) -> list[Breath | OtherSound | Stretch]:
        """What the signal path's new steps complete."""
        rows = self._features.new_rows()
        margins = self._models.breath_margins(rows) if len(rows) else np.zeros(0)
        self._margins.append(np.repeat(margins, STEPS_PER_FRAME))
        found: list[Breath | OtherSound | Stretch] = [*self._joiner.feed(margins, last=last)]
        # The last stretch takes what is left over, since a sliver could not be judged.
        while self._margins.end - self._done >= STRETCH_STEPS * 3 // 2:
            found += self._judge(self._done + STRETCH_STEPS, last=False)
        if last:
            found += self._judge(self._margins.end, last=True)
        self._margins.forget_before(self._done)
        return found

    def too_short(self) -> Stretch:
        """The one stretch of a stream that ended before it could be judged."""
        level = round(level_dbfs(self._signals.unexamined()), 1)
        return Stretch(0.0, round(self._signals.duration_s, 3), "too_short", 0.0, level, None)

    def shortfall(self, best_score: float) -> Obstacle:
        """Why what was heard so far is not enough to say `clear`."""
        total_s = sum(self._seconds.values())
        unheard_s: defaultdict[Problem, float] = defaultdict(float)
        for (problem, _), seconds in self._seconds.items():
            if problem is not None:
                unheard_s[problem] += seconds
        reason: Problem = max(unheard_s, key=unheard_s.__getitem__, default="too_short")
        if self.heard_s >= max(_MIN_HEARD_S, _MIN_HEARD_SHARE * total_s):
            hiding = unheard_s["too_noisy"] > _HIDING_SHARE * total_s and best_score > _HINT_SCORE
            if not (hiding and self._models.names_other_sounds):
                return None if self._breath_s else "no_breathing", None
            reason = "too_noisy"
        causes = {cause: s for (problem, cause), s in self._seconds.items() if problem == reason and cause}
        named = sum(causes.values()) > unheard_s[reason] / 3
        return reason, max(causes, key=causes.__getitem__) if named else None

    def rate_bpm(self) -> float | None:
        """Enough may have been heard to count the breaths, though not to call the chest clear."""
        return self._rate.overall_bpm() if self.heard_s >= _MIN_HEARD_S else None

    def _judge(self, end: int, *, last: bool) -> list[OtherSound | Stretch]:
        start, self._done, signals = self._done, end, self._signals
        start_s, end_s = start * STEP_S, signals.duration_s if last else end * STEP_S
        level = level_dbfs(signals.sound.read(start * STEP, end * STEP))
        heads, margins = signals.heads.read(start, end), self._margins.read(start, end)
        others = present(heads)
        for first, after, known_step in self._machines:
            if last or known_step <= end + _KNOWN_AHEAD_STEPS:
                others[max(first - start, 0) : max(after - start, 0), _INTERFERENCE] = True
        self._machines = [machine for machine in self._machines if machine[1] > end]
        problem, cause = self._obstacle(start, end, others, level)
        self._seconds[problem, cause] += end_s - start_s
        breaths = self._rate.add(heads, heard=problem is None)
        heard_s = 0.0 if problem else end_s - start_s
        breath_s = 0.0 if problem else round(int(np.count_nonzero(margins > 0)) * STEP_S, 3)
        self._breath_s += breath_s
        # What seemed to sound in time that was not heard may be an event, but it makes no grade definite.
        weights = [weight * (problem is None) for weight in self._take_weights(math.inf if last else end)]
        stretch = Stretch(
            round(start_s, 3),
            round(end_s, 3),
            problem,
            breath_s,
            round(level, 1),
            None if problem else self._rate.recent_bpm,
            cause,
            Evidence(round(heard_s, 3), round(breaths, 2), *weights),
        )
        return [*self._others.feed(start, heads, others, last=last), stretch]

    def _obstacle(self, start: int, end: int, others: Bools, level: float) -> Obstacle:
        """Marks in `others` a hum that drowns all else, which the network cannot name once it is removed."""
        signals = self._signals
        problem = signal_problem(signals, start * STEP, end * STEP, level)
        if (
            problem is None
            and np.count_nonzero(others)
            and np.count_nonzero(others.any(axis=1)) >= _COVERED_STEPS
        ):
            return "too_noisy", OTHER_KINDS[int(others.sum(axis=0).argmax())]
        problem = problem or listening_problem(
            *stretch_logits(signals, start, end),
            self._models.manifest.poor_limit,
            first_set=signals.first_set,
        )
        if problem in ("silent", "no_breathing") and drowned_by_hum(signals, start * STEP, end * STEP, level):
            others[:, _INTERFERENCE] = True
            return "too_noisy", "interference"
        return problem, None

    def _take_weights(self, end: float) -> list[float]:
        if not self._weights:
            return [0.0] * len(FAMILIES)
        due = [(family, weight) for family, step, weight in self._weights if step < end]
        self._weights = [one for one in self._weights if one[1] >= end]
        return [round(sum(weight for of, weight in due if of == family) + 0.0, 3) for family in FAMILIES]
