"""Coupons and redemptions as the bonds' terms foretell them, set against the cash that the issuer has paid."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Min, Q, QuerySet
from django.utils.translation import gettext as _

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
from rulebook.calendar import ONE_DAY, day_of
from rulebook.coupons import Coupons
from rulebook.haircuts import latest
from rulebook.money import ZERO, rounded, total
from rulebook.parameters import Timeline
from rulebook.valuation import Quote, indexed

_LOOK_BACK = timedelta(days=31)


@dataclass(frozen=True)
class Expected:
    instrument: Instrument
    day: date
    record_date: date | None
    """None for the redemption."""
    per_bond: Decimal
    income: Decimal
    firm: bool
    """False while its rate, or the index ratio of its day, is not in."""
    coupons: Coupons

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

    def has(self, isin: str, record_date: date | None) -> bool:
        own = isin == self.instrument.isin
        return own and issuer_payments.same_coupon(self.instrument, self.coupons, record_date, self.record_date)

    def booked_as(self, booked: Sequence[IssuerPayment]) -> IssuerPayment | None:
        return next((paid for paid in booked if self.has(paid.instrument_id, paid.record_date)), None)

    def awaited(self) -> Request | None:
        """The pending request for it, whoever made it."""
        asked = self.approval.pending().filter(key__contains=self.instrument.isin)
        return next(
            (each for each in asked if self.has(self.instrument.isin, unpack(each.payload).get("record_date"))), None
        )

    def _holders(self) -> list[issuer_payments.Entitlement]:
        """Those who held it on the record date, or hold it now if that is still to come."""
        record_date = self.record_date and min(self.record_date, clock.today())
        with suppress(Refusal):
            return list(issuer_payments.entitlements(self.instrument, self.per_bond, ZERO, record_date))
        return []

    def is_held(self) -> bool:
        return bool(self._holders())

    def gross(self) -> Decimal:
        return total(holder.gross for holder in self._holders())


def _own_requests() -> QuerySet[Request]:
    return (issuer_payments.COUPON.pending() | issuer_payments.REDEMPTION.pending()).filter(requested_by=None)


def _of_bond(
    bond: Instrument, coupons: Coupons, ratios: list[Quote], timelines: Sequence[Timeline], first: date, last: date
) -> Iterator[Expected]:
    def paid_on(due: date) -> date:
        return min(timeline.calendar.on_or_after(due) for timeline in timelines)

    def ratio_is_in(due: date) -> bool:
        """The day's own, or a recent one where the series has gone on without that day."""
        ratio, age = latest(ratios, due), min(timeline.terms(due).get("max_price_age_days") for timeline in timelines)
        return not ratios or bool(ratio and ratios[-1].day >= due and timelines[0].calendar.age(ratio.day, due) <= age)

    for period in coupons.ending(first, last):
        amount = period.coupon(indexed(bond.nominal, latest(ratios, period.end)))
        holders = coupons.holders_on(period, bond.record_date)
        day = paid_on(max(period.payment_date or period.end, holders + ONE_DAY))
        yield Expected(bond, day, holders, amount, amount, ratio_is_in(period.end), coupons)
    if first <= bond.maturity <= last:
        day, eve = paid_on(bond.maturity), bond.maturity - ONE_DAY
        if coupons.floating and not coupons.period_on(eve):
            yield Expected(bond, day, bond.record_date or eve, ZERO, ZERO, False, coupons)
        amount = rounded(indexed(bond.nominal, latest(ratios, bond.maturity)))
        gain = max(ZERO, amount - rounded(bond.nominal))
        yield Expected(bond, day, None, amount, gain, ratio_is_in(bond.maturity), coupons)


def _foretold(last: date) -> list[tuple[Expected, IssuerPayment | None]]:
    """From a month before today, or before the oldest request that still waits, with what is booked for each."""
    ever_held = Total.objects.filter(account=Account.CONTRIBUTION).values("asset")
    bonds = list(Instrument.objects.filter(isin__in=ever_held).exclude(coupon_percent=None, periods=None))
    if not bonds or (live := Run.objects.aggregate(first=Min("date"))["first"]) is None:
        return []
    first = max(
        live, day_of(_own_requests().aggregate(oldest=Min("created", default=clock.now()))["oldest"]) - _LOOK_BACK
    )
    timelines = list(lookup.timelines(list(Fund.objects.all())).values())
    coupons, ratios = market.coupons_of(bonds), market.series(IndexRatio, [bond.isin for bond in bonds])
    due = [
        payment
        for bond in bonds
        for payment in _of_bond(bond, coupons[bond.isin], ratios[bond.isin], timelines, first - _LOOK_BACK, last)
        if first <= payment.day <= last
    ]
    booked = list(IssuerPayment.objects.filter(instrument__in=bonds, entry__reversal=None)) if due else []
    return [(payment, payment.booked_as(booked)) for payment in sorted(due, key=lambda payment: payment.day)]


def expected(last: date) -> list[Expected]:
    """What is not yet booked, through `last`, for bonds that have terms and were ever held."""
    return [payment for payment, booked in _foretold(last) if booked is None]


def booked_otherwise() -> list[tuple[Expected, IssuerPayment]]:
    """Recent payments for which the terms give another amount."""
    found = _foretold(clock.today())
    return [(payment, paid) for payment, paid in found if paid and payment.firm and paid.per_bond != payment.per_bond]


def _due() -> list[Expected]:
    return [payment for payment in expected(clock.today()) if payment.firm]


def check_current(request: Request) -> None:
    """The scheduler's request holds only while the calendar says the same."""
    own = request.requested_by_id is None and _own_requests().filter(pk=request.pk).exists()
    if own and unpack(request.payload) not in [payment.values() for payment in _due()]:
        raise Refusal(_("The bond's terms or payments have changed since this was prepared, so it will lapse."))


def _prepare(payment: Expected) -> None:
    """Once for each amount: what was rejected or undone is left to a person, and what the terms have overtaken lapses."""
    action, wanted = payment.approval, payment.values()
    earlier = Request.objects.filter(key=f"{action.name}:{payment.key}").order_by("id")
    if any(unpack(each.payload)["per_bond"] == payment.per_bond and each.decided_by_id for each in earlier):
        return
    if not payment.awaited():
        issuer_payments.request(by=None, **wanted)


def received(instrument: Instrument) -> list[BankEntry]:
    """Cash that names the bond, that nobody has matched, and that the bank has not taken back."""
    named = Q(text__icontains=instrument.isin) | Q(reference__icontains=instrument.isin)
    waiting = queue.waiting().filter(named, amount_currency=instrument.currency, repeat_of=None, pending=False)
    credits = list(waiting.filter(unmatched__gt=0).order_by("id"))
    for debit in waiting.filter(unmatched__lt=0):
        if reversed_ := next((credit for credit in credits if credit.unmatched == -debit.unmatched), None):
            credits.remove(reversed_)
    return credits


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
            group = next(_fitting(booked, cash.unmatched.amount), None)
            if group and not cash.allocations.filter(undone=True, confirms__in=group).exists():
                with suppress(Refusal), books():
                    matching.confirm(cash, group, cash.unmatched.amount, by=None)
                    booked = {entry: amount for entry, amount in booked.items() if entry not in group}


def prepare_due() -> None:
    due, own = _due(), list(_own_requests())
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
