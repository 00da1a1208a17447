"""The bedside check at one chest position: when it has heard enough, and what it may then say."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any, get_args

from lungwatch.audio.capture import Block, Fault, Missing
from lungwatch.bedside.age import fast_breathing_limit_bpm
from lungwatch.detect.findings import Event, Finding, OperatingPoint, Stretch, Summary
from lungwatch.store.records import Check, Outcome, Stamp

GIVE_UP_S = 20.0  # with no breathing at all; sooner in a short check
SOONEST_GIVE_UP_S = 10.0
DEVICE_GRACE_S = 3.0
_ROUNDING_S = 0.05

_OUTCOMES: dict[tuple[bool, bool], Outcome] = {
    (True, False): "wheeze",
    (False, True): "crackles",
    (True, True): "both",
}
_VERDICTS = {"nothing_found": "clear", "could_not_hear": "unusable"}


@dataclass(frozen=True)
class CheckRequest:
    """None leaves a choice to the settings. `duration_s` is the good breathing that is needed."""

    patient: str | None = None
    age_months: float | None = None
    position: str | None = None
    duration_s: float | None = None
    operating_point: OperatingPoint | None = None


class BedsideCheck:
    """`nothing_found` needs all the breathing that was asked for. A finding stands even without it."""

    def __init__(self, request: CheckRequest, needed_s: float) -> None:
        self.request = request
        self._needed_s = needed_s
        self._elapsed_s = self._heard_s = self._last_heard_s = 0.0
        self._unheard_s: defaultdict[str, float] = defaultdict(float)
        self._events: list[Event] = []
        self._problem: str | None = None
        self._level_dbfs: float | None = None
        self._cut_by: str | None = None
        self._reported_s = 0.0
        self._hurried = False

    @property
    def over(self) -> bool:
        return (
            self._cut_by is not None
            or self._enough(self._heard_s)
            or self._elapsed_s >= max(2 * self._needed_s, self._needed_s + GIVE_UP_S)
            or self._elapsed_s - self._last_heard_s >= max(SOONEST_GIVE_UP_S, min(self._needed_s, GIVE_UP_S))
        )

    def advance(self, item: Block | Missing, findings: list[Finding]) -> bool:
        """True, once, when the sound that the Analyzer still holds should make up the rest: flush it."""
        self._elapsed_s += item.duration_s
        if self._problem in get_args(Fault):
            self._problem = None
        self.take(findings)
        if isinstance(item, Missing):
            self._problem, self._level_dbfs = item.fault, None
            self._unheard_s[item.fault] += item.duration_s
            if item.fault in ("no_device", "hung") and self._elapsed_s >= DEVICE_GRACE_S:
                self._cut_by = item.fault
        going_well = self._heard_s > 0 and self._problem is None
        if going_well and not self._hurried and self._enough(self._elapsed_s - sum(self._unheard_s.values())):
            self._hurried = True
            return True
        return False

    def take(self, findings: list[Finding]) -> None:
        for finding in findings:
            if isinstance(finding, Event):
                self._events.append(finding)
            elif isinstance(finding, Stretch):
                self._problem, self._level_dbfs = finding.problem, round(finding.level_dbfs, 1)
                if finding.problem is None:
                    self._heard_s += finding.end_s - finding.start_s
                    self._last_heard_s = self._elapsed_s
                else:
                    self._unheard_s[finding.problem] += finding.end_s - finding.start_s

    def cancel(self) -> None:
        self._cut_by = "cancelled"

    def progress(self) -> dict[str, Any] | None:
        """A message, once for each second of listening."""
        if self._elapsed_s < self._reported_s + 1:
            return None
        self._reported_s = self._elapsed_s
        return {
            "type": "check_progress",
            "heard_s": round(min(self._heard_s, self._needed_s), 1),
            "needed_s": self._needed_s,
            "reason": self._problem,
            "level_dbfs": self._level_dbfs,
        }

    def result(self, time: Stamp, summary: Summary | None) -> Check:
        families = {event.family for event in self._events}
        reason = self._shortfall(summary)
        unflagged: Outcome = "could_not_hear" if reason else "nothing_found"
        outcome = _OUTCOMES.get(("wheeze" in families, "crackle" in families), unflagged)
        rate_bpm = summary.respiratory_rate_bpm if summary and outcome != "could_not_hear" else None
        age_months = self.request.age_months
        limit_bpm = None if age_months is None else fast_breathing_limit_bpm(age_months)
        fast = None if rate_bpm is None or limit_bpm is None else bool(rate_bpm >= limit_bpm)
        heard_s = round(self._heard_s, 1)
        return Check(time, outcome, reason, self.request.position, heard_s, rate_bpm, age_months, fast)

    def message(self, check: Check) -> dict[str, Any]:
        fields = {name: value for name, value in asdict(check).items() if name != "time"}
        return {
            "type": "check",
            "time": check.time.iso,
            "time_trusted": check.time.trusted,
            "verdict": _VERDICTS.get(check.outcome, "flagged"),
            **fields,
            "wheezes": sum(event.family == "wheeze" for event in self._events),
            "crackles": sum(event.family == "crackle" for event in self._events),
        }

    def _enough(self, heard_s: float) -> bool:
        return heard_s >= self._needed_s - _ROUNDING_S

    def _shortfall(self, summary: Summary | None) -> str | None:
        if summary is not None and self._enough(self._heard_s):
            return summary.reason
        return self._cut_by or max(self._unheard_s, key=self._unheard_s.__getitem__, default="too_short")
