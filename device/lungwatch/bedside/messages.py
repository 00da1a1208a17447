"""Checks and examinations as the fields of their messages, whether they are live or stored."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from lungwatch.bedside.examination import RunningExamination, by_position, listen_again, overall
from lungwatch.bedside.outcomes import verdict_of
from lungwatch.detect.grading import GradeRule
from lungwatch.store.records import Check, Examination, ExaminationResult, StoredExamination


def check_fields(check: Check) -> dict[str, Any]:
    result = {name: value for name, value in vars(check).items() if name not in ("time", "evidence")}
    stamp = {"time": check.time.iso, "time_trusted": check.time.trusted}
    return {**stamp, "verdict": verdict_of(check.outcome), **result}


def examination_fields(stored: StoredExamination) -> dict[str, Any]:
    checks = [one.check for one in stored.checks]
    return {"id": stored.id, "number": stored.number, **_fields(stored.examination, stored.result, checks)}


def examination_message(running: RunningExamination, rule: GradeRule, *, is_open: bool) -> dict[str, Any]:
    result, receipt = overall(running.checks, rule) if running.checks else None, running.receipt
    return {
        "type": "examination",
        "id": receipt and receipt.examination_id,
        "number": receipt and receipt.number,
        "open": is_open,
        **_fields(running.record, result, running.checks),
        "patient": receipt.patient if receipt else running.record.patient,
    }


def _fields(record: Examination, result: ExaminationResult | None, checks: Iterable[Check]) -> dict[str, Any]:
    positions = by_position(checks)
    return {
        "uid": record.uid,
        "patient": record.patient,
        "age_months": record.age_months,
        "time": record.started.iso,
        "time_trusted": record.started.trusted,
        "verdict": result and verdict_of(result.outcome),
        **{one.name: getattr(result, one.name, None) for one in fields(ExaminationResult)},
        "listen_again": listen_again(positions, result) if result else [],
        "positions": [check_fields(position) for position in positions],
    }
