"""The days on which a train record runs."""

from dataclasses import dataclass
from datetime import date, timedelta

# Feeds that "never end" say 2099 or 9999. Listing their dates stops here; `runs_on` does not.
_LONGEST_LISTED_DAYS = 3 * 366


@dataclass(frozen=True)
class RunningDays:
    weekdays: frozenset[int] = frozenset()  # Monday is 0
    first: date = date.min
    last: date = date.max
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()

    def runs_on(self, day: date) -> bool:
        if day in self.added:
            return True
        in_range = self.first <= day <= self.last
        return in_range and day.weekday() in self.weekdays and day not in self.removed

    def dates(self) -> set[date]:
        """The dates it names. Weekdays with no first date name none."""
        if self.first == date.min:
            return set(self.added)
        span = min((self.last - self.first).days, _LONGEST_LISTED_DAYS)
        days = (self.first + timedelta(n) for n in range(span + 1))
        return {day for day in days if self.runs_on(day)} | self.added


EVERY_DAY = RunningDays(weekdays=frozenset(range(7)))
