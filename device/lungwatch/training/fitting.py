"""From networks and their held-out examples to whole models: classifiers, calibration and thresholds."""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lungwatch.arrays import Floats
from lungwatch.detect.candidates import Candidate
from lungwatch.detect.findings import FAMILIES, OPERATING_POINTS, Family, OperatingPoint
from lungwatch.detect.judge import FEATURES, INTERVAL_CLASSES, Judge, classified, feature_rows
from lungwatch.detect.manifest import FEATURE_SET, MANIFEST, Manifest
from lungwatch.detect.models import Model, Models
from lungwatch.training.examples import Example
from lungwatch.training.labels import CorpusError
from lungwatch.training.mahalanobis import fit_mahalanobis
from lungwatch.training.svm import Svm, check_agreement, fit_svm

ALARM_BUDGETS: dict[OperatingPoint, dict[Family, float]] = {
    "sensitive": {"wheeze": 60, "crackle": 150},
    "balanced": {"wheeze": 28, "crackle": 58},
    "specific": {"wheeze": 9, "crackle": 1.5},
}
"""Events per hour of normal breathing that each threshold lets through. A night is logged for wheezes."""
GOOD_CALLED_POOR = 0.05

_SCORE_LIMITS = (0.06, 0.98)
_LEAST_ROWS = 3
_BREATH_ROWS = 1200
"""The breath SVM runs on every frame, and its cost grows with its training rows."""


@dataclass(frozen=True)
class Fitted:
    manifest: Manifest
    files: dict[str, bytes]

    def models(self) -> Models:
        return Models(self.manifest, self.files)

    def write(self, folder: Path) -> None:
        """The manifest goes last, so that a folder left half written is refused and not half used."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        (folder / MANIFEST).write_text(json.dumps(self.manifest.to_json(), indent=1) + "\n")


def fit(networks: Sequence[bytes], examples: Sequence[Example], *, without: Collection[str] = ()) -> Fitted:
    """`without` names features that the wheeze and crackle SVMs may not use."""
    intervals = _fit_intervals(examples)
    svms = {family: _fit_family(family, examples, Model(intervals), without) for family in FAMILIES}
    files = {
        **{f"network-{number}.onnx": network for number, network in enumerate(networks, 1)},
        **{f"{family}.onnx": svm.onnx for family, svm in svms.items()},
        "breath.onnx": _fit_breath(examples).onnx,
        "intervals.onnx": intervals,
    }
    real = [(one, one.take.recording.labels) for one in examples if one.take.recording and not one.take.seed]
    normal = [example for example, labels in real if not (labels.families or labels.poor)]
    if not normal:
        raise CorpusError("the thresholds are set on normal recordings, and there are too few")
    poor_logits = [example.poor_logit for example, labels in real if not labels.poor]
    draft = Manifest(
        FEATURE_SET,
        {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
        {family: svm.calibration for family, svm in svms.items()},
        {},
        {},
        # Where no recording is labelled poor, nothing is to be gained by calling good ones so.
        round(max(float(np.quantile(poor_logits, 1 - GOOD_CALLED_POOR)), -2.0), 3),
    )
    return Fitted(_with_thresholds(Models(draft, files), normal), files)


def _fit_intervals(examples: Sequence[Example]) -> bytes:
    pairs = [
        (candidate.intervals, INTERVAL_CLASSES.index(name))
        for example in examples
        for candidate, name in zip(example.candidates["crackle"], example.crackle_classes, strict=True)
        if name is not None
    ]
    rows, classes = np.array([row for row, _ in pairs]), np.array([number for _, number in pairs], int)
    _require(dict(zip(INTERVAL_CLASSES, np.bincount(classes, minlength=3).tolist(), strict=True)), "crackle")
    classifier = fit_mahalanobis(rows, classes)
    exported: bytes = classifier.to_onnx().SerializeToString()
    check_agreement("Mahalanobis classifier", Model(exported)(rows), classifier.distances(rows))
    return exported


def _fit_family(
    family: Family, examples: Sequence[Example], intervals: Model, without: Collection[str]
) -> Svm:
    rows, truths, weights = [], [], []
    for example in examples:
        candidates = [classified(candidate, intervals) for candidate in example.candidates[family]]
        for row, truth in zip(feature_rows(candidates, candidates), example.truths[family], strict=True):
            if truth is not None:
                rows.append(row)
                truths.append(truth)
                # Made sounds are plentiful and easy, and would make the scores too sure.
                weights.append(0.3 if truth and example.take.seed else 1.0)
    counts = Counter(truths)
    _require({"true": counts[True], "false": counts[False]}, family)
    ignored = [column for column, name in enumerate(FEATURES[family]) if name in without]
    return fit_svm(np.array(rows), np.array(truths), np.array(weights), gamma=0.008, ignored=ignored)


def _fit_breath(examples: Sequence[Example]) -> Svm:
    table = np.random.default_rng(0).permutation(
        np.concatenate([example.breath_rows for example in examples])
    )
    breaths, pauses = (table[table[:, -1] == truth][: _BREATH_ROWS // 2] for truth in (1, 0))
    _require({"breath": len(breaths), "pause": len(pauses)}, "breathing")
    table = np.concatenate([breaths, pauses])
    return fit_svm(table[:, :-1], table[:, -1] == 1, np.ones(len(table)), gamma=0.1)


def _require(counts: dict[str, int], what: str) -> None:
    for name, count in counts.items():
        if count < _LEAST_ROWS:
            raise CorpusError(
                f"only {count} {name} examples of {what} were found, and {_LEAST_ROWS} are needed. "
                "Add recordings, or raise --steps"
            )


def _with_thresholds(models: Models, normal: Sequence[Example]) -> Manifest:
    hours = sum(example.duration_s for example in normal) / 3600
    thresholds: dict[OperatingPoint, dict[Family, float]] = {point: {} for point in OPERATING_POINTS}
    alarms = dict.fromkeys(OPERATING_POINTS, 0)
    for family in FAMILIES:
        scores = _final_scores(family, models, normal)
        for point in OPERATING_POINTS:
            first_refused = scores[min(int(ALARM_BUDGETS[point][family] * hours), len(scores) - 1)]
            threshold = round(float(np.clip(first_refused + 1e-4, *_SCORE_LIMITS)), 4)
            thresholds[point][family] = threshold
            alarms[point] += sum(
                _alarms(Judge(family, models, threshold), one.candidates[family]) for one in normal
            )
    per_hour = {point: round(count / hours, 1) for point, count in alarms.items()}
    return replace(models.manifest, thresholds=thresholds, false_alarms_per_hour=per_hour)


def _final_scores(family: Family, models: Models, examples: Sequence[Example]) -> Floats:
    """Each candidate's score among all its neighbours, highest first, and then a 0."""
    groups = [
        [classified(one, models.interval_distances) for one in example.candidates[family]]
        for example in examples
    ]
    scores = [models.scores(family, feature_rows(group, group)) for group in groups if group]
    return np.sort(np.concatenate([*scores, [0.0]]))[::-1]


def _alarms(judge: Judge, candidates: Sequence[Candidate]) -> int:
    return sum(len(judge.weigh(candidate)) for candidate in candidates)
