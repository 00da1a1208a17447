"""Times, lengths and shares in the catalogue's words."""

from dataclasses import dataclass
from datetime import datetime

from lungwatch.report.wording import Wording


@dataclass(frozen=True)
class Phrases:
    say: Wording

    def length(self, seconds: float) -> str:
        if seconds < 59.5:
            return self.say("unit.seconds", seconds=self.say.number(seconds, 1 if 0 < seconds < 2 else 0))
        if seconds < 570:
            return self.say(
                "unit.minutes", minutes=self.say.number(seconds / 60, 1 if round(seconds / 6) % 10 else 0)
            )
        hours, minutes = divmod(round(seconds / 60), 60)
        key = "unit.minutes" if not hours else "unit.hours_minutes" if minutes else "unit.hours"
        return self.say(key, hours=hours, minutes=minutes)

    def percent(self, share: float) -> str:
        """A little is never shown as none."""
        if 0 < share < 0.001:
            return "<" + self.percent(0.001)
        return self.say("unit.percent", number=self.say.number(100 * share, 1 if 0 < share < 0.0995 else 0))

    def date(self, time: datetime) -> str:
        return time.astimezone().strftime(self.say("language.date"))

    def short_date(self, time: datetime) -> str:
        return time.astimezone().strftime(self.say("language.short_date"))

    def time(self, time: datetime, *, seconds: bool = False) -> str:
        return time.astimezone().strftime(self.say("language.time_seconds" if seconds else "language.time"))

    def date_time(self, time: datetime) -> str:
        return self.say("unit.date_time", date=self.date(time), time=self.time(time))

    def span(self, start: datetime, end: datetime) -> str:
        seconds = (end - start).total_seconds() < 120
        return self.say(
            "unit.span", start=self.time(start, seconds=seconds), end=self.time(end, seconds=seconds)
        )
