"""The one rule that grades a file, a check and a minute of a night from its evidence."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from lungwatch.detect.findings import FAMILIES, GRADES, Evidence, Family, Grade


@dataclass(frozen=True)
class GradeLimit:
    """The weight that a grade needs: `base`, and `per_s` more for each second heard.

    `per_s` lies above the rate at which normal chests gather weight, so listening longer takes a normal
    chest further from the limit and an abnormal one further past it.
    """

    base: float
    per_s: float

    def weight(self, heard_s: float) -> float:
        return self.base + self.per_s * heard_s


@dataclass(frozen=True)
class GradeRule:
    doubtful: dict[Family, GradeLimit]
    definite: dict[Family, GradeLimit]

    def grade(self, evidence: Evidence, family: Family, *, looks: int = 1) -> Grade:
        """From the evidence alone, at any operating point. `looks` is how many places had this chance."""
        weight, definite = evidence.weight(family), self.definite[family]
        if weight >= definite.weight(evidence.heard_s) + definite.base * math.log(looks) / 2:
            return "definite"
        return "doubtful" if weight >= self.doubtful[family].weight(evidence.heard_s) else "none"

    def across(self, positions: Sequence[Evidence], family: Family) -> Grade:
        """Several chest positions as one: a plain sound at one of them, or a faint one at most of them."""
        alone = [self.grade(one, family, looks=len(positions)) for one in positions]
        return highest([*alone, self.grade(sum(positions, Evidence()), family)])

    def of_flagged(self, evidence: Evidence, families: Iterable[Family]) -> Grade:
        """The grade of a result with events of those families. Any event makes it doubtful at least."""
        return highest(["doubtful", *(self.grade(evidence, family) for family in families)])


def highest(grades: Iterable[Grade]) -> Grade:
    return max(grades, key=GRADES.index, default="none")


DEFAULT_RULE = GradeRule(
    dict.fromkeys(FAMILIES, GradeLimit(0.3, 0.02)), dict.fromkeys(FAMILIES, GradeLimit(1.0, 0.05))
)
"""For models whose manifest holds no rule of its own."""
