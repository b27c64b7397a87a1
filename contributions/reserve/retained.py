"""Coupons and payouts that stay in the fund, and pay what their member owes after a default."""

from collections.abc import Sequence
from decimal import Decimal

from backoffice import clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import say
from collateral import register
from collateral.market import market_on
from collateral.models import Account, Event, Posting
from contributions.models import Obligation, Settlement
from contributions.payments import adjustments, settling
from contributions.position.dues import Dues
from contributions.reserve import shares
from contributions.runs import outlook
from contributions.runs.readiness import Gaps, check_market
from funds import lookup
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook.money import ZERO, total
from rulebook.parameters import Timeline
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


def _unsecured(additional: Sequence[Obligation], market: Market) -> Decimal:
    """What is overdue, less the euros that earlier coupons have left in the contribution without paying anything."""
    if not additional:
        return ZERO
    kept = Posting.objects.filter(
        membership__in={each.membership for each in additional},
        account=Account.CONTRIBUTION,
        asset=EUR,
        entry__event=Event.COUPON,
        time__gt=min(each.due for each in additional),
    )
    paid = Settlement.objects.filter(
        entry__in=kept.values("entry"), obligation__membership__in=kept.values("membership")
    )
    held = value_holding(EUR, total(kept.values_list("quantity", flat=True)), market).value
    unused = max(ZERO, held - total(paid.values_list("amount", flat=True)))
    return max(ZERO, total(each.outstanding.amount for each in additional) - unused)


def keep(owed: Sequence[Obligation], available: Decimal, currency: str) -> tuple[Decimal, settling.Parts]:
    """How much of the money stays in the contribution, and what that pays.

    EUR pays a replacement as far as it counts. It only secures an additional contribution, which is spent in PLN.
    """
    if currency == PLN or not owed:
        parts = shares.towards(owed, available)
        return total(part for _each, part in parts), parts
    market = _euro_market(lookup.timeline(owed[0].membership.fund))
    replacements = [each for each in owed if each.kind == Kind.REPLACEMENT]
    payable = min(total(each.outstanding.amount for each in replacements), _room_for_euros(owed[0].membership))
    unsecured = _unsecured([each for each in owed if each.kind == Kind.ADDITIONAL], market)
    kept = min(available, euros_worth(payable + unsecured, market))
    return kept, shares.towards(replacements, min(payable, value_holding(EUR, kept, market).value))


def count_withheld(roster: Roster, *, by: User | None) -> None:
    """What the Board has stopped pays its member's calls, PLN first. What is already at the bank is left alone."""
    live = Obligation.objects.live().filter(membership__fund=roster.fund)
    stopped = live.filter(kind__in=PAID_OUT, state=Obligation.State.WITHHELD)
    if not roster.timeline.terms(clock.today()).get("payouts_suspended"):
        return
    for each in stopped.order_by("-amount_currency", "id"):
        if Dues()[each].at_bank:
            continue
        payer, group = roster.contribution_of(each.membership.code, clock.today())
        owed = shares.owed_in_default(group, Obligation.OWED_IN_DEFAULT if each.currency == PLN else [Kind.REPLACEMENT])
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


def follow_suspensions() -> None:
    """What is issued but not yet paid waits for as long as a default or the Board holds it, and no longer."""
    waiting = Obligation.objects.live().filter(amount__lt=0)
    for fund in Fund.objects.filter(pk__in=waiting.values("membership__fund")):
        with books():
            adjustments.refresh(fund)
            count_withheld(Roster(fund), by=None)
