"""The daemon's own time: seconds of sound and gaps since its start, pinned to UTC at one point."""

from datetime import UTC, datetime

from lungwatch.daemon.time.clock import ClockSetting
from lungwatch.store.records import Stamp

DRIFT = 2e-4  # how far a sound card's crystal may stray from the system's
IN_STEP_S = 60.0


class SampleClock:
    def __init__(self, setting: ClockSetting) -> None:
        self.setting = setting
        self.run_s = 0.0
        self._origin_s = setting.now_s()
        self._trimmed_at_s = 0.0

    @property
    def utc_s(self) -> float:
        return self._origin_s + self.run_s

    def stamp(self) -> Stamp:
        return Stamp(datetime.fromtimestamp(self.utc_s, UTC), self.setting.trusted)

    def start(self, first_block_s: float) -> None:
        """The first sound, this long, has just arrived."""
        self._origin_s = self.setting.now_s() - first_block_s

    def follow(self, setting: ClockSetting) -> None:
        """Take up a jump of the clock."""
        self._origin_s += setting.offset_s - self.setting.offset_s
        self.setting = setting

    def trim(self) -> None:
        """Take out drift, which would reach minutes in a month. Only between recordings.

        The bound keeps a backlog, or a source faster than real time, from passing for drift.
        """
        error_s, most_s = self.setting.now_s() - self.utc_s, DRIFT * (self.run_s - self._trimmed_at_s)
        if abs(error_s) < IN_STEP_S:
            self._origin_s += max(-most_s, min(error_s, most_s))
        self._trimmed_at_s = self.run_s
