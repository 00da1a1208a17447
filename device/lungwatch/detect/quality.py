"""Whether a breathing chest was heard, and if not, why."""

import math

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.findings import Problem
from lungwatch.detect.signal_path import SignalPath
from lungwatch.detect.steps import Head

STRETCH_STEPS = 16
SILENT_DBFS = -90.0
CLIPPED_SHARE = 0.2
"""Of samples within 1% of the extremes. A pure tone has 0.13 there, and noise next to none."""
CHEST_LOGIT, FIRST_CHEST_LOGIT = 3.5, 4.0
"""So high because snoring can pass for a chest, the more so to a network that cannot name it."""
FOREIGN_LOGIT = 0.5

_CONTEXT_STEPS = 2 * STRETCH_STEPS
_COARSE_DBFS = -35.0
"""Quieter sound may have so few levels, in 8 bits, that it sits on its extremes without being clipped."""


def level_dbfs(sound: Floats) -> float:
    return 10 * math.log10(float(sound @ sound) / max(len(sound), 1) + 1e-12)


def signal_problem(signals: SignalPath, start: int, end: int, level: float | None = None) -> Problem | None:
    """What is wrong with the samples from `start` up to `end`, whatever made them."""
    if level is None:
        level = level_dbfs(signals.sound.read(start, end))
    if level < SILENT_DBFS:
        return "silent"
    if level < _COARSE_DBFS:
        return None
    raw = signals.raw.read(start, end)
    low, high = float(raw.min()), float(raw.max())
    at_extremes = np.count_nonzero(np.abs(raw - (high + low) / 2) >= 0.49 * (high - low))
    return "clipped" if at_extremes > CLIPPED_SHARE * len(raw) else None


def drowned_by_hum(signals: SignalPath, start: int, end: int, level: float) -> bool:
    """Whether the hum that was removed from those samples is louder than the rest, which is at `level`."""
    return level_dbfs(signals.hum.read(start, end)) > max(level, SILENT_DBFS)


def stretch_logits(signals: SignalPath, start: int, end: int) -> tuple[float, float, float]:
    """(foreign, chest, poor) for those steps. The last two look back 2 s, past the pause between breaths."""
    heads = signals.heads.read(start - _CONTEXT_STEPS, end)
    foreign, chest, poor = heads[:, Head.FOREIGN : Head.POOR + 1].T.tolist()
    return sum(foreign[start - end :]) / (end - start), sum(chest) / len(heads), sum(poor) / len(heads)


def listening_problem(
    foreign: float, chest: float, poor: float, poor_limit: float, *, first_set: bool
) -> Problem | None:
    if foreign > FOREIGN_LOGIT:
        return "too_noisy"
    least = FIRST_CHEST_LOGIT if first_set else CHEST_LOGIT
    return "no_breathing" if chest < least or poor > poor_limit else None
