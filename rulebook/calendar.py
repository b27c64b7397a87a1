"""A fund's clearing days: the Warsaw Stock Exchange's, changed by the Board's closed and open days."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import holidays

WARSAW = ZoneInfo("Europe/Warsaw")
ONE_DAY = timedelta(days=1)
STATEMENT_DEADLINE = time(23, 0)


def at(day: date, hour: time = time.min) -> datetime:
    return datetime.combine(day, hour, WARSAW)


def day_of(moment: datetime) -> date:
    return moment.astimezone(WARSAW).date()


@cache
def _exchange_holidays(year: int) -> frozenset[date]:
    return frozenset(holidays.financial_holidays("XWAR", years=year))


@cache
def _bank_holidays(year: int, currency: str) -> frozenset[date]:
    target = holidays.financial_holidays("XECB", years=year) if currency == "EUR" else ()
    return frozenset([*holidays.country_holidays("PL", years=year), *target])


def banks_are_open(day: date, currency: str) -> bool:
    """On Polish working days. EUR also needs the euro area's payment system."""
    return day.weekday() < 5 and day not in _bank_holidays(day.year, currency)


@dataclass(frozen=True)
class Calendar:
    closed: frozenset[date] = frozenset()
    opened: frozenset[date] = frozenset()

    def is_open(self, day: date) -> bool:
        if day in self.closed:
            return False
        return day in self.opened or (day.weekday() < 5 and day not in _exchange_holidays(day.year))

    def shift(self, day: date, count: int) -> date:
        """The `count`-th clearing day after `day`, or before it when negative."""
        step = ONE_DAY if count > 0 else -ONE_DAY
        for _ in range(abs(count)):
            day += step
            while not self.is_open(day):
                day += step
        return day

    def on_or_after(self, day: date) -> date:
        return self.shift(day - ONE_DAY, 1)

    def on_or_before(self, day: date) -> date:
        return self.shift(day + ONE_DAY, -1)

    def days(self, first: date, last: date) -> list[date]:
        every = (first + timedelta(days=n) for n in range((last - first).days + 1))
        return [day for day in every if self.is_open(day)]

    def age(self, dated: date, day: date) -> int:
        """How many clearing days old something dated `dated` is on `day`."""
        return len(self.days(dated + ONE_DAY, day))

    def is_month_end(self, day: date) -> bool:
        return self.is_open(day) and self.shift(day, 1).month != day.month

    def next_month_end(self, day: date) -> date:
        """The first month-end after `day`."""
        day = self.shift(day, 1)
        while not self.is_month_end(day):
            day = self.shift(day, 1)
        return day

    def window(self, day: date, length: int, earliest: date) -> list[date]:
        """The last `length` clearing days through `day`, starting no earlier than `earliest`."""
        return self.days(max(self.shift(day, 1 - length), min(earliest, day)), day)
