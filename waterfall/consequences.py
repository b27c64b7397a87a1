"""What follows from who bears a loss: what is to be replaced, what stays in place, and what may not leave."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import Max, Sum

from backoffice import clock
from backoffice.formats import pln
from backoffice.models import User
from collateral.models import Entry
from contributions.models import Earmark, Hold, Obligation, Takeover
from contributions.payments import obligations, settling
from contributions.position.holds import Holding
from contributions.reserve import shares
from participants.models import Membership
from rulebook.money import ZERO
from waterfall.facts import Worked
from waterfall.models import Claim, Declaration
from waterfall.places import Amounts, Places
from waterfall.standing import Standing

_FIGURES = ("taken", "untaken", "dealt_with", "kept")


def _before(case: Worked, claims: Sequence[Claim], figure: str) -> dict[Membership, Decimal]:
    """Under those who have the places today."""

    def carried(claim: Claim) -> tuple[str, Decimal, Callable[[Takeover], bool]]:
        return claim.membership.code, getattr(claim, figure).amount, lambda takeover: takeover.pk > claim.last_takeover

    return defaultdict(lambda: ZERO, case.places.succession.carry(map(carried, claims)))


def _uncarry(claims: Sequence[Claim]) -> None:
    """What a takeover moved between the claims goes back once it is undone."""
    for claim in claims:
        for takeover in Takeover._base_manager.filter(pk__in=list(claim.carried), undone=True):
            for name, amount in claim.carried.pop(str(takeover.pk)).items():
                setattr(claim, name, getattr(claim, name) - pln(Decimal(amount)))
            claim.save()


def _note_carried(claim: Claim, before: Mapping[str, Amounts]) -> None:
    moved = {name: before[name].get(claim.membership, ZERO) - getattr(claim, name).amount for name in _FIGURES}
    takeovers = Takeover.objects.filter(source__fund=claim.part.fund_id).order_by("id")
    if any(moved.values()) and (cause := takeovers.last()):
        claim.carried[str(cause.pk)] = {name: str(amount) for name, amount in moved.items()}


def _kept(case: Worked, state: Standing) -> dict[Membership, Decimal]:
    if not (state.book.keeps_additional and case.outcome.exhausted):
        return {}
    spent = case.outcome.gives["additional"]
    return case.by_payer({code: called - spent.get(code, ZERO) for code, called in case.default.called.items()})


def _store(case: Worked, claims: Sequence[Claim], before: Mapping[str, Amounts], figures: dict[str, Amounts]) -> None:
    known = {claim.membership: claim for claim in claims}
    last = Takeover.objects.aggregate(last=Max("id", default=0))["last"]
    for payer in sorted({*known, *(payer for own in figures.values() for payer in own)}, key=lambda each: each.code):
        claim, code = known.get(payer) or Claim(part=case.part, membership=payer), payer.code
        taken = figures["taken"].get(payer, ZERO)
        values = {name: pln(figures[name].get(payer, ZERO)) for name in _FIGURES} | {
            "exhausted": taken == case.default.limits.get(code) and taken < case.default.basic[code],
            "last_takeover": last,
        }
        if claim.pk is None or any(getattr(claim, name) != value for name, value in values.items()):
            _note_carried(claim, before)
            for name, value in values.items():
                setattr(claim, name, value)
            claim.save()


def _follow_offers(state: Standing, case: Worked, more: bool) -> None:
    """A notice whose time is up covers only what was needed then. If more is needed, members must be told again."""
    state.part.offers.filter(finished=False, deadline__gte=clock.now()).update(covers=case.shares)
    state.lapsed().update(state=Declaration.State.LAPSED)
    if more or not (state.waiting_claims() or state.undecided().exists()):
        state.part.offers.filter(deadline__lt=clock.now()).update(finished=True)


def _measures_ended(state: Standing, case: Worked) -> bool:
    """The fund has been rebuilt for all that was used, and nothing is left to sell or to call."""
    if case.outcome.blocked or state.to_replace or not state.part.claims.exclude(dealt_with=0).exists():
        return False
    return state.uncalled <= 0 or not any(state.additional_left().values())


def _follow_hold(state: Standing, case: Worked) -> None:
    outcome, hold = case.outcome, case.part.hold
    left = {code: cap - outcome.gives["members"].get(code, ZERO) for code, cap in outcome.caps["members"].items()}
    Hold.objects.filter(pk=hold.pk).update(
        needs_assets_of=sorted(outcome.waiting),
        floors={code: str(floor) for code, floor in left.items() if floor > 0 and outcome.at_risk},
        advanced={code: str(amount) for code, amount in outcome.advanced.items()},
        ended=(hold.ended or clock.now()) if _measures_ended(state, case) else None,
    )


def follow(case: Worked, entry: Entry | None, *, by: User | None) -> None:
    """`entry` has just changed the members' layer. What it gave back pays the replacement that was called for it."""
    state, claims = Standing(case.part, case.places.roster), list(case.part.claims.select_related("membership"))
    _uncarry(claims)
    before = {name: _before(case, claims, name) for name in _FIGURES}
    taken, untaken = case.by_payer(case.outcome.gives["members"]), case.by_payer(case.outcome.waiting)
    dealt_with = {payer: min(amount, taken.get(payer, ZERO)) for payer, amount in before["dealt_with"].items()}
    kept = _kept(case, state)
    _store(case, claims, before, {"taken": taken, "untaken": untaken, "dealt_with": dealt_with, "kept": kept})
    for payer, amount in dealt_with.items():
        if entry is None or amount == before["dealt_with"][payer]:
            continue
        unpaid = state.owed().filter(kind=Obligation.Kind.REPLACEMENT, membership__in=state.groups[payer])
        settling.count(entry, shares.towards(unpaid.order_by("due", "id"), before["dealt_with"][payer] - amount), by=by)
    Earmark.objects.bulk_create(
        Earmark(membership=payer, kind=Earmark.Kind.KEPT, amount=pln(change), time=_spent_at(case, payer, change))
        for payer in {*kept, *before["kept"]}
        if (change := kept.get(payer, ZERO) - before["kept"][payer])
    )
    if not case.outcome.exhausted and (needless := list(state.owed().filter(kind=Obligation.Kind.ADDITIONAL))):
        obligations.cancel(needless, by=by)
    grown = (
        amount + taken.get(payer, ZERO) - before["taken"][payer] - before["untaken"][payer]
        for payer, amount in untaken.items()
    )
    _follow_offers(state, case, any(each > 0 for each in grown))
    _follow_hold(state, case)


