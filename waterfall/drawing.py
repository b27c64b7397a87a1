"""Covers as much of a loss as can be covered now, layer by layer. It stops wherever something must first be sold."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import Max, Sum
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import register
from collateral.models import Account, Event
from collateral.register import Leg
from contributions.models import Earmark, Hold, Obligation
from contributions.payments import settling
from contributions.reserve import shares
from participants import notices
from participants.models import Membership
from rulebook.money import ZERO, split, total
from rulebook.valuation import PLN
from waterfall.models import Claim, Draw
from waterfall.standing import Standing

Amounts = Mapping[Membership, Decimal]


def split_between(amount: Decimal, weights: Amounts) -> dict[Membership, Decimal]:
    parts = split(amount, {payer.code: weight for payer, weight in weights.items()})
    return {payer: parts[payer.code] for payer in weights if parts[payer.code]}


def _draw(
    state: Standing,
    layer: str,
    given: Mapping[Membership | None, Decimal],
    legs: Sequence[Leg],
    by: User | None,
    time: datetime | None = None,
) -> None:
    """What is drawn is owed to the clearing system, which bore the loss."""
    if amount := total(given.values()):
        key = f"default:{state.part.pk}/{layer}/{register.last_entry()}"
        entry = settling.book(
            key, Event.USE, [*legs, Leg(Account.CLEARING, PLN, amount, state.fund.pk)], by=by, time=time
        )
        Draw.objects.bulk_create(
            Draw(part=state.part, layer=layer, membership=payer, amount=pln(each), entry=entry)
            for payer, each in given.items()
            if each
        )


def _from_contributions(
    state: Standing, layer: str, amounts: Amounts, by: User | None, time: datetime | None = None
) -> None:
    _draw(
        state,
        layer,
        dict(amounts.items()),
        [register.of_member(payer, PLN, -amount) for payer, amount in amounts.items()],
        by,
        time,
    )


def from_house(state: Standing, layer: str, amount: Decimal, by: User | None) -> None:
    _draw(state, layer, {None: amount}, [Leg(Account.CCP, PLN, -amount, state.fund.pk)], by)


def _defaulter(state: Standing, by: User | None) -> bool:
    """Reserve share first, then cash. Returns whether the layer is empty."""
    for payer in state.defaulters:
        share = shares.of_group(state.groups[payer])
        amount = min(state.remaining, total(share.values()))
        _draw(state, "defaulter", {payer: amount}, shares.take(payer, share, amount), by)
    for payer, cash in state.cash(state.defaulters).items():
        _from_contributions(state, "defaulter", {payer: min(state.remaining, cash)}, by)
    return not any(state.assets(payer) for payer in state.defaulters)


def _take_claims(state: Standing, by: User | None) -> None:
    claims = state.waiting_claims()
    cash, taken = state.cash({state.payer_of(each.membership.code) for each in claims}), {}
    for claim in claims:
        payer = state.payer_of(claim.membership.code)
        amount = ZERO if payer.defaulted_on else min(claim.untaken.amount, cash[payer])
        cash[payer] -= amount
        claim.taken, claim.untaken = claim.taken + pln(amount), claim.untaken - pln(amount)
        if claim.untaken and (payer.defaulted_on or not state.assets(payer)):
            claim.untaken, claim.exhausted = pln(0), True  # Its assets fetched less than they counted for.
        claim.save()
        if amount:
            taken[claim.membership] = amount
    _from_contributions(state, "members", taken, by)
    for payer, amount in taken.items():
        if not state.book.replaces_by_update:
            Earmark.objects.create(membership=payer, kind=Earmark.Kind.TO_REPLACE, amount=pln(amount))
        text = phrase(
            gettext_noop("{membership}: {amount} of your contribution has been used to cover a default."),
            membership=payer,
            amount=pln(amount),
        )
        notices.send([payer.member], f"used {payer.pk} {register.last_entry()}", text)


def _members(state: Standing, by: User | None) -> bool:
    """Returns whether every share has been taken. What one member cannot give falls on the others."""
    while True:
        _take_claims(state, by)
        left = state.members_left()
        if (amount := min(state.unclaimed, total(left.values()))) <= 0:
            return not state.waiting_claims()
        for payer, share in split_between(amount, left).items():
            claim, _new = Claim.objects.get_or_create(part=state.part, membership=payer)
            claim.untaken += pln(share)
            claim.save()


def _spend_kept(payer: Membership, amount: Decimal, time: datetime) -> None:
    """What is spent leaves the requirement at once, even if the rest is only waiting for the next update."""
    if last := Earmark.objects.filter(membership=payer, kind=Earmark.Kind.KEPT).order_by("id").last():
        Earmark.objects.create(membership=payer, kind=last.kind, amount=pln(-amount), time=time, restored=last.restored)


def _additional(state: Standing, by: User | None, *, on_payment: bool) -> None:
    """Nobody's payment is spent beyond its share of the loss, however late the others pay."""
    calls = state.calls(Obligation.Kind.ADDITIONAL).select_related("membership__fund")
    called, paid = dict[Membership, Decimal](), dict[Membership, Decimal]()
    for each in calls:
        if not state.payer_of(each.membership.code).defaulted_on:
            payer = each.membership
            called[payer] = called.get(payer, ZERO) + (each.paid if each.closed else each.amount).amount
            paid[payer] = paid.get(payer, ZERO) + each.paid.amount
    drawn = dict(state.part.draws.filter(layer="additional").values_list("membership").annotate(Sum("amount")))
    spent = {payer: drawn.get(payer.pk, ZERO) for payer in called}
    # The shares are of all that this layer has to bear, so that they do not shift as payments come in.
    whole = split_between(min(state.remaining + total(spent.values()), total(called.values())), called)
    behind = {payer: max(ZERO, share - spent[payer]) for payer, share in whole.items()}
    for payer, share in split_between(min(state.remaining, total(behind.values())), behind).items():
        holder = state.payer_of(payer.code)
        amount = min(share, paid[payer] - spent[payer])
        if on_payment:  # Spent as it arrives, so that no run in between mistakes it for a surplus.
            time = calls.filter(membership=payer).aggregate(time=Max("settlements__entry__time"))["time"]
        else:
            time, amount = clock.now(), min(amount, state.cash([holder])[holder])
        if amount > 0:
            _from_contributions(state, "additional", {payer: amount}, by, time)
            _spend_kept(payer, amount, time)


