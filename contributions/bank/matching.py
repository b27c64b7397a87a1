"""Every bank entry is booked into suspense, and taken out of it by what it turns out to pay."""

from collections.abc import Sequence
from decimal import Decimal

from django.db import transaction
from django.db.models import Count
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.errors import Refusal
from backoffice.models import User
from collateral import register
from collateral.models import Account, Entry, Event
from collateral.register import Leg
from contributions.bank import reconciliation
from contributions.models import Allocation, BankEntry, Batch, Obligation, Payment, PaymentPart
from contributions.payments import batches, obligations, settling
from contributions.payments.settling import Parts
from rulebook.calendar import day_of
from rulebook.money import total, within
from rulebook.valuation import PLN

Target = Payment | Obligation


def _suspense(entry: BankEntry, amount: Decimal) -> list[Leg]:
    currency = entry.amount.currency.code
    return [Leg(Account.SUSPENSE, currency, amount), register.arriving(None, currency, amount)]


def allocate(
    entry: BankEntry,
    amount: Decimal,
    legs: Sequence[Leg] = (),
    parts: Parts = (),
    *,
    reference: str = "",
    memo: str = "",
    by: User | None,
) -> Allocation:
    """Without `legs`, it only takes back the second booking of cash that the register already had."""
    if not amount or within(amount, entry.unmatched.amount) != amount:
        raise Refusal(_("Only {amount} of this entry is still unmatched."), amount=entry.unmatched)
    # A payment dated only by its day cannot have come before what it pays was issued on that day.
    time = max([entry.time, *(each.issued for each, _amount in parts if day_of(each.issued) == entry.date)])
    key = f"bank:{entry.pk}/{entry.allocations.count() + 1}"
    event = Event.PAYMENT if legs else Event.BANK
    booked = settling.book(
        key,
        event,
        [*_suspense(entry, -amount), *legs],
        parts,
        by=by,
        memo=memo or reference,
        time=min(time, clock.now()),
    )
    money = Money(amount, entry.amount.currency)
    allocation = Allocation.objects.create(bank_entry=entry, entry=booked, amount=money, reference=reference)
    entry.unmatched -= money
    entry.save(update_fields=["unmatched"])
    return allocation


def confirm(entry: BankEntry, booked: Sequence[Entry], amount: Decimal, *, by: User | None) -> None:
    """The register has this cash already, in those entries."""
    allocate(entry, amount, reference=", ".join(each.reference for each in booked)[:150], by=by).confirms.set(booked)


def _spread(open_parts: Parts, amount: Decimal) -> Parts:
    """Parts that go the other way are set off in full; the rest are paid in order, as far as the money goes."""
    parts = [(each, left) for each, left in open_parts if left * amount < 0]
    amount -= total(left for _each, left in parts)
    for each, left in open_parts:
        if share := within(amount, left):
            parts.append((each, share))
            amount -= share
    return parts


def expected(target: Target) -> Parts:
    """What a payment or an obligation still waits for. Cash for a superseded call still belongs to the contribution."""
    if isinstance(target, Obligation):
        left = (target.amount - target.paid if target.kind == Obligation.Kind.CALL else target.outstanding).amount
        return [(target, left)] if left else []
    if target.batch.state != Batch.State.APPROVED:
        return []
    parts = [(part.obligation, part.left.amount) for part in batches.live_parts(target)]
    return [(each, left if each.line_id else within(left, each.outstanding.amount)) for each, left in parts]


def pay(entry: BankEntry, target: Target, amount: Decimal, *, by: User | None) -> None:
    """Too little pays in part. Too much for a contribution in PLN stays in it; any other excess stays unmatched."""
    open_parts = expected(target)
    if target.amount.currency != entry.amount.currency or total(left for _each, left in open_parts) * amount <= 0:
        raise Refusal(_("{reference} does not wait for such a payment."), reference=target)
    parts = _spread(open_parts, amount)
    legs, paid = settling.legs(parts), total(share for _each, share in parts)
    last = parts[-1][0]
    if amount > paid > 0 and (last.account, last.currency) == (Account.CONTRIBUTION, PLN):
        legs += register.transfer(last.membership, PLN, amount - paid)
        paid = amount
    allocate(entry, paid, legs, parts, reference=target.reference, by=by)
    _move_parts(target, parts, by)


def _move_parts(target: Target, parts: Parts, by: User | None) -> None:
    """Paid by an obligation's own reference, a net that holds nothing else is settled too."""
    if isinstance(target, Obligation):
        alone = target.parts.exclude(left=0).filter(payment__batch__state=Batch.State.APPROVED).first()
        if alone is None or alone.payment.parts.count() > 1:
            return
        target = alone.payment
    take_off(target, parts, by=by)


def take_off(payment: Payment, parts: Parts, *, by: User | None) -> None:
    """This much of the payment is no longer at the bank."""
    shares = dict(parts)
    live = batches.live_parts(payment)
    for part in live:
        part.left -= Money(within(shares.get(part.obligation, Decimal(0)), part.left.amount), part.left.currency)
    PaymentPart.objects.bulk_update(live, ["left"])
    if not any(left for _each, left in expected(payment)):
        batches.close(payment, Payment.State.SETTLED, by=by)


