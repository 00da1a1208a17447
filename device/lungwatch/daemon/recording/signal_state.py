"""Whether a chest is being heard right now. `listening` has to be earned, and is lost quickly."""

from lungwatch.audio.capture import Missing
from lungwatch.detect.findings import Finding, Stretch
from lungwatch.panel.lights import Hearing

# A cough or a turn in bed is not worth a warning.
PATIENCE_S = 3.0


class SignalState:
    def __init__(self) -> None:
        self.state: Hearing = "starting"
        self.reason: str | None = None
        self.detail: str | None = None
        self.level_dbfs: float | None = None
        self.respiratory_rate_bpm: float | None = None
        self._unheard_s = 0.0

    def miss(self, missing: Missing) -> None:
        self.state, self.reason, self.detail = "fault", missing.fault, missing.detail
        self.level_dbfs = self.respiratory_rate_bpm = None

    def hear(self, findings: list[Finding]) -> None:
        if self.state == "fault":
            self.state, self.reason, self.detail = "starting", None, None
        for stretch in findings:
            if not isinstance(stretch, Stretch):
                continue
            self.level_dbfs = round(stretch.level_dbfs, 1)
            if stretch.problem is None:
                self.state, self.reason, self._unheard_s = "listening", None, 0.0
                self.respiratory_rate_bpm = stretch.respiratory_rate_bpm
                continue
            self._unheard_s += stretch.end_s - stretch.start_s
            if self._unheard_s >= PATIENCE_S:
                self.state, self.reason, self.respiratory_rate_bpm = "not_hearing", stretch.problem, None
