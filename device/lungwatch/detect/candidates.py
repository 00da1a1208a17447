"""Sounds that may be events: the network points at them, and the published methods measure them."""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.detect.findings import Event, Family
from lungwatch.detect.peaks import HillFinder
from lungwatch.detect.quality import signal_problem
from lungwatch.detect.signal_path import SignalPath
from lungwatch.detect.steps import STEP, STEP_S, Head
from lungwatch.dsp.bicoherence import coupling
from lungwatch.dsp.crackles import Crackle, find_crackles, is_squawk
from lungwatch.dsp.intervals import interval_histogram
from lungwatch.dsp.tones import dominant_tone, tone_tracks

_HEAD_FEATURES = ("top", "mean", "log_steps", "other_top", "foreign", "foreign_before", "chest", "poor")
OWN_FEATURES: dict[Family, tuple[str, ...]] = {
    "wheeze": (*_HEAD_FEATURES, "tone_share", "tone_prominence", "log_pitch", "coupling"),
    "crackle": (*_HEAD_FEATURES, "crackle_rate", "transient_share", "two_cycle"),
}

_BEFORE_STEPS = 32
_MARGIN_STEPS = 2
_LEAST_PART_STEPS = 4
_SQUAWK_S = 0.6
"""A squawk's hill is no longer than this."""


@dataclass(frozen=True)
class Candidate:
    """`event` lacks only its score and, for crackles, the choice of fine or coarse that `intervals` gives.

    `features` follows `OWN_FEATURES`. `phase` is the place in the breathing cycle, in the unit disc.
    """

    event: Event
    features: tuple[float, ...]
    phase: complex
    intervals: Floats | None = None

    @property
    def mean(self) -> float:
        return self.features[1]


class CandidateFinder:
    def __init__(self, family: Family, signals: SignalPath) -> None:
        self._family, self._signals = family, signals
        self._head, self._other = (Head.WHEEZE, Head.CRACKLE)[:: 1 if family == "wheeze" else -1]
        self._hills = HillFinder()
        self._done = 0

    @property
    def highest_logit(self) -> float:
        return self._hills.highest

    def find(self, *, last: bool = False) -> list[Candidate]:
        """The candidates that ended in the signal path's new steps."""
        heads = self._signals.heads
        logits = heads.read(self._done, heads.end)[:, self._head].tolist() if heads.end else []
        self._done = heads.end
        return [
            self._measure(start, end)
            for hill in self._hills.feed(logits, last=last)
            for start, end in ([hill] if self._family == "wheeze" else self._by_breath(*hill))
            if signal_problem(self._signals, start * STEP, end * STEP) is None
        ]

    def _by_breath(self, start: int, end: int) -> list[tuple[int, int]]:
        """Crackles can go on from breath to breath. Cut their hill when the phase has gone full circle."""
        heads = self._signals.heads.read(start, end)
        points = (heads[:, Head.PHASE_COS] + 1j * heads[:, Head.PHASE_SIN]).tolist()
        cuts, turned = [start], 0.0
        for step, (before, point) in enumerate(pairwise(points), start + 1):
            turned += cmath.phase(point * before.conjugate())
            if turned > math.tau and min(step - cuts[-1], end - step) >= _LEAST_PART_STEPS:
                cuts.append(step)
                turned = 0.0
        return list(pairwise([*cuts, end]))

    def _measure(self, start: int, end: int) -> Candidate:
        heads = self._signals.heads.read(start, end)
        means, tops = heads.mean(axis=0).tolist(), heads.max(axis=0).tolist()
        around = self._signals.heads.read(start - _BEFORE_STEPS, end).mean(axis=0).tolist()
        features = (
            min(tops[self._head], 6.0),
            min(means[self._head], 4.0),
            math.log(end - start),
            min(max(tops[self._other], -5.0), 4.0),
            max(means[Head.FOREIGN], -6.0),
            max(around[Head.FOREIGN], -6.0),
            min(around[Head.CHEST], 6.0),
            max(around[Head.POOR], -6.0),
        )
        event = Event("wheeze", round(start * STEP_S, 3), round(end * STEP_S, 3), 0.0)
        bare = Candidate(event, features, complex(means[Head.PHASE_COS], means[Head.PHASE_SIN]))
        measure = _with_tone if self._family == "wheeze" else _with_crackles
        return measure(bare, self._signals, start * STEP, end * STEP)


def _with_tone(bare: Candidate, signals: SignalPath, start: int, end: int) -> Candidate:
    stationary = signals.stationary.read(start, end)
    tone = dominant_tone(tone_tracks(stationary, RATE_HZ, min_duration_s=0.06, min_prominence_db=3))
    if tone is None:
        spectrum = np.abs(np.fft.rfft(stationary, 4 * RATE_HZ)[400:])
        pitch_hz, share, prominence_db, locked = 100 + int(spectrum.argmax()) / 4, 0.0, 0.0, 0.0
    else:
        tonal = stationary[round(tone.start_s * RATE_HZ) : round(tone.end_s * RATE_HZ)]
        pitch_hz, share, prominence_db = tone.pitch_hz, len(tonal) / len(stationary), tone.prominence_db
        locked = coupling(tonal, RATE_HZ, pitch_hz, arithmetic=signals.arithmetic)
    event = replace(
        bare.event,
        pitch_hz=round(pitch_hz, 1),
        coupling=round(locked, 3),
        texture=tone.texture if tone else "monophonic",
    )
    if end - start <= _SQUAWK_S * RATE_HZ and _squawks(signals, start, end):
        event = replace(event, kind="squawk")
    elif tone is not None and tone.is_rhonchus:
        event = replace(event, kind="rhonchus")
    features = (*bare.features, share, math.log1p(prominence_db), math.log(pitch_hz), locked)
    return replace(bare, event=event, features=features)


def _with_crackles(bare: Candidate, signals: SignalPath, start: int, end: int) -> Candidate:
    crackles = _crackles(signals, start - STEP, end + STEP)  # The first and last lie on the hill's slopes.
    sound, transient = signals.sound.read(start, end), signals.transient.read(start, end)
    event = replace(bare.event, kind="fine_crackle", crackle_count=max(1, len(crackles)))
    if crackles:
        event = replace(
            event,
            initial_deflection_ms=round(median(crackle.initial_deflection_ms for crackle in crackles), 2),
            two_cycle_ms=round(median(crackle.two_cycle_ms for crackle in crackles), 2),
        )
    features = (
        *bare.features,
        math.log1p(len(crackles) * RATE_HZ / len(sound)),
        math.log10(float(transient @ transient) / float(sound @ sound) + 1e-3),
        math.log(min(max(event.two_cycle_ms or 10.0, 3.0), 25.0)),
    )
    return Candidate(event, features, bare.phase, interval_histogram(sound, RATE_HZ))


def _crackles(signals: SignalPath, start: int, end: int) -> list[Crackle]:
    stationary = signals.stationary.read(start, end)
    return find_crackles(signals.transient.read(start, end), RATE_HZ, stationary=stationary)


def _squawks(signals: SignalPath, start: int, end: int) -> bool:
    start -= _MARGIN_STEPS * STEP
    crackles = _crackles(signals, start, end)
    return bool(crackles) and is_squawk(signals.sound.read(start, end + 5 * STEP), RATE_HZ, crackles)
