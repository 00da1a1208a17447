"""One unbroken run of sound through one Analyzer. A gap needs a new one, or its edges would be a click."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.audio.conditioning import RATE_HZ
from lungwatch.detect.analyzer import Analyzer
from lungwatch.detect.findings import Event, Finding, Summary
from lungwatch.store.files.clips import RecentSound

KEEP_EVERY_S = 10


class AnalyzerMaker(Protocol):
    def __call__(self, rate_hz: int, /, *, on_sound: Callable[[Floats], None]) -> Analyzer: ...


class AnalysisRun:
    """Findings come out on the recording's timeline, on which this run begins at `start_s`.

    `keep`, if given, gets all the sound with its place on that timeline.
    """

    def __init__(
        self,
        make_analyzer: AnalyzerMaker,
        rate_hz: int,
        start_s: float,
        keep: Callable[[float, Floats], None] | None,
    ) -> None:
        self.rate_hz = rate_hz
        self._start_s, self._keep = start_s, keep
        self._recent = RecentSound()
        self._unkept: list[Floats] = []
        self._kept = 0
        self._analyzer = make_analyzer(rate_hz, on_sound=self._remember)

    def feed(self, samples: Floats) -> list[Finding]:
        return self._shifted(self._analyzer.feed(samples))

    def finish(self) -> tuple[list[Finding], Summary]:
        findings = self._shifted(self._analyzer.finish())
        self._hand_over()
        summary = self._analyzer.summary()
        del self._analyzer  # it refers back to this run, and would wait for the garbage collector
        return findings, summary

    def clip(self, event: Event) -> Floats:
        return self._recent.clip(event.start_s - self._start_s, event.end_s - self._start_s)

    def _shifted(self, findings: list[Finding]) -> list[Finding]:
        by_s = self._start_s
        return [
            replace(one, start_s=round(one.start_s + by_s, 3), end_s=round(one.end_s + by_s, 3))
            for one in findings
        ]

    def _remember(self, sound: Floats) -> None:
        self._recent.feed(sound)
        if self._keep is not None:
            self._unkept.append(sound)
            if sum(map(len, self._unkept)) >= KEEP_EVERY_S * RATE_HZ:
                self._hand_over()

    def _hand_over(self) -> None:
        if self._keep is not None and self._unkept:
            sound, self._unkept = np.concatenate(self._unkept), []
            self._keep(self._start_s + self._kept / RATE_HZ, sound)
            self._kept += len(sound)
