"""The SVM's decision on each candidate, and the Mahalanobis classifier's on fine or coarse."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.candidates import Candidate
from lungwatch.detect.findings import Event, Family
from lungwatch.detect.models import Models
from lungwatch.detect.recurrence import REACH_S, recurrence

INTERVAL_CLASSES = ("coarse", "fine", "normal")
_COARSE_LEAD = 0.5
"""Fine crackles are far commoner, so the coarse class must be nearer by this much squared distance."""
_SURELY_FINE_MS = 7.0
"""A stethoscope can widen a crackle's two cycles, but not shorten them."""


def classified(candidate: Candidate, distances: Callable[[Floats], Floats]) -> Candidate:
    """A crackle candidate with its kind and its `interval_margin`. A wheeze candidate stays as it is."""
    if candidate.intervals is None:
        return candidate
    coarse, fine, normal = distances(candidate.intervals[None])[0].tolist()
    is_coarse = coarse + _COARSE_LEAD < fine and (candidate.event.two_cycle_ms or math.inf) > _SURELY_FINE_MS
    event = replace(candidate.event, kind="coarse_crackle" if is_coarse else "fine_crackle")
    margin = (normal - min(coarse, fine)) / (normal + min(coarse, fine) + 1e-6)
    return Candidate(event, (*candidate.features, margin), candidate.phase)


def feature_rows(candidates: Iterable[Candidate], neighbours: Sequence[Candidate]) -> Floats:
    return np.array([one.features + recurrence(one, neighbours) for one in candidates], np.float32)


class Judge:
    """Judges one family's candidates as they come, and gives its events in order of time.

    A candidate that falls short waits: it is judged again with each later one within `REACH_S`.
    """

    def __init__(self, family: Family, models: Models, threshold: float) -> None:
        self._family, self._models, self._threshold = family, models, threshold
        self._recent: list[Candidate] = []
        self._waiting: list[Candidate] = []
        self.best_score = self.weight = 0.0

    def weigh(self, candidate: Candidate) -> list[Event]:
        candidate = classified(candidate, self._models.interval_distances)
        since_s = candidate.event.start_s - REACH_S
        self._waiting = [one for one in self._waiting if one.event.end_s > since_s] + [candidate]
        since_s = self._waiting[0].event.start_s - REACH_S
        self._recent = [one for one in self._recent if one.event.end_s > since_s] + [candidate]
        scores = self._models.scores(self._family, feature_rows(self._waiting, self._recent)).tolist()
        self.best_score = max(self.best_score, *scores)
        self.weight += scores[-1]
        passed = [place for place, score in enumerate(scores) if score >= self._threshold]
        events = [replace(self._waiting[place].event, score=round(scores[place], 3)) for place in passed]
        if passed:
            del self._waiting[: passed[-1] + 1]
        return events
