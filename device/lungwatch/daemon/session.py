"""One recording while it is being made: sound and missing time in, findings and stored rows out."""

from collections.abc import Callable

from lungwatch.arrays import Floats
from lungwatch.audio.capture import Block
from lungwatch.daemon.archive import Archive
from lungwatch.daemon.ear import AnalyzerMaker, Ear
from lungwatch.detect.findings import Event, Finding, Summary
from lungwatch.store.records import MINUTE_S, Gap, Progress, Recording
from lungwatch.store.tally import Tally


class Session:
    """`position_s` counts samples and gaps, never the clock. `summary` is that of its longest run heard."""

    def __init__(
        self,
        recording: Recording,
        archive: Archive,
        make_analyzer: AnalyzerMaker,
        on_event: Callable[[Event, Floats], None],
        *,
        keep_audio: bool,
    ) -> None:
        self.recording = recording
        self.position_s = 0.0
        self.summary: Summary | None = None
        self._archive, self._make_analyzer, self._on_event = archive, make_analyzer, on_event
        self._keep = archive.add_audio if keep_audio else None
        self._tally = Tally(recording)
        self._ear: Ear | None = None
        self._gap: Gap | None = None
        self._gap_due_s = 0.0

    def hear(self, block: Block) -> list[Finding]:
        self._close_gap()
        findings = self.flush() if self._ear and self._ear.rate_hz != block.rate_hz else []
        if self._ear is None:
            self._ear = Ear(self._make_analyzer, block.rate_hz, self.position_s, self._keep)
        self.position_s += block.duration_s
        return findings + self._take(self._ear, self._ear.feed(block.samples))

    def miss(self, duration_s: float, reason: str) -> list[Finding]:
        findings = self.flush()
        if self._gap and self._gap.reason != reason:
            self._close_gap()
        start_s = self._gap.start_s if self._gap else round(self.position_s, 3)
        self.position_s += duration_s
        self._gap = Gap(start_s, round(self.position_s, 3), reason)
        if self.position_s >= self._gap_due_s:
            self._gap_due_s = self.position_s + MINUTE_S
            self._archive.add_progress(Progress(self._gap.end_s, gaps=(self._gap,)))
        return findings

    def flush(self) -> list[Finding]:
        """End the present run of sound, and return the findings that were still on their way."""
        if (ear := self._ear) is None:
            return []
        self._ear = None
        findings, summary = ear.finish()
        if self.summary is None or summary.heard_s >= self.summary.heard_s:
            self.summary = summary
        self._take(ear, findings)
        self._archive.add_progress(self._tally.finish())
        return findings

    def end(self) -> None:
        self.flush()
        self._close_gap()
        self._archive.end(round(self.position_s, 3))

    def _close_gap(self) -> None:
        if self._gap is not None:
            self._archive.add_progress(Progress(self._gap.end_s, gaps=(self._gap,)))
            self._gap, self._gap_due_s = None, 0.0

    def _take(self, ear: Ear, findings: list[Finding]) -> list[Finding]:
        for finding in findings:
            if isinstance(finding, Event):
                self._on_event(finding, ear.clip(finding))
        if findings and (progress := self._tally.feed(findings)):
            self._archive.add_progress(progress)
        return findings
