"""Sharing income, and the tax on it."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction

from rulebook.calendar import ONE_DAY
from rulebook.money import ZERO, percent_of, rounded, rounded_down, total
from rulebook.parameters import Terms

RESIDENCE = "PL"
_GROSZ = Decimal("0.01")


def balance_days(changes: Iterable[tuple[date, Decimal]], first: date, last: date) -> Decimal:
    """The sum of the end-of-day balances over the calendar days from `first` through `last`."""
    return total(amount * ((last - max(day, first)).days + 1) for day, amount in changes if day <= last)


def tax(terms: Terms, *, country: str, income: Decimal, coupon: bool = False, issuer: str = RESIDENCE) -> Decimal:
    """Withheld from non-residents: on Polish coupons under every rulebook, and on other income where it says so."""
    if country == RESIDENCE or (coupon and issuer != RESIDENCE) or not (coupon or terms.book.taxes_all_income):
        return ZERO
    return rounded(percent_of(income, terms.get("withholding_tax_percent")))


def gross_for(terms: Terms, *, country: str, net: Decimal) -> Decimal:
    """The least income that leaves `net` after tax, or as near to that as a rate of 100% allows."""
    rate = 0 if country == RESIDENCE or not terms.book.taxes_all_income else terms.get("withholding_tax_percent")
    if rate == 100:
        return ZERO
    gross = max(ZERO, rounded_down(Fraction(net - _GROSZ / 2) * 100 / Fraction(100 - rate)))
    while gross - tax(terms, country=country, income=gross) < net:
        gross += _GROSZ
    return gross


def stopped_coupons(changes: Iterable[tuple[Decimal, bool]]) -> Decimal:
    """What is left in a reserve share of the coupons that a stop kept there. Each change says whether it is one."""
    share = kept = ZERO
    for amount, coupon in changes:
        share += amount
        kept = max(ZERO, min(kept + amount if coupon else kept, share))
    return kept


def quarter_start(day: date) -> date:
    return date(day.year, day.month - (day.month - 1) % 3, 1)


def last_quarter_end(day: date) -> date:
    return quarter_start(day) - ONE_DAY


def yield_percent(revenue: Decimal, cash_days: Fraction) -> Decimal:
    """For a year of 365 days. `cash_days` is each day's balance, added up."""
    return rounded(Fraction(revenue) * 365 * 100 / cash_days) if cash_days > 0 else ZERO
