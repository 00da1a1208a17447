"""What the store keeps. Making a record needs no disk, so listening can start while storage is at fault."""

import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, TypeAlias

from lungwatch.detect.findings import Event

Purpose: TypeAlias = Literal["monitor", "night", "check"]
Outcome: TypeAlias = Literal["wheeze", "crackles", "both", "nothing_found", "could_not_hear"]

MINUTE_S = 60.0
EARLIEST_S = 1_735_689_600  # 2025: a clock that says less was never set
LATEST_S = 4_102_444_800  # 2100
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def _new_uid() -> str:
    # Random, so that it stays unique across devices, restores and salvage.
    return secrets.token_hex(8)


@dataclass(frozen=True)
class Stamp:
    """A moment, and whether the clock that gave it was known to be right."""

    utc: datetime
    trusted: bool = True

    @classmethod
    def from_ms(cls, epoch_ms: int, trusted: int = True) -> "Stamp":
        return cls(_EPOCH + timedelta(milliseconds=epoch_ms), bool(trusted))

    @property
    def epoch_ms(self) -> int:
        return (self.utc - _EPOCH) // timedelta(milliseconds=1)

    @property
    def iso(self) -> str:
        return self.utc.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    def after(self, seconds: float) -> "Stamp":
        # Adding to a local time would count a clock change as time passed.
        return Stamp(self.utc.astimezone(UTC) + timedelta(seconds=float(seconds)), self.trusted)


@dataclass(frozen=True)
class Night:
    """One night of one patient. `digest` identifies the sound of an imported night."""

    patient: str | None
    started: Stamp
    digest: str | None = None
    uid: str = field(default_factory=_new_uid)


@dataclass(frozen=True)
class Recording:
    """One timeline, in seconds from `started`. It begins `night_offset_s` into its night, if it has one."""

    patient: str | None
    started: Stamp
    model_version: str
    operating_point: str
    purpose: Purpose = "monitor"
    night: Night | None = None
    night_offset_s: float = 0.0
    uid: str = field(default_factory=_new_uid)
    # Kept with the recording, since its report may be written after the models have changed.
    false_alarms_per_hour: float | None = None


@dataclass(frozen=True)
class StoredRecording:
    """A recording with its last known length. `interrupted` means that it was never ended: a power cut."""

    recording: Recording
    duration_s: float
    state: Literal["open", "ended", "interrupted"]


@dataclass(frozen=True)
class Gap:
    """Time in which the chest was not heard: sound was lost, or it was disturbed."""

    start_s: float
    end_s: float
    reason: str


@dataclass(frozen=True)
class Minute:
    """One minute, counted from the start of the night, or of the recording when there is no night."""

    minute: int
    heard_s: float = 0.0
    breath_s: float = 0.0
    wheeze_s: float = 0.0
    crackle_count: int = 0
    respiratory_rate_bpm: float | None = None

    @property
    def wheeze_rate(self) -> float | None:
        """The share of breath sound that held wheeze. None when neither was heard."""
        breath_s = max(self.breath_s, self.wheeze_s)
        return self.wheeze_s / breath_s if breath_s else None


@dataclass(frozen=True)
class Progress:
    """The minutes and gaps that changed, up to `until_s` of a recording. They replace earlier versions."""

    until_s: float
    minutes: tuple[Minute, ...] = ()
    gaps: tuple[Gap, ...] = ()


@dataclass(frozen=True)
class Check:
    """The result of a bedside check at one chest position."""

    time: Stamp
    outcome: Outcome
    reason: str | None = None
    position: str | None = None
    heard_s: float = 0.0
    respiratory_rate_bpm: float | None = None
    age_months: float | None = None
    fast_breathing: bool | None = None


@dataclass(frozen=True)
class StoredCheck:
    id: int
    recording: Recording
    check: Check


@dataclass(frozen=True)
class StoredEvent:
    """`clip` is None once the quota has taken it."""

    id: int
    time: Stamp
    patient: str | None
    recording: str
    model_version: str
    operating_point: str
    event: Event
    clip: Path | None

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "time": self.time.iso,
            "time_trusted": self.time.trusted,
            "patient": self.patient,
            **self.event.to_json(),
            "recording": self.recording,
            "model_version": self.model_version,
            "operating_point": self.operating_point,
            "clip": None if self.clip is None else str(self.clip),
        }
