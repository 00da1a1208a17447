"""How a night compares with the nights before it."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal, TypeAlias

from lungwatch.detect.findings import Family
from lungwatch.nights.period import Period
from lungwatch.store.records import MINUTE_S

Direction: TypeAlias = Literal["more", "less", "same"]

_COMPARED_NIGHTS = 7
_COMPARABLE_HEARD_S = 5 * MINUTE_S
_CHANGE_RATIO = 1.25
_LEAST_RATE_CHANGE = 0.005


@dataclass(frozen=True)
class Change:
    """The earlier figures are medians over that many nights."""

    family: Family
    direction: Direction
    earlier_spell_s: float
    earlier_wheeze_rate: float
    nights: int


def change(night: Period, earlier: Sequence[Period]) -> Change | None:
    """Of wheeze, or of crackles if they had a spell and wheeze did not grow. None if it cannot be told."""
    alike = [one for one in earlier if _comparable(one) and one.operating_points == night.operating_points]
    if not alike or not _comparable(night):
        return None
    found = _of_family(night, alike[-_COMPARED_NIGHTS:], "wheeze")
    if found.direction != "more" and night.spell_s("crackle"):
        found = _of_family(night, alike[-_COMPARED_NIGHTS:], "crackle")
    # The rest of a night that was mostly not heard may have been worse.
    return found if found.direction == "more" or night.well_heard else None


def _comparable(night: Period) -> bool:
    return night.wheeze_rate is not None and night.heard_s >= _COMPARABLE_HEARD_S


def _of_family(night: Period, earlier: Sequence[Period], family: Family) -> Change:
    """The time in spells decides. Where that is the same, the share of wheeze does, unless all is calm."""
    usual_s = median(one.spell_s(family) for one in earlier)
    usual_rate = median(one.wheeze_rate or 0.0 for one in earlier)
    direction = _direction(night.spell_s(family), usual_s, 0.0)
    if direction == "same" and family == "wheeze" and night.graded.grades[family] != "none":
        direction = _direction(night.wheeze_rate or 0.0, usual_rate, _LEAST_RATE_CHANGE)
    return Change(family, direction, usual_s, usual_rate, len(earlier))


def _direction(now: float, usual: float, least_change: float) -> Direction:
    if abs(now - usual) <= least_change or max(now, usual) < _CHANGE_RATIO * min(now, usual):
        return "same"
    return "more" if now > usual else "less"
