"""Between runs, keeps each contribution's open adjustments equal to what it owes or is owed.

It works that out whole, from the run's adjustment and the cash that the run did not see, and books the difference.
So a late statement, a correction, a return and a payment made twice need no paths of their own.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import Q
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.formats import pln
from backoffice.phrases import phrase
from collateral import balances
from collateral.models import Account, Entry, Posting
from contributions.models import Hold, Instruction, Obligation, Run, Settlement
from contributions.payments import obligations, unseen
from contributions.position.holds import Holding
from contributions.position.successors import successor
from participants import notices
from participants.models import Membership
from participants.roster import Roster
from rulebook import position, settlement
from rulebook.calendar import at
from rulebook.money import ZERO, total
from rulebook.settlement import Cash, Squaring
from rulebook.valuation import CASH, PLN

_Kind = Obligation.Kind


@dataclass
class Difference:
    payer: Membership
    group: list[Membership]
    currency: str
    standing: dict[int, Obligation]
    held: Decimal
    squaring: Squaring
    deadline: datetime | None
    """That of the run's own call or refund."""


def _adjustments(run: Run, payers: dict[int, int]) -> dict[int, Decimal]:
    """By payer, less what an exit, a takeover or a fresh update has cancelled since."""
    found: dict[int, Decimal] = defaultdict(lambda: ZERO)
    for membership, amount in run.lines.values_list("membership", "adjustment"):
        found[payers[membership]] += amount
    first = Run.objects.filter(fund=run.fund_id, date=run.date, version=1).values("published")
    cancelled = Obligation.objects.exclude(waived=0).filter(
        Q(closed__gt=first) | Q(line__date=run.date), membership__fund=run.fund_id, kind__in=position.ADJUSTMENTS
    )
    for membership, amount in cancelled.filter(amount_currency=PLN).values_list("membership", "waived"):
        if payers[membership] in found:
            found[payers[membership]] -= amount
    return found


def _has_gone(roster: Roster, payer: Membership, group: list[Membership]) -> bool:
    """Its exit refund is approved, or it has been taken over whole."""
    if payer.defaulted_on or not all(each.end_date for each in group):
        return False
    return Holding().settled_exit(payer, group) is not None or successor(roster, payer.code)[0] != payer


def differences(roster: Roster, held: dict[int, balances.Holdings]) -> Iterator[Difference]:
    """Where the open adjustments do not add up to what is owed. A defaulter, or a leaver, owes only an overdraft.

    PLN that turns up for a contribution that has gone is owed back.
    """
    groups = {roster.memberships[code]: group for code, group in roster.contributions(clock.today()).items()}
    payers = {each.pk: payer.pk for payer, group in groups.items() for each in group}
    standing: dict[tuple[int, str], dict[int, Obligation]] = defaultdict(dict)
    called: dict[tuple[int, str], Decimal] = defaultdict(lambda: ZERO)
    wanted = Q(closed=None, kind__in=position.ADJUSTMENTS) | Q(state__in=Obligation.LIVE, kind__in=position.CALLS)
    for each in Obligation.objects.filter(wanted, membership__fund=roster.fund).order_by("id"):
        if each.kind in position.ADJUSTMENTS:
            standing[payers[each.membership_id], each.currency][each.pk] = each
        else:
            called[payers[each.membership_id], each.currency] += each.outstanding.amount
    for advanced in Hold.objects.filter(fund=roster.fund, closed=None).values_list("advanced", flat=True):
        for code, amount in advanced.items():
            called[payers[roster.memberships[code].pk], PLN] += Decimal(amount)
    run = Run.objects.adjusting().filter(fund=roster.fund).first()
    adjustments = _adjustments(run, payers) if run else {}
    since = unseen.since(run, roster, payers, {key for own in standing.values() for key in own}) if run else {}
    for payer, group in groups.items():
        for currency in CASH:
            own, balance = standing[payer.pk, currency], balances.combined(held, group).get(currency, ZERO)
            owed, moved = ZERO, list[Cash]()
            if currency == PLN and payer.pk in adjustments and not payer.defaulted_on:
                moved = list(since[payer.pk].cash.values())
                owed = settlement.still_owed(adjustments[payer.pk], moved)
                balance -= min(since[payer.pk].later, ZERO) if balance >= 0 else ZERO
            if currency == PLN and balance > 0 and _has_gone(roster, payer, group):
                owed = -balance
            owed = settlement.within_holding(owed, balance, called[payer.pk, currency])
            squaring = settlement.square(owed, {key: each.outstanding.amount for key, each in own.items()}, moved)
            if squaring.counted or squaring.lapsed or squaring.new:
                deadline = max((each.due for each in own.values() if each.line_id), default=run.due if run else None)
                yield Difference(payer, group, currency, own, balance, squaring, deadline)