def _layers(state: Standing, by: User | None) -> None:
    if not _defaulter(state, by) or not state.remaining:
        return
    if not state.part.claims.exists():
        from_house(state, "dedicated_1", min(state.remaining, state.house_left("dedicated_1")), by)
    if not _members(state, by):
        return
    for layer in ("dedicated_2", "own_capital"):
        from_house(state, layer, min(state.remaining, state.house_left(layer)), by)
    _additional(state, by, on_payment=False)


def advance(state: Standing, *, by: User | None) -> None:
    """A notice whose time is up covers only what was needed then. If more is needed, members must be told again."""
    before = {each.pk: each.untaken.amount for each in state.waiting_claims()}
    if state.remaining:
        _layers(state, by)
    waiting = state.waiting_claims()
    Hold.objects.filter(pk=state.part.hold_id).update(needs_assets_of=[each.membership.code for each in waiting])
    more = any(each.untaken.amount > before.get(each.pk, ZERO) for each in waiting)
    if more or not (waiting or state.undecided().exists()):
        state.part.offers.filter(deadline__lt=clock.now()).update(finished=True)


def can_advance(state: Standing) -> bool:
    """Whether something that happened outside the case lets more of the loss be covered."""
    if not state.remaining:
        return False
    if any(state.cash(state.defaulters).values()):
        return True
    if any(state.assets(each) for each in state.defaulters):
        return False
    if payers := [state.payer_of(each.membership.code) for each in state.waiting_claims()]:
        return any(state.cash(payers).values()) or any(each.defaulted_on or not state.assets(each) for each in payers)
    house = ("dedicated_2", "own_capital")
    return any(state.members_left().values()) or any(state.house_left(layer) for layer in house)


def spend_paid(state: Standing, *, by: User | None) -> None:
    _additional(state, by, on_payment=True)
