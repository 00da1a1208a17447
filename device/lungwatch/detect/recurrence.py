"""Whether a sound comes back in other breaths. Wheezes and crackles do, and most artefacts do not."""

import math
from collections.abc import Iterable

from lungwatch.detect.candidates import Candidate
from lungwatch.detect.peaks import LEVEL

REACH_S = 10.0
RECURRENCE_FEATURES = ("strongest", "second", "third", "same_phase", "alike")
_APART_S = 0.3
"""Candidates closer than this are parts of one sound."""


def recurrence(candidate: Candidate, others: Iterable[Candidate]) -> tuple[float, ...]:
    """Strengths: of the three strongest neighbours, the best at the same phase, and the most alike."""
    event = candidate.event
    strengths, same_phase, alike = [0.0, 0.0, 0.0], 0.0, 0.0
    for other in others:
        if not _APART_S < max(other.event.start_s - event.end_s, event.start_s - other.event.end_s) < REACH_S:
            continue
        strength = other.mean - LEVEL
        turn = candidate.phase * other.phase.conjugate()
        strengths.append(strength)
        same_phase = max(same_phase, strength * turn.real / (abs(turn) + 0.05))
        alike = max(alike, strength * _likeness(candidate, other))
    return (*sorted(strengths, reverse=True)[:3], same_phase, alike)


def _likeness(one: Candidate, other: Candidate) -> float:
    """From 0 to 1: by pitch for wheezes, and by length for crackles."""
    first, second = one.event, other.event
    if first.pitch_hz and second.pitch_hz:
        return math.exp(-((math.log(first.pitch_hz / second.pitch_hz) / 0.2) ** 2))
    return math.exp(-((math.log((first.end_s - first.start_s) / (second.end_s - second.start_s)) / 0.5) ** 2))
