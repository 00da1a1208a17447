"""What the Analyzer yields. Times are seconds since the first sample that it was fed."""

from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias, get_args

Kind: TypeAlias = Literal["wheeze", "rhonchus", "squawk", "fine_crackle", "coarse_crackle"]
Family: TypeAlias = Literal["wheeze", "crackle"]
Verdict: TypeAlias = Literal["clear", "flagged", "unusable"]
Problem: TypeAlias = Literal["too_short", "silent", "clipped", "too_noisy", "no_breathing"]
OperatingPoint: TypeAlias = Literal["sensitive", "balanced", "specific"]

FAMILIES: tuple[Family, ...] = get_args(Family)
OPERATING_POINTS: tuple[OperatingPoint, ...] = get_args(OperatingPoint)


def family_of(kind: str) -> Family:
    """Rhonchi and squawks count as wheezes."""
    return "crackle" if kind.endswith("crackle") else "wheeze"


@dataclass(frozen=True)
class Event:
    """One wheeze, or the run of crackles within one breath. Measurements of the other family are None."""

    kind: Kind
    start_s: float
    end_s: float
    score: float
    pitch_hz: float | None = None
    coupling: float | None = None
    texture: Literal["monophonic", "polyphonic"] | None = None
    crackle_count: int | None = None
    initial_deflection_ms: float | None = None
    two_cycle_ms: float | None = None

    @property
    def family(self) -> Family:
        return family_of(self.kind)

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Breath:
    """One audible breath sound: an inspiration, an expiration, or both when no pause parts them."""

    start_s: float
    end_s: float


@dataclass(frozen=True)
class Stretch:
    """How well about one second was heard. Stretches follow each other without holes.

    `problem` is None when a breathing chest was heard, the pauses between its breaths included.
    `breath_s` is the part of the stretch that held breath sound. The rate looks back up to 30 s.
    """

    start_s: float
    end_s: float
    problem: Problem | None
    breath_s: float
    level_dbfs: float
    respiratory_rate_bpm: float | None


Finding: TypeAlias = Event | Breath | Stretch


@dataclass(frozen=True)
class Summary:
    """The verdict on everything heard so far. `reason` is set only when the verdict is `unusable`."""

    duration_s: float
    verdict: Verdict
    reason: Problem | None
    heard_s: float
    respiratory_rate_bpm: float | None
    scores: dict[Family, float]
    saturations: int = 0


@dataclass(frozen=True)
class Analysis:
    """A whole recording's summary with its events, breaths and the stretches that were not heard."""

    summary: Summary
    events: tuple[Event, ...]
    breaths: tuple[Breath, ...]
    disturbed: tuple[Stretch, ...]

    def to_json(self) -> dict[str, Any]:
        """The fields of `lungwatch analyze --json`, less `file`."""
        return {
            **asdict(self.summary),
            "events": [event.to_json() for event in self.events],
            "disturbed": [
                {"start_s": stretch.start_s, "end_s": stretch.end_s, "reason": stretch.problem}
                for stretch in self.disturbed
            ],
        }
