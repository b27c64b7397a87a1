"""What a case expects of the bank, and what the bank has done about it."""

from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from django.db.models import F, Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import User
from collateral import register
from collateral.models import Entry, Event
from collateral.register import Leg
from contributions.bank import matching, reconciliation
from contributions.bank.queue import Proposal
from contributions.models import BankEntry
from contributions.payments import obligations, settling
from contributions.references import references_in
from rulebook.money import ZERO, total
from waterfall.models import Part, Transfer


def expect(transfer: Transfer, *, by: User | None) -> Transfer:
    if transfer.pk is None:
        obligations.number([transfer], "T")
    transfer.save(force_insert=True)
    audit.record(
        gettext_noop("Transfer expected"),
        transfer.part.case,
        by=by,
        reference=transfer.reference,
        amount=transfer.amount,
        currency=transfer.currency,
    )
    return transfer


def change(transfer: Transfer, amount: Decimal, *, by: User | None) -> None:
    before, transfer.amount = {"amount": transfer.amount}, amount
    transfer.save(update_fields=["amount"])
    audit.record(
        gettext_noop("Transfer changed"),
        transfer.part.case,
        by=by,
        before=before,
        reference=transfer.reference,
        amount=amount,
    )


def moved(transfer: Transfer) -> Decimal:
    if transfer.kind == Transfer.Kind.PAID_BEFORE:
        return transfer.amount
    standing = filter(settling.stands, transfer.entries.all())
    return total(each.quantity for entry in standing for each in entry.postings.filter(account=transfer.account))


def left(transfer: Transfer) -> Decimal:
    """With the opposite sign where the bank has moved too much."""
    return transfer.amount - moved(transfer)


def unsettled(part: Part | None = None) -> dict[Transfer, Decimal]:
    found = part.transfers.all() if part else Transfer.objects.select_related("part__fund")
    return {each: amount for each in found.defer("file") if (amount := left(each))}


def unsettled_since_closing() -> list[Transfer]:
    """The bank can return a payment after its case has closed, and a default that is undone can leave a claim."""
    later = Q(entries__reversal__isnull=False) | Q(entries__recorded__gte=F("part__case__closed"))
    found = (
        Transfer.objects.filter(later & Q(part__case__closed__isnull=False) | Q(part__undone=True))
        .distinct()
        .defer("file")
    )
    return [each for each in found if left(each)]


def _legs(transfer: Transfer, amount: Decimal) -> list[Leg]:
    fund = transfer.part.fund_id
    return [Leg(transfer.account, transfer.currency, amount, fund), register.arriving(fund, transfer.currency, amount)]


def confirm(transfer: Transfer, *, by: User) -> Decimal:
    """Books all that is still expected, ahead of the statement that will confirm it."""
    if not (amount := left(transfer)):
        raise Refusal(_("{reference} does not wait for such a payment."), reference=transfer)
    number = transfer.entries.count()
    key = f"transfer:{transfer}" + (f"/{number + 1}" if number else "")
    transfer.entries.add(register.book(key, Event.MOVEMENT, _legs(transfer, amount), by=by))
    return amount


def confirmation(transfer: Transfer) -> Entry | None:
    """The latest that was booked by hand, and stands."""
    by_hand = transfer.entries.filter(key__startswith="transfer:").order_by("-id")
    return next(filter(settling.stands, by_hand), None)


def _take(entry: BankEntry, transfer: Transfer, amount: Decimal, by: User | None) -> None:
    matched = matching.allocate(entry, amount, _legs(transfer, amount), reference=transfer.reference, by=by)
    transfer.entries.add(matched.entry)


def match(entry: BankEntry, amount: Decimal, text: str, by: User | None) -> bool:
    """What the bank moves under a transfer's reference is booked to it, even if it was not, or no longer, expected."""
    transfer = Transfer.objects.filter(reference__in=references_in(text)).first()
    if (
        transfer is None
        or transfer.currency != entry.amount.currency.code
        or transfer.kind == Transfer.Kind.PAID_BEFORE
    ):
        return False
    own = transfer.entries.all()
    by_hand = reconciliation.unconfirmed(transfer.currency, pk__in=own)
    booked = [each for each, cash in by_hand.items() if cash == amount]
    returnable = matching.returnable(Money(amount, transfer.currency))
    if booked:
        matching.confirm(entry, booked[:1], amount, by=by)
    elif original := returnable.filter(entry__in=own).last() or returnable.filter(confirms__in=own).last():
        matching.returned(entry, original, by=by)
    elif not by_hand:  # Otherwise an operator must say whether it is the same cash.
        _take(entry, transfer, amount, by)
    return True


def proposals(entry: BankEntry) -> Iterator[Proposal]:
    """A buyer need not quote our reference. Proceeds of another amount are offered too, since one may be mistyped."""
    amount = entry.unmatched.amount
    for transfer, waiting in unsettled().items():
        near = transfer.kind == Transfer.Kind.PROCEEDS and min(waiting, amount) > ZERO
        if transfer.currency == entry.amount.currency.code and (waiting == amount or near):
            label = fill(
                _("{what} {reference} in {fund}, which waits for {amount}"),
                what=transfer.get_kind_display(),
                reference=transfer,
                fund=transfer.part.fund,
                amount=Money(abs(waiting), transfer.currency),
            )
            yield Proposal(transfer.reference, label, partial(_take, entry, transfer, amount))