def _last_entry(found: Difference) -> Entry | None:
    postings = Posting.objects.filter(membership__in=found.group, account=Account.CONTRIBUTION, asset=found.currency)
    return Entry.objects.filter(pk__in=postings.order_by("-entry").values("entry")[:1]).first()


def _due(found: Difference, cause: Entry | None, roster: Roster) -> datetime:
    """What a member had to pay before is late from that deadline on. Of anything else it must first be told."""
    amount, today = found.squaring.new, clock.today()
    earlier = [
        each.due for each in map(found.standing.__getitem__, found.squaring.lapsed) if each.amount.amount * amount > 0
    ]
    if amount > 0 and cause:
        own = {"obligation__membership__in": found.group, "obligation__amount__gt": 0}
        unpaid = cause.settlements.filter(amount__lt=0, **own).values_list("obligation__late_since", "obligation__due")
        earlier += [since or due for since, due in unpaid]
        if not unpaid and (cause.reverses or found.held < 0):
            earlier.append((cause.reverses or cause).time)
    if earlier:
        return min(earlier)
    if found.deadline and found.deadline > clock.now():
        return found.deadline
    return at(roster.timeline.calendar.shift(today, 1), roster.timeline.terms(today).get("payment_time"))


def _new(found: Difference, roster: Roster) -> Obligation:
    amount, cause = Money(found.squaring.new, found.currency), _last_entry(found)
    kind = _Kind.EXCESS if amount.amount < 0 else _Kind.RECEIVABLE if found.held < 0 else _Kind.SHORTFALL
    new = Obligation(membership=found.payer, kind=kind, amount=amount, cause=cause, due=_due(found, cause, roster))
    if kind != _Kind.EXCESS:
        late = (part for key in found.squaring.lapsed for part in found.standing[key].arrears(clock.now()))
        calls_lapsed = all(found.standing[key].amount.amount > 0 for key in found.squaring.lapsed)
        new.inherit(settlement.oldest(settlement.arrears(late), amount.amount) if calls_lapsed else ())
    return new


def _tell(obligation: Obligation) -> None:
    if obligation.kind == _Kind.EXCESS:
        message = gettext_noop("{membership}: KDPW_CCP holds {amount} more than you had to pay, and owes it back.")
    else:
        message = gettext_noop("{membership}: your contribution is {amount} short, due by {due}.")
    text = phrase(message, membership=obligation.membership, amount=abs(obligation.amount), due=obligation.due)
    notices.send(
        [obligation.membership.member],
        f"squared {obligation.pk}",
        text,
        obligation.get_absolute_url(),
        topic=notices.Topic.PAYMENT,
    )


def _claim_securities(roster: Roster, held: dict[int, balances.Holdings]) -> None:
    """Securities that are overdrawn are owed in kind, under an instruction to deliver them."""
    owed = {
        (roster.memberships[code].pk, asset): -quantity
        for code, group in roster.contributions(clock.today()).items()
        for asset, quantity in balances.combined(held, group).items()
        if quantity < 0 and asset not in CASH
    }
    asked = {"origin": Instruction.Origin.OVERDRAWN, "state": Instruction.State.PENDING}
    for each in Instruction.objects.filter(membership__fund=roster.fund, **asked):
        if owed.get((each.membership_id, each.asset)) == each.quantity:
            del owed[each.membership_id, each.asset]
        else:
            values = {"state": Instruction.State.CANCELLED, "closed": clock.now()}
            audit.change(gettext_noop("Instruction cancelled"), each, by=None, **values)
    for (payer, asset), quantity in owed.items():
        new = Instruction.objects.create(
            membership_id=payer, asset=asset, quantity=quantity, due=clock.today(), **asked
        )
        audit.record(gettext_noop("Instruction received"), new, by=None, asset=asset, quantity=quantity)
        message = gettext_noop("{membership}: you owe the fund {quantity} of {asset}. Deliver them at once.")
        text = phrase(message, membership=new.membership, quantity=quantity, asset=asset)
        notices.send(
            [new.membership.member], f"overdrawn {new.pk}", text, new.get_absolute_url(), topic=notices.Topic.PAYMENT
        )


def square(roster: Roster) -> None:
    held = balances.by_membership(fund=roster.fund)
    counted, changed, new = [], set(), []
    for found in list(differences(roster, held)):
        for entry, key, amount in found.squaring.counted:
            each = found.standing[key]
            counted.append(Settlement(obligation=each, entry_id=entry, amount=pln(amount), counted=True))
            obligations.set_paid(each, total([each.paid.amount, amount]))
            changed.add(each)
        new += [_new(found, roster)] if found.squaring.new else []
        for each in map(found.standing.__getitem__, found.squaring.lapsed):
            obligations.supersede(each)
            audit.record(gettext_noop("Obligation overtaken by the bank's entries"), each, by=None)
            changed.add(each)
    Settlement.objects.bulk_create(counted)
    obligations.save(changed)
    for each in obligations.issue(new, by=None):
        _tell(each)
    _claim_securities(roster, held)
