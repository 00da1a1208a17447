"""What stands out in a night: wheezy spells, the worst hour, long gaps, the strongest events, the change."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Literal

from lungwatch.detect.findings import Family
from lungwatch.nights.period import HOUR_S, Moment, Period, Slice
from lungwatch.store.records import MINUTE_S, Gap

# A lone false alarm fills about 2% of a minute's breath sound, and does not go on for minutes.
SPELL_WHEEZE_RATE = 0.05
SPELL_MINUTES = 3
_SPELL_PAUSE_S = 3 * MINUTE_S
_COMPARED_NIGHTS = 7
_COMPARABLE_HEARD_S = 5 * MINUTE_S
_CHANGE_RATIO = 1.25
_CHANGE_FLOOR = 0.005
_MOST_EXAMPLES = 6
_FEWEST_OF_A_FAMILY = 2


@dataclass(frozen=True)
class Spell:
    start_s: float
    end_s: float
    wheeze_s: float
    wheeze_rate: float


@dataclass(frozen=True)
class Change:
    direction: Literal["more", "less", "same"]
    earlier_rate: float
    nights: int


def spells(listening: Period) -> list[Spell]:
    runs: list[list[Slice]] = []
    for piece in listening.slices:
        if (piece.sums.wheeze_rate or 0.0) >= SPELL_WHEEZE_RATE:
            if not runs or piece.start_s - runs[-1][-1].end_s >= _SPELL_PAUSE_S:
                runs.append([])
            runs[-1].append(piece)
    return [_spell(listening, run[0].start_s, run[-1].end_s) for run in runs if len(run) >= SPELL_MINUTES]


def _spell(listening: Period, start_s: float, end_s: float) -> Spell:
    sums = [piece.sums for piece in listening.slices if start_s <= piece.start_s < end_s]
    wheeze_s = sum(minute.wheeze_s for minute in sums)
    return Spell(start_s, end_s, wheeze_s, wheeze_s / max(wheeze_s, sum(minute.breath_s for minute in sums)))


def worst_hour(listening: Period) -> Spell | None:
    """The hour of the local clock with the most wheeze."""
    start = listening.local(0.0)
    past_hour_s = start.minute * MINUTE_S + start.second + start.microsecond / 1e6
    wheeze_s: defaultdict[float, float] = defaultdict(float)
    for piece in listening.slices:
        wheeze_s[(piece.start_s + past_hour_s) // HOUR_S] += piece.sums.wheeze_s
    if not any(wheeze_s.values()):
        return None
    start_s = max(wheeze_s, key=wheeze_s.__getitem__) * HOUR_S - past_hour_s
    return _spell(listening, max(start_s, 0.0), min(start_s + HOUR_S, listening.duration_s))


def unheard_by_reason(listening: Period) -> dict[str, float]:
    """Seconds for each reason, most first. Where two gaps overlap, the time counts once."""
    seconds: dict[str, float] = {}
    reached_s = 0.0
    for gap in listening.gaps:
        if gap.end_s > reached_s:
            seconds[gap.reason] = seconds.get(gap.reason, 0.0) + gap.end_s - max(gap.start_s, reached_s)
            reached_s = gap.end_s
    return dict(sorted(seconds.items(), key=lambda item: -item[1]))


def long_gaps(listening: Period, shortest_s: float) -> list[Gap]:
    """Runs of gaps that last that long together, each under its main reason.

    Noise lets a few seconds through now and then, and these do not end a run.
    """
    runs: list[list[Gap]] = []
    reached_s = -HOUR_S
    for gap in listening.gaps:
        if gap.start_s - reached_s > shortest_s / 60:
            runs.append([])
        runs[-1].append(gap)
        reached_s = max(reached_s, gap.end_s)
    found = []
    for run in runs:
        seconds: dict[str, float] = {}
        for gap in run:
            seconds[gap.reason] = seconds.get(gap.reason, 0.0) + gap.end_s - gap.start_s
        if sum(seconds.values()) >= shortest_s:
            found.append(
                Gap(run[0].start_s, max(gap.end_s for gap in run), max(seconds, key=seconds.__getitem__))
            )
    return found


def change(night: Period, earlier: Sequence[Period]) -> Change | None:
    """Against the median of the last nights that were heard at the same operating point."""
    rates = [
        other.wheeze_rate
        for other in earlier
        if other.wheeze_rate is not None
        and other.heard_s >= _COMPARABLE_HEARD_S
        and other.operating_points == night.operating_points
    ][-_COMPARED_NIGHTS:]
    if not rates or (rate := night.wheeze_rate) is None or night.heard_s < _COMPARABLE_HEARD_S:
        return None
    usual = median(rates)
    if abs(rate - usual) < _CHANGE_FLOOR or max(rate, usual) < _CHANGE_RATIO * min(rate, usual):
        return Change("same", usual, len(rates))
    return Change("more" if rate > usual else "less", usual, len(rates))


def strongest(moments: Sequence[Moment], among: Sequence[Spell]) -> list[Moment]:
    """The best-scoring events that still have a clip, spread over the spells and both families, by time."""
    by_score = sorted(
        (moment for moment in moments if moment.stored.clip),
        key=lambda moment: (moment.stored.event.score, moment.end_s - moment.start_s),
        reverse=True,
    )

    def best_of(family: Family, start_s: float = 0.0, end_s: float = math.inf) -> list[Moment]:
        return [m for m in by_score if m.stored.event.family == family and start_s <= m.start_s < end_s]

    worst = sorted(among, key=lambda spell: -spell.wheeze_s)[: _MOST_EXAMPLES - _FEWEST_OF_A_FAMILY]
    wanted = [moment for spell in worst for moment in best_of("wheeze", spell.start_s, spell.end_s)[:1]]
    wanted += best_of("crackle")[:_FEWEST_OF_A_FAMILY] + best_of("wheeze")[:_FEWEST_OF_A_FAMILY]
    chosen = list(dict.fromkeys([*wanted, *by_score[:_MOST_EXAMPLES]]))[:_MOST_EXAMPLES]
    return sorted(chosen, key=lambda moment: moment.stored.id)
