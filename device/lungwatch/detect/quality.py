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
CHEST_LOGIT = 4.0
"""So high because snoring, heard for the first time, passes for a chest at 3.5."""
FOREIGN_LOGIT = 0.5

_CONTEXT_STEPS = 2 * STRETCH_STEPS
_COARSE_DBFS = -35.0
"""Quieter sound may have so few levels, in 8 bits, that it sits on its extremes without being clipped."""


def level_dbfs(sound: Floats) -> float:
    return 10 * math.log10(float(sound @ sound) / max(len(sound), 1) + 1e-12)


def signal_problem(signals: SignalPath, start: int, end: int) -> Problem | None:
    """What is wrong with the samples from `start` up to `end`, whatever made them."""
    level = level_dbfs(signals.sound.read(start, end))
    if level < SILENT_DBFS:
        return "silent"
    if level < _COARSE_DBFS:
        return None
    raw = signals.raw.read(start, end)
    low, high = float(raw.min()), float(raw.max())
    at_extremes = np.count_nonzero(np.abs(raw - (high + low) / 2) >= 0.49 * (high - low))
    return "clipped" if at_extremes > CLIPPED_SHARE * len(raw) else None


def stretch_logits(signals: SignalPath, start: int, end: int) -> tuple[float, float, float]:
    """(foreign, chest, poor) for those steps. The last two look back 2 s, past the pause between breaths."""
    heads = signals.heads.read(start - _CONTEXT_STEPS, end)
    around = heads.sum(axis=0) / len(heads)
    foreign = heads[start - end :, Head.FOREIGN].sum() / (end - start)
    return float(foreign), float(around[Head.CHEST]), float(around[Head.POOR])


def listening_problem(foreign: float, chest: float, poor: float, poor_limit: float) -> Problem | None:
    if foreign > FOREIGN_LOGIT:
        return "too_noisy"
    return "no_breathing" if chest < CHEST_LOGIT or poor > poor_limit else None
