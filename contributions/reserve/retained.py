"""Coupons and payouts that stay in the fund, and pay what their member owes after a default."""

from collections.abc import Sequence
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from collateral import register
from collateral.market import market_on
from collateral.models import Account, Event
from contributions.models import Obligation
from contributions.payments import obligations, settling
from contributions.reserve import shares
from funds import lookup
from funds.models import Fund
from participants.roster import Roster
from rulebook.money import total
from rulebook.valuation import EUR, PLN, euros_worth, value_holding

Kind = Obligation.Kind
PAID_OUT = (Kind.COUPON, Kind.PAYOUT)


def keep(owed: Sequence[Obligation], available: Decimal, currency: str) -> tuple[Decimal, settling.Parts]:
    """How much of the money stays in the contribution, and what that pays.

    EUR counts at its value after haircut. It pays no additional contribution, which is spent in PLN as it arrives.
    """
    if currency == PLN or not owed:
        parts = shares.towards(owed, available)
        return total(part for _each, part in parts), parts
    market = market_on(clock.today(), [EUR], lookup.timeline(owed[0].membership.fund))
    try:
        enough = euros_worth(total(each.outstanding.amount for each in owed), market)
    except LookupError:
        raise Refusal(
            _("Part of this coupon may have to be kept. Load the rate and the haircut for EUR first.")
        ) from None
    kept = min(available, enough or available)
    replacements = [each for each in owed if each.kind == Kind.REPLACEMENT]
    return kept, shares.towards(replacements, value_holding(EUR, kept, market).value)


def count_withheld(roster: Roster, *, by: User | None) -> None:
    """What the Board has stopped pays its member's calls, PLN first. What is already at the bank is left alone."""
    live = Obligation.objects.live().filter(membership__fund=roster.fund)
    stopped = live.filter(kind__in=PAID_OUT, state=Obligation.State.WITHHELD)
    for each in stopped.order_by("-amount_currency", "id"):
        if each.parts.exclude(left=0).exists():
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
    """Payouts and coupons that were issued but not yet paid wait for as long as the Board has stopped them."""
    waiting = Obligation.objects.live().filter(kind__in=PAID_OUT)
    for fund in Fund.objects.filter(pk__in=waiting.values("membership__fund")):
        with books():
            roster = Roster(fund)
            suspended = bool(roster.timeline.terms(clock.today()).get("payouts_suspended"))
            own = waiting.filter(membership__fund=fund)
            obligations.save([each for each in own if obligations.withhold(each, suspended)])
            count_withheld(roster, by=None)