def _spent_at(case: Worked, payer: Membership, change: Decimal) -> datetime:
    """What is spent leaves the requirement at the moment at which it left the contribution."""
    drawn = case.to_book.get("additional", {}).get(payer.code) == -change
    last = case.part.draws.filter(layer="additional", membership=payer).order_by("id").last() if drawn else None
    return last.entry.time if last else clock.now()


def mark_gaps(places: Places) -> None:
    """Runs leave the gap alone where a replacement is still to be called for it, and where a held leaver owes none."""
    holding = Holding()
    by_update = places.roster.timeline.book(clock.today()).replaces_by_update
    change: dict[int, Decimal] = defaultdict(lambda: ZERO)
    for claim in (
        Claim.objects.filter(part__fund=places.fund, part__case__closed=None, part__undone=False)
        .exclude(taken=0)
        .select_related("membership")
    ):
        payer = claim.membership
        if not by_update:
            change[payer.pk] += (claim.taken - claim.dealt_with).amount
        elif holding.last_day(places.groups[payer]) and not payer.defaulted_on:
            change[payer.pk] += claim.taken.amount
    marked = Earmark.objects.filter(membership__fund=places.fund, kind=Earmark.Kind.TO_REPLACE)
    for membership, amount in marked.values_list("membership").annotate(Sum("amount")):
        change[membership] -= amount
    Earmark.objects.bulk_create(
        Earmark(membership_id=pk, kind=Earmark.Kind.TO_REPLACE, amount=pln(amount))
        for pk, amount in change.items()
        if amount
    )
