"""A bond's coupon periods, and the interest that accrues in them."""

from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from rulebook.calendar import ONE_DAY
from rulebook.money import ZERO, product, rounded

COUPONS_A_YEAR = (1, 2, 3, 4, 6, 12)


def months_on(day: date, months: int) -> date:
    """The same day of the month, or the month's last if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


@dataclass(frozen=True)
class Period:
    """It includes `start` and not `end`."""

    start: date
    end: date
    rate_percent: Decimal
    """For a whole year."""
    coupons_a_year: int = 1
    record_date: date | None = None
    payment_date: date | None = None

    @property
    def length(self) -> int:
        return (self.end - self.start).days

    def covers(self, day: date) -> bool:
        return self.start <= day < self.end

    def coupon(self, nominal: Decimal) -> Decimal:
        return rounded(product(nominal, self.rate_percent, over=100 * self.coupons_a_year))

    def goes_to_holder(self, day: date) -> bool:
        return self.record_date is not None and day > self.record_date

    def accrued(self, nominal: Decimal, day: date) -> Decimal:
        if self.goes_to_holder(day):
            return ZERO
        days = (day - self.start).days
        return rounded(product(nominal, self.rate_percent, days, over=100 * self.coupons_a_year * self.length))


@dataclass(frozen=True)
class Coupons:
    maturity: date
    rate_percent: Decimal | None = None
    coupons_a_year: int = 1
    given: tuple[Period, ...] = ()
    """The issuer's own periods, which override the regular ones on the days that they cover."""

    @property
    def known(self) -> bool:
        return self.rate_percent is not None or bool(self.given)

    @property
    def floating(self) -> bool:
        return self.rate_percent is None and bool(self.given)

    def _regular(self, day: date) -> Period | None:
        if self.rate_percent is None or day >= self.maturity:
            return None
        step = 12 // self.coupons_a_year
        back = ((self.maturity.year - day.year) * 12 + self.maturity.month - day.month) // step * step
        back += step if months_on(self.maturity, -back) > day else 0
        start, end = months_on(self.maturity, -back), months_on(self.maturity, step - back)
        return Period(start, end, self.rate_percent, self.coupons_a_year)

    def period_on(self, day: date) -> Period | None:
        return next((period for period in self.given if period.covers(day)), None) or self._regular(day)

    def ending(self, first: date, last: date) -> list[Period]:
        """The periods that pay a coupon and end from `first` through `last`, in order."""
        given = [period for period in self.given if first <= period.end <= last]
        paying = (period for period in (*given, *self._regular_ending(first, last)) if period.rate_percent)
        return sorted(paying, key=lambda period: period.end)

    def _regular_ending(self, first: date, last: date) -> Iterator[Period]:
        """One gives way to an issuer's period that covers most of it, or its last day."""
        period = self._regular(first - ONE_DAY)
        while period and period.end <= last:
            middle = period.start + ONE_DAY * (period.length // 2)
            if not any(own.covers(middle) or own.covers(period.end - ONE_DAY) for own in self.given):
                yield period
            period = self._regular(period.end)

    def holders_on(self, period: Period, redemption_record_date: date | None) -> date:
        """The day at whose end the coupon's holders are found. The last coupon comes with the redemption money."""
        last = redemption_record_date if period.end == self.maturity else None
        return period.record_date or last or period.end - ONE_DAY

    def paid_for(self, record_date: date, redemption_record_date: date | None) -> Period | None:
        """The period of a coupon with this record date: the one that names it, or else ends within half its length."""
        near = sorted(
            self.ending(months_on(record_date, -12), months_on(record_date, 12)),
            key=lambda period: abs(period.end - record_date),
        )
        named = (period for period in near if self.holders_on(period, redemption_record_date) == record_date)
        within = (period for period in near if 2 * abs(period.end - record_date).days < period.length)
        return next(named, None) or next(within, None)