def _put_back(allocation: Allocation, by: User | None) -> None:
    """The payment that a wrong match had settled is still at the bank, so it must not go into another batch."""
    sent = Payment.objects.filter(
        batch__state=Batch.State.APPROVED, state__in=(Payment.State.LIVE, Payment.State.SETTLED)
    )
    alone = sent.annotate(count=Count("parts", distinct=True)).filter(
        count=1, parts__obligation__reference=allocation.reference
    )
    payment = sent.filter(reference=allocation.reference).first() or alone.order_by("id").last()
    if payment is None:
        return
    shares = dict(allocation.entry.settlements.values_list("obligation", "amount"))
    elsewhere = PaymentPart.objects.exclude(left=0).exclude(payment=payment).values("obligation")
    for part in payment.parts.filter(obligation__in=shares).exclude(obligation__in=elsewhere):
        part.left = Money(within(part.left.amount + shares[part.obligation_id], part.amount.amount), part.left.currency)
        part.save(update_fields=["left"])
    if payment.state != Payment.State.LIVE and batches.live_parts(payment):
        audit.change(gettext_noop("Payment reopened"), payment, by=by, state=Payment.State.LIVE)


def returned(entry: BankEntry, original: Allocation, *, by: User | None) -> None:
    """The bank took back, or sent back, what an earlier entry moved. Its obligations are open again."""
    legs = register.opposite_legs(original.entry)
    for leg in _suspense(entry, original.amount.amount):
        legs.remove(leg)
    allocate(entry, -original.amount.amount, legs, settling.opposite(original.entry), memo=original.reference, by=by)
    Allocation.objects.filter(pk=original.pk).update(undone=True)
    if payment := Payment.objects.filter(reference=original.reference).first():
        batches.close(payment, Payment.State.RETURNED, by=by)


def undo(*, allocation: Allocation, by: User | None) -> BankEntry:
    """A wrong match goes back to the queue."""
    if allocation.undone:
        raise Refusal(_("This match no longer stands."))
    wrong, entry = allocation.entry, allocation.bank_entry
    booking = register.Booking(
        f"reversal:{wrong.pk}", wrong.event, wrong.time, register.opposite_legs(wrong), reverses=wrong
    )
    settling.record({register.post([booking], by=by)[0]: settling.opposite(wrong)}, by=by)
    Allocation.objects.filter(pk=allocation.pk).update(undone=True)
    _put_back(allocation, by)
    entry.unmatched += allocation.amount
    entry.save(update_fields=["unmatched"])
    return entry


def find(reference: str) -> Target | None:
    return Payment.objects.filter(reference=reference).first() or Obligation.objects.filter(reference=reference).first()


def _targets(text: str, amount: Decimal) -> list[Target]:
    references = obligations.references_in(text)
    if found := [target for reference in references if (target := find(reference))]:
        return found
    # A whole batch booked as one entry.
    payments = Payment.objects.filter(batch__reference__in=references, state=Payment.State.LIVE)
    same_way: list[Target] = [each for each in payments if each.amount.amount * amount > 0]
    return same_way if total(each.amount.amount for each in same_way) == amount else []


def _match(entry: BankEntry, amount: Decimal, text: str, by: User | None) -> None:
    currency, targets = entry.amount.currency.code, _targets(text, amount)
    standing = Allocation.objects.filter(undone=False, amount=Money(-amount, currency)).exclude(entry__event=Event.BANK)
    if original := standing.filter(reference__in=[each.reference for each in targets]).last():
        return returned(entry, original, by=by)
    booked = reconciliation.unconfirmed(currency, around=entry.date)
    words = set(text.upper().replace(";", " ").replace(",", " ").split())
    if named := [each for each, cash in booked.items() if cash == amount and each.reference.upper() in words]:
        return confirm(entry, named[:1], amount, by=by)
    if not targets or reconciliation.booked_for(targets, booked, amount, entry.date):
        return None  # Whether that is the same cash is for an operator to say.
    for target in targets:
        share = amount if target is targets[-1] else within(amount, total(left for _each, left in expected(target)))
        if share:
            pay(entry, target, share, by=by)
        amount -= share
    return None


def receive(entries: Sequence[tuple[BankEntry, Sequence[tuple[Decimal, str]]]], *, by: User | None) -> None:
    """Books new entries and matches them by reference. Each comes with its transactions, if it has several."""
    arrivals = [
        register.Booking(f"bank:{each.pk}", Event.BANK, each.time, _suspense(each, each.amount.amount), each.reference)
        for each, _details in entries
    ]
    register.post(arrivals, by=by)
    quoted = {reference for each, _details in entries for reference in obligations.references_in(each.text)}
    # A return may have been loaded before the entry that it takes back.
    untouched = BankEntry.objects.exclude(unmatched=0).filter(reversal=True, allocations=None).order_by("id")
    returns = [each for each in untouched if quoted & set(obligations.references_in(each.text))]
    for entry, details in [*entries, *((each, ()) for each in returns)]:
        if entry in returns:
            entry.refresh_from_db()
            if entry.unmatched != entry.amount:
                continue
        for amount, text in details or [(entry.amount.amount, entry.text)]:
            try:
                with transaction.atomic():
                    _match(entry, amount, text, by)
            except Refusal:
                entry.refresh_from_db()  # It waits in the queue.
