"""Every bank entry is booked into suspense, and taken out of it by what it turns out to pay."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.models import User
from collateral import register
from collateral.models import Account, Entry, Event
from collateral.register import Leg
from contributions.models import Allocation, BankEntry, Batch, Obligation, Payment, StrayReturn
from contributions.payments import alerts, batches, execution, settling
from contributions.payments.settling import Parts
from rulebook.calendar import day_of
from rulebook.money import total, within
from rulebook.settlement import share_net
from rulebook.valuation import PLN

Target = Payment | Obligation
other_matches: list[Callable[[BankEntry, Decimal, str, User | None], bool]] = []
"""For cash that upper apps expect. Each takes an amount of the entry and its text, and says whether it matched it."""


def _suspense(entry: BankEntry, amount: Decimal) -> list[Leg]:
    currency = entry.amount.currency.code
    return [Leg(Account.SUSPENSE, currency, amount), register.arriving(None, currency, amount)]


def arrive(entries: Sequence[BankEntry], *, by: User | None) -> None:
    arrivals = [
        register.Booking(f"bank:{each.pk}", Event.BANK, each.time, _suspense(each, each.amount.amount), each.reference)
        for each in entries
    ]
    register.post(arrivals, by=by)


def ordered_back(entry: BankEntry) -> StrayReturn | None:
    """The transfer that returns its cash to its sender, until the bank has made it."""
    return entry.stray_returns.filter(cancelled=False).first() if entry.unmatched.amount > 0 else None


def _next_key(entry: BankEntry, amount: Decimal, reference: str = "") -> str:
    if not amount or within(amount, entry.unmatched.amount) != amount:
        raise Refusal(_("Only {amount} of this entry is still unmatched."), amount=entry.unmatched)
    if not reference.startswith("bank:") and (ordered := ordered_back(entry)):
        raise Refusal(_("This cash is on its way back to its sender. Cancel {reference} first."), reference=ordered)
    return f"bank:{entry.pk}/{entry.allocations.count() + 1}"


def _matched(entry: BankEntry, amount: Decimal, booked: Entry, reference: str = "") -> Allocation:
    money = Money(amount, entry.amount.currency)
    entry.unmatched -= money
    entry.save(update_fields=["unmatched"])
    return Allocation.objects.create(bank_entry=entry, entry=booked, amount=money, reference=reference)


def allocate(
    entry: BankEntry,
    amount: Decimal,
    legs: Sequence[Leg] = (),
    parts: Parts = (),
    *,
    reference: str = "",
    memo: str = "",
    by: User | None,
    carrying_out: execution.Shares | None = None,
) -> Allocation:
    """Without `legs`, it only takes back the second booking of cash that the register already had."""
    # A payment dated only by its day cannot have come before what it pays was issued on that day.
    paying = [*(each for each, _amount in parts), *(part.obligation for part in carrying_out or ())]
    time = max([entry.time, *(each.issued for each in paying if day_of(each.issued) == entry.date)])
    booked = settling.book(
        _next_key(entry, amount, reference),
        Event.PAYMENT if legs else Event.BANK,
        [*_suspense(entry, -amount), *legs],
        parts,
        by=by,
        memo=memo or reference,
        time=min(time, clock.now()),
        carrying_out=carrying_out,
    )
    return _matched(entry, amount, booked, reference)


def assign(
    entry: BankEntry, amount: Decimal, account: str, fund_id: int | None = None, *, memo: str, by: User | None
) -> None:
    """To an account that is no member's."""
    currency = entry.amount.currency.code
    legs = [Leg(account, currency, amount, fund_id), register.arriving(fund_id, currency, amount)]
    allocate(entry, amount, legs, memo=memo, by=by)


def cancel_out(entry: BankEntry, other: BankEntry, by: User | None) -> None:
    for one, two in ((entry, other), (other, entry)):
        allocate(one, one.unmatched.amount, reference=f"bank:{two.pk}", by=by)


def repeat(entry: BankEntry, *, by: User | None) -> None:
    """It is the cash of the earlier entry that it was thought to repeat."""
    allocate(entry, entry.unmatched.amount, reference=f"{Allocation.REPEAT}{entry.repeat_of_id}", by=by)


def confirm(entry: BankEntry, booked: Sequence[Entry], amount: Decimal, *, by: User | None) -> None:
    """The register has this cash already, in those entries."""
    allocate(entry, amount, reference=", ".join(each.reference for each in booked)[:150], by=by).confirms.set(booked)


