"""Coupons and payouts that stay in the fund, and pay what their member owes after a default."""

from collections.abc import Sequence
from decimal import Decimal

from django.db.models import Q

from backoffice import clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import say
from collateral import register
from collateral.market import market_on
from collateral.models import Account, Entry, Event, Posting, Total
from contributions.models import Obligation, Withholding
from contributions.payments import adjustments, obligations, settling
from contributions.position.dues import Dues
from contributions.position.holds import Holding
from contributions.reserve import shares
from contributions.runs import outlook
from contributions.runs.readiness import Gaps, check_market
from funds import lookup
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook import income
from rulebook.calendar import STATEMENT_DEADLINE, at
from rulebook.money import ZERO, total
from rulebook.parameters import Timeline
from rulebook.settlement import spread
from rulebook.valuation import EUR, PLN, Market, euros_worth, value_holding

Kind = Obligation.Kind
PAID_OUT = (Kind.COUPON, Kind.PAYOUT)


def _euro_market(timeline: Timeline) -> Market:
    """Refuses a rate that a run would refuse."""
    market, gaps = market_on(clock.today(), [EUR], timeline), Gaps()
    check_market(market, [EUR], timeline, clock.today(), gaps)
    if reasons := gaps.reasons(allow_older=True):
        raise Refusal(" ".join(map(say, reasons)))
    return market


def _room_for_euros(payer: Membership) -> Decimal:
    """How much more value in EUR would count towards the contribution."""
    if (now := outlook.after(payer, {})) is None:
        return ZERO
    counted = now.collateral
    return min(counted.eur_cap, now.required - counted.securities_counted) - counted.eur_counted


def keep(owed: Sequence[Obligation], available: Decimal, currency: str) -> tuple[Decimal, settling.Parts]:
    """How much of the money stays in the contribution, and what that pays.

    EUR pays at its value after haircut: an additional contribution in full, and a replacement as far as it counts.
    """
    if currency == PLN or not owed:
        parts = shares.towards(owed, available)
        return total(part for _each, part in parts), parts
    market = _euro_market(lookup.timeline(owed[0].membership.fund))
    replacements = {each: each.outstanding.amount for each in owed if each.kind == Kind.REPLACEMENT}
    countable = spread(_room_for_euros(owed[0].membership), replacements) if replacements else {}
    payable = {each: countable.get(each, ZERO) if each in replacements else each.outstanding.amount for each in owed}
    kept = min(available, euros_worth(total(payable.values()), market))
    return kept, list(spread(value_holding(EUR, kept, market).value, payable).items())


def count_withheld(roster: Roster, *, by: User | None) -> None:
    """What the Board has stopped pays its member's calls, PLN first. What is already at the bank is left alone."""
    live = Obligation.objects.live().filter(membership__fund=roster.fund)
    stopped = live.filter(kind__in=PAID_OUT, state=Obligation.State.WITHHELD)
    if not Holding().payouts_stopped(roster):
        return
    for each in stopped.order_by("-amount_currency", "id"):
        if Dues()[each].at_bank:
            continue
        payer, group = roster.contribution_of(each.membership.code, clock.today())
        owed = shares.owed_in_default(group)
        try:
            kept, parts = keep(owed, -each.outstanding.amount, each.currency)
        except Refusal:
            continue  # EUR that cannot be valued yet must not hold up a call. A later tick counts it.
        if parts:
            legs = [
                register.of_member(each.membership, each.currency, -kept, Account.PAYABLE),
                register.of_member(payer, each.currency, kept),
            ]
            key, memo = f"set-off:{each}/{register.last_entry()}", ", ".join(str(call) for call, _part in parts)
            settling.book(key, Event.SET_OFF, legs, [(each, -kept), *parts], by=by, memo=memo)


def _release_coupons(roster: Roster) -> None:
    """Once a stop has lapsed, the coupons that it kept in the reserve are due, less what went towards contributions."""
    today, holding = clock.today(), Holding()
    on_revenue = Posting.objects.filter(fund=roster.fund, account=Account.REVENUE)
    stopped = set(on_revenue.filter(entry__event=Event.COUPON).values_list("membership", flat=True))
    for code, group in roster.contributions(today).items() if not holding.payouts_stopped(roster) else ():
        payer = roster.memberships[code]
        if payer.defaulted_on or not stopped & {each.pk for each in group}:
            continue
        own = on_revenue.filter(membership__in=group).order_by("entry", "id").values_list("quantity", "entry__event")
        if gross := income.stopped_coupons((amount, event in (Event.COUPON, Event.PAYOUT)) for amount, event in own):
            tax = income.tax(roster.timeline.terms(today), country=payer.member.country, income=gross, coupon=True)
            moves = {Account.REVENUE: -gross, Account.TAX: tax, Account.PAYABLE: gross - tax}
            legs = [register.of_member(payer, PLN, amount, account) for account, amount in moves.items()]
            entry = settling.book(f"stop-ended:{payer.pk}/{register.last_entry()}", Event.COUPON, legs, by=None)
            shares.note_income(entry, payer, Withholding.Kind.COUPON, pln(gross), pln(tax))
            due = Obligation(
                membership=payer,
                kind=Kind.COUPON,
                amount=pln(tax - gross),
                due=at(today, STATEMENT_DEADLINE),
                source=entry.key,
            )
            obligations.issue([due] if due.amount else [], by=None)


def follow_suspensions() -> None:
    """What is issued but not yet paid waits for as long as a default or the Board holds it, and no longer."""
    waiting = Obligation.objects.live().filter(Q(amount__lt=0) | Q(kind__in=(Kind.FIRST, *Obligation.OWED_IN_DEFAULT)))
    kept = Entry.objects.filter(event=Event.COUPON, postings__account=Account.REVENUE).values("postings__membership")
    kept_in = Total.objects.filter(account=Account.REVENUE, quantity__gt=0, membership__in=kept).values("fund")
    for fund in Fund.objects.filter(Q(pk__in=waiting.values("membership__fund")) | Q(pk__in=kept_in)):
        with books(), adjustments.refreshing_once():
            _release_coupons(roster := Roster(fund))
            adjustments.refresh(fund, at_once=True)
            count_withheld(roster, by=None)
