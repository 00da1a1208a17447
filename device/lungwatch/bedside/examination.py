"""One patient's checks at several chest positions, as one result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from lungwatch.bedside.age import is_fast_breathing
from lungwatch.bedside.outcomes import families_in, outcome_of
from lungwatch.detect.findings import FAMILIES, Evidence, Family, Grade
from lungwatch.detect.grading import GradeRule, highest
from lungwatch.store.records import Check, CheckReceipt, Examination, ExaminationResult

USUAL_POSITIONS = ("front_right", "front_left", "back_right", "back_left")
MAX_CHECKS = 40


@dataclass
class RunningExamination:
    """An examination while checks are being added. `receipt` is that of its latest stored check.

    `standing_patient` says that the settings named the patient, not the person who began it.
    """

    record: Examination
    standing_patient: bool = False
    checks: list[Check] = field(default_factory=list)
    receipt: CheckReceipt | None = None


def by_position(checks: Iterable[Check]) -> list[Check]:
    """One result for each position, in the order in which they were first tried."""
    listens: dict[str | int, list[Check]] = {}
    for number, check in enumerate(checks):
        listens.setdefault(check.position or number, []).append(check)
    return [_merged(repeats) for repeats in listens.values()]


def overall(checks: Sequence[Check], rule: GradeRule) -> ExaminationResult:
    """A finding at any position stands, and its grade allows for the number of positions.

    `nothing_found` needs every position that was tried to have been heard. The rate is the median.
    """
    positions = by_position(checks)
    heard = [position.evidence for position in positions if position.evidence is not None]
    found = {family for position in positions for family in families_in(position.outcome)}
    grades: dict[Family, Grade] = {}
    for family in found:
        # Each check is also graded alone, or quiet repeats at its position would thin out a definite sound.
        alone = [rule.grade(one.evidence, family, looks=len(heard)) for one in checks if one.evidence]
        grades[family] = highest(["doubtful", rule.across(heard, family), *alone])
    reason, cause = next(((one.reason, one.cause) for one in positions if one.reason), (None, None))
    unflagged: Grade | None = None if reason else "none"
    rate_bpm = _median_rate(positions)
    return ExaminationResult(
        outcome_of(found, heard_enough=reason is None),
        reason,
        cause,
        highest(grades.values()) if grades else unflagged,
        grades.get("wheeze", unflagged),
        grades.get("crackle", unflagged),
        rate_bpm,
        is_fast_breathing(rate_bpm, positions[0].age_months),
    )


def listen_again(positions: Iterable[Check], result: ExaminationResult) -> list[str]:
    """The positions at which another check could settle the result."""
    if result.grade == "definite":
        return []
    return [one.position for one in positions if one.position and one.outcome != "nothing_found"]


def _merged(repeats: Sequence[Check]) -> Check:
    """A complete check settles an earlier doubt or failure at its position. A definite sound stays."""
    usable = [check for check in repeats if check.outcome != "could_not_hear"]
    if len(usable) <= 1:
        return (usable or repeats)[-1]
    settled = max((place for place, check in enumerate(usable) if check.reason is None), default=0)
    grades: dict[Family, Grade] = {}
    for family in FAMILIES:
        if any(getattr(check, f"{family}_grade") == "definite" for check in usable):
            grades[family] = "definite"
        elif any(family in families_in(check.outcome) for check in usable[settled:]):
            grades[family] = "doubtful"
    unflagged: Grade | None = None if usable[settled].reason else "none"
    rate_bpm = _median_rate(usable)
    return replace(
        usable[settled],
        outcome=outcome_of(grades),
        heard_s=round(sum(check.heard_s for check in usable), 1),
        respiratory_rate_bpm=rate_bpm,
        fast_breathing=is_fast_breathing(rate_bpm, usable[0].age_months),
        grade=highest(grades.values()),
        wheeze_grade=grades.get("wheeze", unflagged),
        crackle_grade=grades.get("crackle", unflagged),
        breaths=sum(check.breaths or 0 for check in usable),
        wheeze_breaths=sum(check.wheeze_breaths or 0 for check in usable if "wheeze" in grades),
        crackle_breaths=sum(check.crackle_breaths or 0 for check in usable if "crackle" in grades),
        evidence=sum((check.evidence for check in usable if check.evidence), Evidence()),
    )


def _median_rate(checks: Iterable[Check]) -> float | None:
    """Of two in the middle, the faster."""
    rates_bpm = sorted(one.respiratory_rate_bpm for one in checks if one.respiratory_rate_bpm is not None)
    return rates_bpm[len(rates_bpm) // 2] if rates_bpm else None
