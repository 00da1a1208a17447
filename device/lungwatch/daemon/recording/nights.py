"""When a night begins and ends: by the schedule, by hand, or for the whole run."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from lungwatch.daemon.time.sample_clock import SampleClock
from lungwatch.settings.schedule import Schedule
from lungwatch.store.records import Night

FORGOTTEN_S = 14 * 3600.0  # a night started by hand that nobody ends
DAY_S = 24 * 3600.0


class Nights:
    """The schedule acts only at its edges, so a hand can end a night early or begin one early."""

    def __init__(
        self,
        schedule: Schedule | None,
        patient: str | None,
        sample_clock: SampleClock,
        on_end: Callable[[Night], None],
        *,
        always: bool,
    ) -> None:
        self.current: Night | None = None
        self.always = always
        self._schedule, self._patient, self._sample_clock, self._on_end = (
            schedule,
            patient,
            sample_clock,
            on_end,
        )
        self._began_at_s = 0.0
        self._due: date | None = None
        self._to_begin = always

    @property
    def offset_s(self) -> float:
        return self._sample_clock.run_s - self._began_at_s

    def start(self) -> None:
        if self.current is None:
            self.current = Night(self._patient, self._sample_clock.stamp())
            self._began_at_s = self._sample_clock.run_s

    def stop(self) -> None:
        if (night := self.current) is not None:
            self.current = None
            self._on_end(night)

    def update(self) -> None:
        due = self._due_at(self._sample_clock.utc_s)
        if self._due and not due:
            self.stop()
        elif self.current and not due and self.offset_s >= (DAY_S if self.always else FORGOTTEN_S):
            self.stop()
            self._to_begin = self.always
        if self._to_begin or (due and not self._due):
            self.start()
        self._due, self._to_begin = due, False

    def resume(self, night: Night, known_s: float) -> None:
        """Go on with a night that a restart cut short, if it is still that night. Otherwise end it."""
        started_s = night.started.utc.timestamp()
        # A board with no clock wakes up believing that no time has passed, or less than none.
        offset_s = max(known_s, self._sample_clock.utc_s - started_s)
        due_now, due_then = self._due_at(started_s + offset_s), self._due_at(started_s + known_s)
        same_night = due_now == due_then if due_then else offset_s < FORGOTTEN_S
        if same_night and self.current is None and night.patient == self._patient:
            self.current, self._began_at_s = night, self._sample_clock.run_s - offset_s
        else:
            self._on_end(night)

    def restamp(self) -> None:
        """The time has become known: date the night's start back from now."""
        if self.current is not None and not self.current.started.trusted:
            self.current = replace(self.current, started=self._sample_clock.stamp().after(-self.offset_s))

    def _due_at(self, utc_s: float) -> date | None:
        return self._schedule.night_of(utc_s) if self._schedule and not self.always else None
