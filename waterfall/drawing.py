"""Books the difference between who should have borne the open cases' losses and who has."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from decimal import Decimal

from django.db.models import Max, Sum
from django.utils.translation import gettext_noop

from backoffice.db import books
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import balances, register
from collateral.models import Account, Entry, Event, Posting
from collateral.register import Leg
from contributions.lifecycle import exits
from contributions.models import Obligation, Settlement
from contributions.payments import adjustments, settling
from contributions.reserve import shares
from funds.models import Fund
from participants import notices
from participants.models import Membership
from participants.roster import Roster
from rulebook.default import HOUSE, RESERVE
from rulebook.money import total
from rulebook.settlement import spread
from rulebook.valuation import PLN
from waterfall import consequences, facts
from waterfall.facts import Worked
from waterfall.models import Case, Draw, Part, Reckoning
from waterfall.places import calls_of
from waterfall.standing import Standing

_acting: ContextVar[User | None] = ContextVar("acting", default=None)


def _reserve_legs(case: Worked, payer: Membership, amount: Decimal) -> list[Leg]:
    """What is given back returns to the accounts that it came from, first to one that an undoing has overdrawn."""
    group = case.places.groups[payer]
    if amount > 0:
        return shares.take(payer, shares.of_group(group), amount)
    taken = Posting.objects.filter(
        entry__in=case.part.draws.values("entry"), membership__in=group, account__in=balances.RESERVE_ACCOUNTS
    )
    held, sums = shares.of_group(group), taken.values_list("account").annotate(Sum("quantity")).order_by("-account")
    given: dict[str, Decimal] = dict(sums)
    back = spread(amount, {account: given[account] for account in sorted(given, key=lambda each: held[each] >= 0)})
    return [register.of_member(payer, PLN, -each, account) for account, each in back.items()]


def _legs(case: Worked, layer: str, code: str, amount: Decimal) -> list[Leg]:
    if code == HOUSE:
        return [Leg(Account.CCP, PLN, -amount, case.part.fund_id)]
    payer = case.places.roster.memberships[code]
    return _reserve_legs(case, payer, amount) if layer == RESERVE else [register.of_member(payer, PLN, -amount)]


def _paid_at(case: Worked, code: str) -> datetime | None:
    """An additional contribution is spent as it arrives, so that no run in between mistakes it for a surplus."""
    calls = calls_of(case.part, Obligation.Kind.ADDITIONAL).filter(membership__code=code)
    drawn = case.part.draws.aggregate(last=Max("entry", default=0))["last"]
    paid = Settlement.objects.filter(obligation__in=calls, entry__gt=drawn).aggregate(last=Max("entry__time"))["last"]
    return paid and max([paid, *case.part.losses.values_list("time", flat=True)])


def _book(
    case: Worked, layer: str, amounts: dict[str, Decimal], time: datetime | None, reckoning: Reckoning, by: User | None
) -> Entry:
    """What is drawn is owed to the clearing system, which bore the loss."""
    part, name = case.part, "defaulter" if layer == RESERVE else layer
    legs = [leg for code, amount in amounts.items() for leg in _legs(case, layer, code, amount)]
    legs.append(Leg(Account.CLEARING, PLN, total(amounts.values()), part.fund_id))
    entry = settling.book(f"default:{part.pk}/{name}/{register.last_entry()}", Event.USE, legs, by=by, time=time)
    holders = case.places.roster.memberships
    Draw.objects.bulk_create(
        Draw(part=part, layer=name, membership=holders.get(code), amount=pln(amount), entry=entry, reckoning=reckoning)
        for code, amount in amounts.items()
    )
    return entry


def _tell(case: Worked, layer: str, amounts: dict[str, Decimal], entry: Entry) -> None:
    for payer, amount in case.by_payer(amounts).items():
        if amount < 0:
            message = gettext_noop(
                "{membership}: {amount} that was used to cover a default is back in your contribution."
            )
        elif layer == "members":
            message = gettext_noop("{membership}: {amount} of your contribution has been used to cover a default.")
        else:
            continue
        notices.send(
            [payer.member],
            f"used {payer.pk} {entry.pk}",
            phrase(message, membership=payer, amount=pln(abs(amount))),
            topic=notices.Topic.DEFAULT,
        )


def _book_case(case: Worked, reckoning: Reckoning, by: User | None) -> Entry | None:
    """Returns the entry of the members' layer."""
    changes, found = case.to_book, None
    times = {code: _paid_at(case, code) for code in changes.get("additional", {})}
    for layer, amounts in changes.items():
        apart: Sequence[tuple[dict[str, Decimal], datetime | None]] = [(amounts, None)]
        if layer == "additional":
            apart = [({code: amount}, times[code]) for code, amount in amounts.items()]
        for own, time in apart:
            entry = _book(case, layer, own, time, reckoning, by)
            found = entry if layer == "members" else found
            if layer in ("members", "additional"):
                _tell(case, layer, own, entry)
    return found


def settle(*, by: User | None, closing: Case | None = None) -> None:
    """Works out every open case, since they share the layers."""
    gathered, cases = facts.work_out(closing)
    reckoning = Reckoning.of(gathered) if any(each.to_book for each in cases.values()) else None
    with adjustments.refreshing_once(strictly=True):
        for case in cases.values():
            entry = _book_case(case, reckoning, by) if reckoning else None
            consequences.follow(case, entry, by=by)
        for places in dict.fromkeys(each.places for each in cases.values()):
            consequences.mark_gaps(places)
            exits.apply_holds(places.fund, by=by)


def follow(roster: Roster) -> None:
    """Whatever changes a fund's contributions may change who bears a loss."""
    if Part.objects.filter(fund=roster.fund, case__closed=None).exists():
        settle(by=_acting.get())


@contextmanager
def following(fund: Fund, *, by: User | None) -> Iterator[None]:
    """The cases are worked out once, after all that is done inside, and in this user's name."""
    token = _acting.set(by)
    try:
        with adjustments.refreshing_once(strictly=True):
            yield
            adjustments.refresh(fund)
    finally:
        _acting.reset(token)


def follow_cases() -> None:
    """The Board's figures take effect, and time limits run out, without anybody acting."""
    for fund in Fund.objects.filter(pk__in=Part.objects.filter(case__closed=None).values("fund")):
        with books():
            adjustments.refresh(fund)


def advance(state: Standing, *, by: User | None) -> None:
    with following(state.fund, by=by):
        pass


def can_advance(state: Standing) -> bool:
    """Whether something has changed that the next tick would book."""
    return bool((worked := state.worked) and worked.to_book)
