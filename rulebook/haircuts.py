"""Haircuts by time to maturity, and the test of whether they were enough."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from rulebook.calendar import ONE_DAY, Calendar
from rulebook.coupons import months_on
from rulebook.valuation import Bond, Quote

TEST_DAYS, SALE_DAYS = 250, 2
CONFIDENCE_PERCENT = Decimal("99.9")


@dataclass(frozen=True)
class Bucket:
    up_to_years: int | None
    haircut_percent: Decimal


@dataclass(frozen=True)
class Schedule:
    valid_from: date
    buckets: tuple[Bucket, ...]
    """The shortest first, and one without an upper end last."""

    def bucket(self, maturity: date, day: date) -> Bucket | None:
        fitting = (
            bucket
            for bucket in self.buckets
            if bucket.up_to_years is None or maturity <= months_on(day, 12 * bucket.up_to_years)
        )
        return next(fitting, None)


@dataclass(frozen=True)
class Haircut:
    quote: Quote
    bucket: Bucket | None = None
    """Where it comes from a schedule."""


def prevailing(bond: Bond, day: date, own: Quote | None, schedule: Schedule | None) -> Haircut | None:
    """Given the latest of each: the later dated wins, and the bond's own on a tie."""
    bucket = schedule.bucket(bond.maturity, day) if schedule else None
    if schedule and bucket and (own is None or own.day < schedule.valid_from):
        return Haircut(Quote(bucket.haircut_percent, schedule.valid_from), bucket)
    return Haircut(own) if own else None


def latest(quotes: Sequence[Quote], day: date) -> Quote | None:
    """`quotes` are in order of their days."""
    count = bisect_right(quotes, day, key=lambda quote: quote.day)
    return quotes[count - 1] if count else None


@dataclass(frozen=True)
class History:
    """All that sets one bond's haircut, each in order of its days."""

    bond: Bond
    own: Sequence[Quote]
    schedules: Sequence[Schedule]

    def on(self, day: date) -> Haircut | None:
        schedule = next((each for each in reversed(self.schedules) if each.valid_from <= day), None)
        return prevailing(self.bond, day, latest(self.own, day), schedule)

    def _turning_days(self) -> Iterator[date]:
        yield from (quote.day for quote in self.own)
        for schedule in self.schedules:
            yield schedule.valid_from
            for years in filter(None, (bucket.up_to_years for bucket in schedule.buckets)):
                enters = months_on(self.bond.maturity, -12 * years)
                yield from (enters, enters + ONE_DAY)  # A day later if it matures on 29 February.

    def changes(self, since: date, calendar: Calendar) -> Iterator[tuple[date, Haircut]]:
        """Each run after that of `since` with another haircut, while the bond counts."""
        before, last = self.on(since), self.bond.stops_counting(calendar)
        for day in sorted({calendar.on_or_after(turn) for turn in self._turning_days() if since < turn < last}):
            if (haircut := self.on(day)) and (before is None or haircut.quote.value != before.quote.value):
                yield day, haircut
            before = haircut


@dataclass(frozen=True)
class Observation:
    day: date
    haircut_percent: Decimal
    price: Decimal
    later_price: Decimal

    @property
    def fall_percent(self) -> Fraction:
        return 100 * (1 - Fraction(self.later_price) / Fraction(self.price))

    @property
    def is_exception(self) -> bool:
        return self.fall_percent > self.haircut_percent


def observations(history: History, prices: Sequence[Quote], days: Sequence[date]) -> Iterator[Observation]:
    """Over consecutive clearing days. One counts if it has a haircut, and a price that was quoted again later."""
    for day, later in zip(days, days[SALE_DAYS:], strict=False):
        first, second, haircut = latest(prices, day), latest(prices, later), history.on(day)
        if first and first.value and second and haircut and day < prices[-1].day:
            yield Observation(day, haircut.quote.value, first.value, second.value)


def is_enough(observed: Iterable[Observation]) -> bool:
    exceptions = [each.is_exception for each in observed]
    return sum(exceptions) * 100 <= len(exceptions) * (100 - CONFIDENCE_PERCENT)