def _unmoved(payment: Payment) -> execution.Shares:
    """A batch that nobody approved cannot have reached the bank."""
    possible = payment.batch.approved or payment.batch.state == Batch.State.SENT
    return {part: left for part, left in execution.unmoved(payment).items() if left and possible}


def expected(target: Target) -> Parts:
    """What a payment or an obligation still waits for. Cash for a superseded call still belongs to the contribution."""
    if isinstance(target, Obligation):
        return [(target, target.payable)] if target.payable else []
    return [(part.obligation, left) for part, left in _unmoved(target).items()]


def awaited(target: Target) -> Decimal:
    return total(left for _each, left in expected(target))


def _shares(target: Target, amount: Decimal) -> tuple[Parts, execution.Shares]:
    """What the cash is for. A payment that the bank makes a second time is a fact like the first."""
    if isinstance(target, Obligation):
        return list(share_net(amount, dict(expected(target))).items()), {}
    waiting = _unmoved(target)
    if not waiting and amount == target.amount.amount:
        waiting = {part: part.amount.amount for part in execution.unmoved(target)}
    shares = share_net(amount, waiting) if total(waiting.values()) * amount > 0 else {}
    return [(part.obligation, share) for part, share in shares.items()], shares


def pay(entry: BankEntry, target: Target, amount: Decimal, *, by: User | None) -> None:
    """Too little pays in part. Too much for a contribution in PLN stays in it; any other excess stays unmatched.

    What a payment moved for an obligation that no longer needs it goes into the contribution, or comes out of it.
    """
    if isinstance(target, Payment) and target.batch.state != Batch.State.SENT:
        batches.reached_bank(target.batch, by=by)
    moved, shares = _shares(target, amount)
    paid = total(share for _each, share in moved)
    if target.amount.currency != entry.amount.currency or paid * amount <= 0:
        raise Refusal(_("{reference} does not wait for such a payment."), reference=target)
    parts = [(each, within(share, each.payable)) for each, share in moved]
    legs = settling.legs(parts)
    for (each, share), (_same, settles) in zip(moved, parts, strict=True):
        legs += register.transfer(each.membership, each.currency, share - settles)
    last = moved[-1][0]
    if amount > paid > 0 and (last.account, last.currency) == (Account.CONTRIBUTION, PLN):
        legs += register.transfer(last.membership, PLN, amount - paid)
        paid = amount
    allocate(entry, paid, legs, parts, reference=target.reference, by=by, carrying_out=shares)


def returnable(amount: Money) -> QuerySet[Allocation]:
    """The matches that an entry of this amount could take back."""
    standing = Allocation.objects.filter(undone=False, amount=-amount, entry__reverses=None)
    confirming = Allocation.confirms.through.objects.filter(entry__event=Event.MOVEMENT, entry__reversal=None)
    return standing.filter(Q(entry__event=Event.PAYMENT) | Q(pk__in=confirming.values("allocation")))


def returned(entry: BankEntry, original: Allocation, *, by: User | None) -> None:
    """The bank took back, or sent back, what an earlier entry moved. What that had paid is owed again."""
    amount, time = -original.amount.amount, entry.time
    key = _next_key(entry, amount)
    if original.entry.event == Event.PAYMENT:
        reversals = [settling.undo(original.entry, key=key, time=time, memo=original.reference, returned=True, by=by)]
        _matched(entry, amount, reversals[0])
        Allocation.objects.filter(pk=original.pk).update(undone=True)
    else:  # It had only confirmed cash that was loaded as a movement.
        reversals = [settling.undo(each, time=time, returned=True, by=by) for each in original.confirms.all()]
        confirm(entry, reversals, amount, by=by)
    alerts.returned(reversals[0], original.amount, original.reference)


def undo(*, allocation: Allocation, by: User | None) -> BankEntry:
    """A wrong match goes back to the queue. If it was taken for a return, what it took back stands again."""
    if allocation.undone:
        raise Refusal(_("This match no longer stands."))
    wrong, entry = allocation.entry, allocation.bank_entry
    settling.undo(wrong, by=by)
    for taken_back in allocation.confirms.filter(reverses__isnull=False, reversal=None):
        settling.undo(taken_back, by=by)
    Allocation.objects.filter(pk=allocation.pk).update(undone=True)
    while wrong.reverses:
        wrong = wrong.reverses
    if wrong != allocation.entry:
        Allocation.objects.filter(entry=wrong).update(undone=False)
    entry.refresh_from_db()
    entry.unmatched += allocation.amount
    entry.save(update_fields=["unmatched"])
    return entry


def find(reference: str) -> Target | None:
    return Payment.objects.filter(reference=reference).first() or Obligation.objects.filter(reference=reference).first()
