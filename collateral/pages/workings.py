"""How a bond's nominal, accrued interest and haircut came about."""

from collections.abc import Iterator
from datetime import date

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import Percent, fill
from backoffice.ui.cells import Link, Noted, url
from rulebook.valuation import NO_RATIO, Priced


def workings(priced: Priced, day: date) -> Iterator[tuple[str, object, object]]:
    """Each figure that was worked out rather than given: its name, its working and its result."""
    bond = priced.bond
    if ratio := priced.ratio:
        working = fill("{face} × {ratio}", face=bond.nominal / ratio.value, ratio=ratio.value)
        dated = fill(_("index ratio of {day}"), day=ratio.day)
        yield _("Indexed nominal"), Noted(working, dated), Money(bond.nominal, bond.currency)
    if (period := priced.period) and period.rate_percent and NO_RATIO not in priced.lacks:
        if period.goes_to_holder(day):
            working = fill(
                _("The record date, {day}, has passed: the coupon goes to the holder."), day=period.record_date
            )
        else:
            working = fill(
                _("{nominal} × {rate} / {coupons} × {days} / {length} days"),
                nominal=bond.nominal,
                rate=Percent(period.rate_percent),
                coupons=period.coupons_a_year,
                days=(day - period.start).days,
                length=period.length,
            )
        span = fill(_("period from {first} to {last}"), first=period.start, last=period.end)
        yield _("Accrued interest"), Noted(working, span), Money(priced.accrued_interest, bond.currency)
    if priced.scheduled and priced.haircut:
        working = fill(
            _("The schedule of {since}, for a maturity on {day}"), since=priced.haircut.day, day=bond.maturity
        )
        yield _("Haircut"), Link(working, url("haircuts", day=day)), Percent(priced.haircut.value)
