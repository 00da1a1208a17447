"""Bedside checks of findings that a test writes itself, so that no detector is involved."""

from datetime import UTC, datetime

from lungwatch.bedside.check import BedsideCheck, CheckRequest
from lungwatch.detect.findings import FAMILIES, Event, Evidence, Stretch, Summary
from lungwatch.detect.grading import GradeLimit, GradeRule
from lungwatch.store.records import Stamp

RULE = GradeRule(
    dict.fromkeys(FAMILIES, GradeLimit(0.3, 0.02)), dict.fromkeys(FAMILIES, GradeLimit(1.0, 0.05))
)
EVERY_BREATH = range(0, 600, 3)


def scripted(
    *, wheezes=(), crackles=(), weight=0.9, rate_from_s=8, rate_bpm=20.0, noise=(), cause=None, **request
):
    """The result and progress of a 30 s check at 20 breaths a minute. Sounds go by their second."""
    check, progress = BedsideCheck(CheckRequest(**request), 30.0, RULE), []
    second, rate = 0, None
    while not check.over:
        rate = rate_bpm if second >= rate_from_s else None
        if second in noise:
            findings = [Stretch(second, second + 1, "too_noisy", 0.0, -20.0, None, cause)]
        else:
            sounds = {"wheeze": second in wheezes, "fine_crackle": second in crackles}
            evidence = Evidence(1.0, 1 / 3, *(weight * heard for heard in sounds.values()))
            findings = [Event(kind, second, second + 0.5, weight) for kind, heard in sounds.items() if heard]
            findings.append(Stretch(second, second + 1, None, 0.6, -40.0, rate, None, evidence))
        check.advance(1.0, findings)
        progress.append(check.progress())
        second += 1
    summary = Summary(second, "clear", None, second, rate, {})
    return check.result(Stamp(datetime(2027, 3, 1, tzinfo=UTC)), summary), progress
