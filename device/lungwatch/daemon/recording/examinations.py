"""Whose check it is, and the one examination that is open for more positions."""

import time
from typing import Any

from lungwatch.bedside.examination import MAX_CHECKS, RunningExamination
from lungwatch.bedside.messages import examination_message
from lungwatch.detect.grading import GradeRule
from lungwatch.protocol.control_socket import RefusedError
from lungwatch.settings.file import Settings
from lungwatch.store.records import Examination, Stamp

LONGEST_PAUSE_S = 30 * 60.0


def new_examination(
    settings: Settings, started: Stamp, patient: str | None, age_months: float | None, *, anonymous: bool
) -> RunningExamination:
    """Without a patient it is the settings', unless it is `anonymous` or this is a clinic."""
    standing = patient is None and not anonymous and not settings.clinic
    if age_months is None and (standing or (patient is not None and patient == settings.patient)):
        age_months = settings.age_months
    record = Examination(settings.patient if standing else patient, started, age_months)
    return RunningExamination(record, standing_patient=standing)


class OpenExamination:
    """Only a check that names its uid joins it, so no other patient's check can."""

    def __init__(self, rule: GradeRule) -> None:
        self._rule = rule
        self._running: RunningExamination | None = None
        self._used_at_s = 0.0

    @property
    def uid(self) -> str | None:
        if time.monotonic() - self._used_at_s > LONGEST_PAUSE_S:
            self._running = None
        return self._running.record.uid if self._running else None

    def replace(self, running: RunningExamination | None) -> None:
        self._running, self._used_at_s = running, time.monotonic()

    def get(self, uid: str | None = None) -> RunningExamination:
        if uid not in (self.uid, None) or self._running is None:
            raise RefusedError("that examination is not open: start a new one", "no_examination")
        return self._running

    def for_check(self, uid: str) -> RunningExamination:
        if len((running := self.get(uid)).checks) >= MAX_CHECKS:
            raise RefusedError(f"an examination takes {MAX_CHECKS} checks at most", "invalid")
        self._used_at_s = time.monotonic()
        return running

    def message(self, running: RunningExamination) -> dict[str, Any]:
        return examination_message(running, self._rule, is_open=running is self._running)
