"""Coupons and redemptions as the bonds' terms foretell them, set against the cash that the issuer has paid."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Min, Q

from backoffice import approvals, clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Request
from backoffice.phrases import unpack
from collateral import market
from collateral.models import Account, Entry, Event, IndexRatio, Instrument, Total
from contributions.assets import issuer_payments
from contributions.bank import matching, queue, reconciliation
from contributions.models import BankEntry, IssuerPayment, Run
from funds import lookup
from funds.models import Fund
from rulebook.haircuts import latest
from rulebook.money import ZERO, rounded, total
from rulebook.valuation import indexed

_LOOK_BACK = timedelta(days=31)
_SAME_COUPON = timedelta(days=14)
"""A coupon that was typed in is the calendar's if their record dates are this close."""


@dataclass(frozen=True)
class Expected:
    instrument: Instrument
    day: date
    record_date: date | None
    """None for the redemption."""
    per_bond: Decimal
    income: Decimal
    firm: bool
    """False while the index ratio of its day is not in."""

    @property
    def approval(self) -> approvals.Approvable:
        return issuer_payments.COUPON if self.record_date else issuer_payments.REDEMPTION

    @property
    def key(self) -> str:
        return f"{self.instrument.isin} {self.record_date}"

    def values(self) -> dict[str, object]:
        reference = f"{self.instrument.isin}/{self.day:%Y%m%d}/{'C' if self.record_date else 'R'}"
        dated = {"record_date": self.record_date} if self.record_date else {}
        return {
            "instrument": self.instrument,
            "per_bond": self.per_bond,
            "income": self.income,
            "reference": reference,
        } | dated

    def is_booked(self, booked: Sequence[IssuerPayment]) -> bool:
        days = [each.record_date for each in booked if each.instrument_id == self.instrument.isin]
        if self.record_date is None:
            return None in days
        return any(day and abs(day - self.record_date) < _SAME_COUPON for day in days)

    def gross(self) -> Decimal:
        """For those who held it on the record date, or hold it now if that is still to come."""
        record_date = self.record_date and min(self.record_date, clock.today())
        with suppress(Refusal):
            return total(
                each.gross for each in issuer_payments.entitlements(self.instrument, self.per_bond, ZERO, record_date)
            )
        return ZERO


def expected(last: date) -> list[Expected]:
    """What is not yet booked, of the last month and through `last`, for bonds that have terms and were ever held."""
    ever_held = Total.objects.filter(account=Account.CONTRIBUTION).values("asset")
    instruments = list(Instrument.objects.filter(isin__in=ever_held).exclude(coupon_percent=None, periods=None))
    if not instruments or (live := Run.objects.aggregate(first=Min("date"))["first"]) is None:
        return []
    first, found = max(live, clock.today() - _LOOK_BACK), []
    calendars = [timeline.calendar for timeline in lookup.timelines(list(Fund.objects.all())).values()]
    coupons, ratios = market.coupons_of(instruments), market.series(IndexRatio, [each.isin for each in instruments])

    def paid_on(due: date) -> date:
        return min(calendar.on_or_after(due) for calendar in calendars)

    for bond in instruments:
        own = ratios[bond.isin]
        for period in coupons[bond.isin].ending(first - _LOOK_BACK, last):
            amount = period.coupon(indexed(bond.nominal, latest(own, period.end)))
            holders, firm = (
                coupons[bond.isin].holders_on(period, bond.record_date),
                not own or own[-1].day >= period.end,
            )
            found.append(Expected(bond, paid_on(period.payment_date or period.end), holders, amount, amount, firm))
        if first - _LOOK_BACK <= bond.maturity <= last:
            amount = rounded(indexed(bond.nominal, latest(own, bond.maturity)))
            gain, firm = max(ZERO, amount - rounded(bond.nominal)), not own or own[-1].day >= bond.maturity
            found.append(Expected(bond, paid_on(bond.maturity), None, amount, gain, firm))
    due = sorted((each for each in found if first <= each.day <= last), key=lambda each: each.day)
    booked = list(IssuerPayment.objects.filter(instrument__in=instruments, entry__reversal=None)) if due else []
    return [each for each in due if not each.is_booked(booked)]


def _prepare(payment: Expected) -> None:
    """Once for each amount: what was rejected or undone is left to a person, and what the terms have overtaken lapses."""
    action, wanted = payment.approval, payment.values()
    earlier = Request.objects.filter(key=f"{action.name}:{payment.key}").order_by("id")
    if any(each.state == Request.State.PENDING and each.requested_by_id for each in earlier):
        return
    if any(unpack(each.payload)["per_bond"] == payment.per_bond and each.decided_by_id for each in earlier):
        return
    if not action.pending(payment.key).exists():
        issuer_payments.request(by=None, **wanted)


def received(instrument: Instrument) -> list[BankEntry]:
    """Cash that names the bond, and that nobody has matched."""
    named = Q(text__icontains=instrument.isin) | Q(reference__icontains=instrument.isin)
    waiting = queue.waiting().filter(
        named, unmatched__gt=0, amount_currency=instrument.currency, repeat_of=None, pending=False
    )
    return list(waiting.order_by("id"))


def unconfirmed() -> dict[Instrument, dict[Entry, Decimal]]:
    """Coupons and redemptions of the last month that are booked, and whose cash no bank entry has shown."""
    recent = IssuerPayment.objects.filter(entry__time__gte=clock.now() - _LOOK_BACK, entry__reversal=None)
    bonds = {each.entry_id: each.instrument for each in recent.select_related("instrument")}
    found: dict[Instrument, dict[Entry, Decimal]] = defaultdict(dict)
    for currency in {bond.currency for bond in bonds.values()}:
        for entry, cash in reconciliation.unconfirmed(
            currency, pk__in=bonds, event__in=(Event.COUPON, Event.REDEMPTION)
        ).items():
            found[bonds[entry.pk]][entry] = cash
    return found


def _fitting(booked: dict[Entry, Decimal], amount: Decimal) -> Iterator[list[Entry]]:
    """The last coupon may come in one sum with the redemption."""
    yield from ([entry] for entry, cash in booked.items() if cash == amount)
    if total(booked.values()) == amount:
        yield list(booked)


def _set_against_cash() -> None:
    for instrument, booked in unconfirmed().items():
        for cash in received(instrument):
            if group := next(_fitting(booked, cash.unmatched.amount), None):
                with suppress(Refusal), books():
                    matching.confirm(cash, group, cash.unmatched.amount, by=None)
                    booked = {entry: amount for entry, amount in booked.items() if entry not in group}


def prepare_due() -> None:
    due = [each for each in expected(clock.today()) if each.firm]
    own = [
        *issuer_payments.COUPON.pending().filter(requested_by=None),
        *issuer_payments.REDEMPTION.pending().filter(requested_by=None),
    ]
    if not (due or own or queue.waiting().filter(unmatched__gt=0).exists()):
        return
    with books():
        for request in own:
            request.refresh_from_db()
            if request.state == Request.State.PENDING and unpack(request.payload) not in [
                each.values() for each in due
            ]:
                approvals.lapse(request, by=None)
        for payment in due:
            with suppress(Refusal), books():  # Nobody held it, or it must wait. Its page says which.
                _prepare(payment)
        _set_against_cash()
