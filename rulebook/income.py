"""Sharing income, and the tax on it."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from rulebook.calendar import ONE_DAY
from rulebook.money import ZERO, percent_of, rounded, total
from rulebook.parameters import Terms

RESIDENCE = "PL"


def balance_days(changes: Iterable[tuple[date, Decimal]], first: date, last: date) -> Decimal:
    """The sum of the end-of-day balances over the calendar days from `first` through `last`."""
    return total(amount * ((last - max(day, first)).days + 1) for day, amount in changes if day <= last)


def tax(terms: Terms, *, country: str, income: Decimal, coupon: bool = False) -> Decimal:
    """Withheld from non-residents: on coupons under every rulebook, and on other income where the rulebook says so."""
    if country == RESIDENCE or not (coupon or terms.book.taxes_all_income):
        return ZERO
    return rounded(percent_of(income, terms.get("withholding_tax_percent")))


def quarter_start(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)


def last_quarter_end(day: date) -> date:
    return quarter_start(day) - ONE_DAY
