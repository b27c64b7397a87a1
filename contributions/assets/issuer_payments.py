"""Coupons and redemption money from issuers."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import clock, trails
from backoffice.approvals import Approvable
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from backoffice.undoing import Undo
from collateral import balances, market, register
from collateral.models import Account, Entry, Event, Instrument, Posting
from contributions import reversals
from contributions.assets import instructions
from contributions.models import Instruction, IssuerPayment, Obligation, Withholding
from contributions.payments import adjustments, obligations, settling
from contributions.position.positions import Positions
from contributions.position.successors import successor
from contributions.reserve import retained, shares
from funds.models import Fund
from participants import notices
from participants.models import Membership
from participants.roster import Roster
from rulebook import gate, plausible
from rulebook import income as rules
from rulebook.calendar import ONE_DAY, STATEMENT_DEADLINE, at
from rulebook.coupons import Coupons
from rulebook.money import ZERO, rounded
from rulebook.parameters import Terms
from rulebook.valuation import PLN

_BETWEEN_COUPONS = timedelta(days=25)


@dataclass
class Entitlement:
    payer: Membership
    group: list[Membership]
    terms: Terms
    quantity: Decimal
    gross: Decimal
    income: Decimal
    tax: Decimal


def _still_entitled(instrument: Instrument, record_date: date | None, end: datetime) -> list[tuple[int, Decimal]]:
    """Redemption money follows what was taken over since, and a redemption booked early takes no coupon away."""
    postings = Posting.objects.filter(asset=instrument.isin, account__in=(Account.CONTRIBUTION, Account.IN_SETTLEMENT))
    if record_date is None:
        return list(postings.filter(entry__event=Event.TAKEOVER, time__gte=end).values_list("membership", "quantity"))
    if record_date > (instrument.record_date or instrument.maturity):
        return []
    redeemed = postings.filter(entry__event=Event.REDEMPTION, time__lt=end).values_list("membership", "quantity")
    return [(membership, -quantity) for membership, quantity in redeemed]


def entitlements(
    instrument: Instrument, per_bond: Decimal, income_per_bond: Decimal, record_date: date | None
) -> Iterator[Entitlement]:
    """Money goes to those who held the bond at the end of the record date: the coupon's, or else the bond's own."""
    today = clock.today()
    if income_per_bond > per_bond:
        raise Refusal(_("The income part cannot be more than the payment."))
    if record_date and record_date > today:
        raise Refusal(_("The record date has not come yet."))
    end = at((record_date or instrument.record_date or instrument.maturity) + ONE_DAY)
    held = balances.by_membership(Account.CONTRIBUTION, Account.IN_SETTLEMENT, asset=instrument.isin, before=end)
    for membership, quantity in _still_entitled(instrument, record_date, end):
        held[membership] = {instrument.isin: held[membership].get(instrument.isin, ZERO) + quantity}
    if not held:
        raise Refusal(_("No member held {isin}."), isin=instrument.isin)
    for fund in Fund.objects.filter(memberships__in=held).distinct():
        roster = Roster(fund)
        terms = roster.timeline.terms(today)
        for code, group in roster.contributions(today).items():
            if (quantity := balances.combined(held, group).get(instrument.isin, ZERO)) > 0:
                gross, income = (rounded(Fraction(quantity) * Fraction(each)) for each in (per_bond, income_per_bond))
                payer, own = successor(roster, code)
                tax = rules.tax(
                    terms,
                    country=payer.member.country,
                    income=income,
                    coupon=record_date is not None,
                    issuer=instrument.issuer_country,
                )
                yield Entitlement(payer, own, terms, quantity, gross, income, tax)


def _kept(each: Entitlement, currency: str) -> tuple[Decimal, settling.Parts]:
    """Under the monthly rulebooks a coupon pays what is overdue after a default."""
    book = each.terms.book
    overdue = [one for one in shares.owed_before_payout(each.group, book) if book.monthly and one.due < clock.now()]
    return retained.keep(overdue, each.gross - each.tax, currency)


def standing(instrument: Instrument) -> QuerySet[IssuerPayment]:
    return IssuerPayment.objects.filter(instrument=instrument, entry__reversal=None).select_related("entry")


def same_coupon(instrument: Instrument, coupons: Coupons, one: date | None, other: date | None) -> bool:
    """Whether two record dates stand for one payment. A redemption has none."""
    if one == other or one is None or other is None:
        return one == other
    period = coupons.paid_for(one, instrument.record_date)
    return period is not None and period == coupons.paid_for(other, instrument.record_date)


def pass_coupon(
    *, instrument: Instrument, record_date: date, per_bond: Decimal, income: Decimal, reference: str, by: User
) -> Entry:
    key, currency = register.unused(f"{Event.COUPON}:{reference}"), instrument.currency
    coupons = market.coupons_of([instrument])[instrument.isin]
    booked = (paid for paid in standing(instrument) if same_coupon(instrument, coupons, paid.record_date, record_date))
    if same := next(booked, None):
        message = _(
            "The coupon of {isin} for {day} is already booked, as {reference}. If that is wrong, undo it first."
        )
        raise Refusal(message, isin=instrument.isin, day=same.record_date, reference=same)
    legs, parts, owed, taxed = [], list[tuple[Obligation, Decimal]](), [], []
    stopped, now = [], Positions()
    for each in entitlements(instrument, per_bond, income, record_date):
        bar, net = gate.hold(now.of(each.payer).holds, Obligation.Kind.COUPON), each.gross - each.tax
        if bar == gate.Bar.INCOME_STOPPED and currency == PLN:
            moves = {Account.REVENUE: each.gross}  # It is taxed when it is paid out.
            stopped.append(each)
        else:
            kept, own = (net, ()) if each.payer.defaulted_on and not each.payer.end_date else _kept(each, currency)
            moves = {Account.TAX: each.tax, Account.CONTRIBUTION: kept, Account.PAYABLE: net - kept}
            parts += own
            taxed.append(each)
        legs += [register.of_member(each.payer, currency, amount, account) for account, amount in moves.items()]
        legs.append(register.arriving(each.payer.fund_id, currency, each.gross))
        if payable := moves.get(Account.PAYABLE):
            state = Obligation.State.WITHHELD if bar else Obligation.State.OPEN
            due = at(clock.today(), STATEMENT_DEADLINE)
            owed.append(
                Obligation(
                    membership=each.payer,
                    kind=Obligation.Kind.COUPON,
                    amount=Money(-payable, currency),
                    due=due,
                    state=state,
                    source=key[:100],
                )
            )
    entry = settling.book(key, Event.COUPON, legs, parts, by=by, memo=instrument.isin)
    IssuerPayment.objects.create(entry=entry, instrument=instrument, record_date=record_date, per_bond=per_bond)
    obligations.issue(owed, by=by)
    for fund in {each.membership.fund for each in owed}:
        adjustments.refresh(fund)
    for each in stopped:
        shares.set_off(each.payer, each.group, shares.owed_in_default(each.group), by=by)
    for fund in {each.membership.fund for each in owed if each.state == Obligation.State.WITHHELD}:
        retained.count_withheld(Roster(fund), by=by)
    for each in taxed:
        shares.note_income(
            entry, each.payer, Withholding.Kind.COUPON, Money(each.income, currency), Money(each.tax, currency)
        )
    return entry


def redeem(
    *, instrument: Instrument, per_bond: Decimal, income: Decimal, reference: str, by: User, record_date: None = None
) -> Entry:
    key, currency, isin = register.unused(f"{Event.REDEMPTION}:{reference}"), instrument.currency, instrument.isin
    if (instrument.record_date or instrument.maturity) > clock.today():
        raise Refusal(
            _("The record date has not come yet. For a cancellation, change the instrument's record date first.")
        )
    if same := standing(instrument).filter(record_date=None).first():
        raise Refusal(_("{isin} has already been redeemed, as {reference}."), isin=isin, reference=same)
    if delivery := Instruction.objects.filter(
        asset=isin, state__in=Instruction.OPEN, origin__in=Instruction.EXCHANGES
    ).first():
        raise Refusal(
            _("{instruction} is to deliver these bonds in a default. Confirm or undo it first."), instruction=delivery
        )
    found, legs = list(entitlements(instrument, per_bond, income, None)), []
    for each in found:
        legs += register.transfer(each.payer, currency, each.gross - each.tax)
        legs += register.transfer(each.payer, currency, each.tax, Account.TAX)
    held = balances.by_membership(asset=isin)
    for holder in Membership.objects.filter(pk__in=held):
        legs += register.transfer(holder, isin, -held[holder.pk][isin])
    entry = settling.book(key, Event.REDEMPTION, legs, by=by, memo=isin)
    IssuerPayment.objects.create(entry=entry, instrument=instrument, per_bond=per_bond)
    overtaken = Instruction.objects.filter(asset=isin, state__in=Instruction.OPEN)
    trail = trails.Recorder(Instruction.objects.filter(pk__in=[each.pk for each in overtaken]))
    for instruction in overtaken:
        instructions.cancel(instruction, by=by, even_released=True)
    trail.keep(entry)
    for each in found:
        shares.note_income(
            entry, each.payer, Withholding.Kind.REDEMPTION, Money(each.income, currency), Money(each.tax, currency)
        )
        text = gettext_noop("{membership}: {isin} was redeemed, and {amount} became part of your cash contribution.")
        notices.send(
            [each.payer.member],
            f"{key[:120]} {each.payer.pk}",
            phrase(text, membership=each.payer, isin=isin, amount=Money(each.gross - each.tax, currency)),
            topic=notices.Topic.COLLATERAL,
        )
    return entry


def _undo(entry: Entry, /, *, reason: str, by: User | None) -> None:
    if trail := trails.latest(entry):
        trails.retrace(trail, by=by)
    reversals.undo(entry, reason=reason, by=by)


def _obstacle(entry: Entry) -> str:
    from_issuer = entry.key.partition(":")[0] in (Event.COUPON, Event.REDEMPTION)
    return reversals.obstacle(entry) if from_issuer else _("This is not a payment from an issuer.")


def _doubts(
    *, instrument: Instrument, per_bond: Decimal, record_date: date | None = None, **rest: object
) -> Iterator[Phrase]:
    coupons = list(standing(instrument).exclude(record_date=None))
    amounts = {"amount": per_bond, "nominal": Money(instrument.nominal, instrument.currency)}
    if (
        plausible.odd_coupon(per_bond, instrument.nominal, (each.per_bond for each in coupons))
        if record_date
        else plausible.odd_redemption(per_bond, instrument.nominal)
    ):
        yield phrase(gettext_noop("{amount} for one bond is unusual for a nominal of {nominal}."), **amounts)
    for each in coupons:
        if record_date and each.record_date and abs(record_date - each.record_date) < _BETWEEN_COUPONS:
            message = gettext_noop("A coupon of this bond is already booked for {day}, as {reference}.")
            yield phrase(message, day=each.record_date, reference=each)


UNDO = Undo("issuer-payment", Entry, gettext_noop("Undo the issuer's payment {subject}"), _undo, _obstacle)
COUPON = Approvable("coupon", pass_coupon, way_back=UNDO, doubts=_doubts)
REDEMPTION = Approvable("redemption", redeem, way_back=UNDO, doubts=_doubts)


def request(*, by: User | None, **values: Any) -> Request:
    """With a record date it is a coupon; without, a redemption or cancellation."""
    isin, record_date = values["instrument"].isin, values.get("record_date")
    kind, title = (
        (COUPON, gettext_noop("Coupon of {isin}"))
        if record_date
        else (REDEMPTION, gettext_noop("Redemption of {isin}"))
    )
    return kind.request(phrase(title, isin=isin), by=by, key=f"{isin} {record_date}", **values)
