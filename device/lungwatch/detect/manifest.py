"""manifest.json: which files make up the models, for which features, and the thresholds that go with them."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

from lungwatch.detect.candidates import NOISE_FEATURES, OWN_FEATURES
from lungwatch.detect.findings import FAMILIES, OPERATING_POINTS, Family, OperatingPoint
from lungwatch.detect.grading import GradeLimit, GradeRule
from lungwatch.detect.recurrence import RECURRENCE_FEATURES
from lungwatch.detect.runtime import CONTEXT_FILE, EMBEDDING_FILE
from lungwatch.dsp.breath import FEATURE_NAMES
from lungwatch.errors import ModelError

MANIFEST = "manifest.json"
FIRST_FEATURE_SET = "lungwatch-1"
"""Still read. Its features are the leading columns of today's."""
FEATURE_SET = "lungwatch-2"
"""Change this with any change to what a model is fed. A test holds the features to their known values."""

FEATURES: dict[str, tuple[str, ...]] = {
    "wheeze": (*OWN_FEATURES["wheeze"], *RECURRENCE_FEATURES, *NOISE_FEATURES),
    "crackle": (*OWN_FEATURES["crackle"], "interval_margin", *RECURRENCE_FEATURES, *NOISE_FEATURES),
    "breath": (*FEATURE_NAMES, "logit"),
}
"""The columns that each SVM takes."""

SVM_FILES = {name: f"{name}.onnx" for name in FEATURES}
INTERVALS_FILE = "intervals.onnx"
_FILES = (EMBEDDING_FILE, CONTEXT_FILE, *SVM_FILES.values(), INTERVALS_FILE)


@dataclass(frozen=True)
class Manifest:
    """`files` gives each file's SHA-256. `calibration` is the slope and offset from a margin to log-odds."""

    feature_set: str
    files: dict[str, str]
    calibration: dict[Family, tuple[float, float]]
    thresholds: dict[OperatingPoint, dict[Family, float]]
    false_alarms_per_hour: dict[OperatingPoint, float]
    poor_limit: float
    missed_share: dict[OperatingPoint, float] = field(default_factory=dict)
    grading: GradeRule | None = None

    def to_json(self) -> dict[str, Any]:
        """What is absent is left out, so that older models keep their version."""
        return {name: value for name, value in asdict(self).items() if value not in ({}, None)}


def parse_manifest(content: bytes) -> Manifest:
    try:
        fields = json.loads(content)
        if fields["feature_set"] not in (FIRST_FEATURE_SET, FEATURE_SET):
            raise ModelError(
                f"they were trained on the feature set {fields['feature_set']!r}, "
                f"and this release computes {FEATURE_SET!r}"
            )
        calibration, thresholds = fields["calibration"], fields["thresholds"]
        return Manifest(
            fields["feature_set"],
            {name: str(fields["files"][name]) for name in _FILES},
            {
                name: (_number(calibration[name][0], 0, 1e3), _number(calibration[name][1], -1e3, 1e3))
                for name in FAMILIES
            },
            {
                point: {name: _number(thresholds[point][name], 0, 1) for name in FAMILIES}
                for point in OPERATING_POINTS
            },
            {point: _number(fields["false_alarms_per_hour"][point], 0, 1e5) for point in OPERATING_POINTS},
            _number(fields["poor_limit"], -1e3, 1e3),
            {
                point: _number(fields["missed_share"][point], 0, 1)
                for point in OPERATING_POINTS
                if point in fields.get("missed_share", ())
            },
            _grade_rule(fields["grading"]) if "grading" in fields else None,
        )
    except KeyError as error:
        raise ModelError(f"{MANIFEST} lacks {error}") from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise ModelError(f"{MANIFEST} is damaged: {error}") from None


def _grade_rule(fields: dict[str, Any]) -> GradeRule:
    def limits(grade: str) -> dict[Family, GradeLimit]:
        return {
            name: GradeLimit(*(_number(fields[grade][name][part], 0, 1e3) for part in ("base", "per_s")))
            for name in FAMILIES
        }

    return GradeRule(limits("doubtful"), limits("definite"))


def _number(value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise ValueError(f"{value!r} is not a number from {low:g} to {high:g}")
    return float(value)
