"""Sets the thresholds and the grade rule, on real recordings that the networks behind them never heard."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.findings import FAMILIES, OPERATING_POINTS, Event, Family, OperatingPoint
from lungwatch.detect.grading import GradeLimit, GradeRule, weight_of
from lungwatch.detect.judge import Judge, classified, feature_rows
from lungwatch.detect.manifest import Manifest
from lungwatch.detect.models import Models
from lungwatch.training.data.corpus import CorpusRecording
from lungwatch.training.fit.examples import Example

ALARM_BUDGETS: dict[OperatingPoint, dict[Family, float]] = {
    "sensitive": {"wheeze": 110, "crackle": 300},
    "balanced": {"wheeze": 60, "crackle": 150},
    "specific": {"wheeze": 7, "crackle": 3},
}
"""Candidates per hour of normal breathing that pass each threshold behind a single teacher network.

Fewer become events, since a weak one needs company. A night is logged for its wheezes, so they get most
of `specific`.
"""
DOUBTFUL_BUDGET, DEFINITE_BUDGET = 0.145, 0.07
"""The share of normal recordings whose weight reaches each grade, before noise is allowed for."""

_LEAST_THRESHOLDS: dict[OperatingPoint, float] = {"sensitive": 0.1, "balanced": 0.2, "specific": 0.5}
_MOST_THRESHOLD = 0.98
_DOUBTFUL_SHAPE, _DEFINITE_SHAPE = GradeLimit(1.0, 1 / 20), GradeLimit(0.0, 1.0)
_LEAST_SCALES = (0.1, 0.02)


@dataclass(frozen=True)
class _Heard:
    recording: CorpusRecording
    example: Example
    scores: dict[Family, Floats]

    def weight(self, family: Family) -> float:
        return sum(map(weight_of, self.scores[family].tolist()))


def with_limits(manifest: Manifest, files: dict[str, bytes], examples: Sequence[Example]) -> Manifest:
    """`examples` are untouched recordings of good quality, some of them normal."""
    models = Models(manifest, files)
    heard = [_Heard(one.take.recording, one, _scores(one, models)) for one in examples if one.take.recording]
    # Nobody has listened to CirCor's lungs, so what is flagged there may be right.
    normal = [one for one in heard if not one.recording.labels.families]
    normal = [one for one in normal if one.recording.data_set != "circor"] or normal
    hours = sum(one.example.duration_s for one in normal) / 3600
    thresholds = {
        point: {
            family: _threshold(normal, family, int(budgets[family] * hours), point) for family in FAMILIES
        }
        for point, budgets in ALARM_BUDGETS.items()
    }
    manifest = replace(manifest, thresholds=thresholds, grading=_grade_rule(normal))
    models, alarms, missed = Models(manifest, files), {}, {}
    for point in OPERATING_POINTS:
        alarms[point] = round(sum(len(_events(one.example, models, point)) for one in normal) / hours, 1)
        if misses := [miss for one in heard for miss in _misses(one, models, point)]:
            missed[point] = round(float(np.mean(misses)), 2)
    return replace(manifest, false_alarms_per_hour=alarms, missed_share=missed)


def _scores(example: Example, models: Models) -> dict[Family, Floats]:
    """Each candidate's score among all its neighbours."""
    scores = {}
    for family, found in example.candidates.items():
        group = [classified(one, models.interval_distances) for one in found]
        scores[family] = models.scores(family, feature_rows(group, group)) if group else np.zeros(0)
    return scores


def _threshold(normal: Sequence[_Heard], family: Family, allowed: int, point: OperatingPoint) -> float:
    scores = np.sort(np.concatenate([*(one.scores[family] for one in normal), [0.0]]))[::-1]
    return round(
        float(
            np.clip(scores[min(allowed, len(scores) - 1)] + 1e-4, _LEAST_THRESHOLDS[point], _MOST_THRESHOLD)
        ),
        4,
    )


def _grade_rule(normal: Sequence[_Heard]) -> GradeRule:
    """The scores are calibrated, so both families can share limits, which are then set on more sound."""
    limits = []
    plans = zip(
        (_DOUBTFUL_SHAPE, _DEFINITE_SHAPE), (DOUBTFUL_BUDGET, DEFINITE_BUDGET), _LEAST_SCALES, strict=True
    )
    for shape, budget, least in plans:
        scales = [max(map(one.weight, FAMILIES)) / shape.weight(one.example.duration_s) for one in normal]
        scale = max(float(np.quantile(scales, 1 - budget)), least)
        limits.append(
            dict.fromkeys(FAMILIES, GradeLimit(round(scale * shape.base, 3), round(scale * shape.per_s, 4)))
        )
    return GradeRule(*limits)


def _events(example: Example, models: Models, point: OperatingPoint) -> list[Event]:
    events = []
    for family, found in example.candidates.items():
        judge = Judge(family, models, point)
        events += [event for one in found for event in judge.weigh(one)[0]] + judge.finish(
            example.duration_s, example.noisiness
        )
    return events


def _misses(heard: _Heard, models: Models, point: OperatingPoint) -> list[bool]:
    spans = [span for span in heard.recording.labels.spans if span.families]
    events = _events(heard.example, models, point) if spans else []
    return [not any(map(span.is_hit_by, events)) for span in spans]
