"""The hours of the night, on the local clock."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta


@dataclass(frozen=True)
class Schedule:
    start: time
    end: time

    def night_of(self, utc_s: float) -> date | None:
        """The date on which the night that holds this moment began; None by day.

        Midnight and a change to or from summer time leave the date the same, so the night stays one.
        """
        local = datetime.fromtimestamp(utc_s)
        if local.fold:  # an hour that comes twice belongs to whatever its first ending belonged to
            local = local.replace(minute=59, second=59)
        if self.start < self.end:
            return local.date() if self.start <= local.time() < self.end else None
        if local.time() >= self.start:
            return local.date()
        return local.date() - timedelta(days=1) if local.time() < self.end else None
