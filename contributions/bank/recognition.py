"""What a new bank entry pays or takes back, told by the references that it quotes."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db import transaction
from django.db.models import Q, Sum
from djmoney.money import Money

from backoffice.errors import Refusal
from backoffice.models import User
from collateral.models import Account, Entry, Event
from contributions.bank import matching, reconciliation
from contributions.bank.matching import Target
from contributions.bank.told import Told
from contributions.models import Allocation, BankEntry, Batch, Execution, Obligation, Payment
from contributions.payments import adjustments, batches, staleness
from contributions.references import references_in
from participants.models import BankAccount
from rulebook.bank_entries import is_charge
from rulebook.money import total, within


def _targets(text: str, amount: Decimal) -> list[Target]:
    references = references_in(text)
    if found := [target for reference in references if (target := matching.find(reference))]:
        return found
    # A whole batch booked as one entry, perhaps with payments that had been given up.
    for states in ([Payment.State.LIVE], [Payment.State.LIVE, Payment.State.CANCELLED, Payment.State.REJECTED]):
        payments = Payment.objects.filter(batch__reference__in=references, state__in=states)
        same_way: list[Target] = [each for each in payments if each.amount.amount * amount > 0]
        if total(each.amount.amount for each in same_way) == amount:
            return same_way
    return []


def _original(targets: Sequence[Target], amount: Money) -> Allocation | None:
    references = [each.reference for each in targets]
    confirmed = Q(confirms__executions__part__payment__reference__in=references) | Q(
        confirms__settlements__obligation__reference__in=references
    )
    found = matching.returnable(amount)
    return found.filter(reference__in=references).last() or found.filter(confirmed).last() if references else None


def _originals(entry: BankEntry, amount: Decimal, text: str, targets: Sequence[Target]) -> list[Allocation]:
    """What an entry takes back: one payment, or all of a batch that was booked as one sum, perhaps with a fee on top."""
    if original := _original(targets, Money(amount, entry.amount.currency)):
        return [original]
    batched = Payment.objects.filter(batch__reference__in=references_in(text) if entry.reversal else ())
    named = [each.reference for each in targets or batched]
    standing = Allocation.objects.filter(
        undone=False, entry__reverses=None, entry__event=Event.PAYMENT, reference__in=named
    )
    found = [
        each
        for each in standing.filter(amount_currency=entry.amount.currency).order_by("id")
        if each.amount.amount * amount < 0
    ]
    fee = -total(each.amount.amount for each in found) - amount
    return found if (is_charge(-fee) and amount < 0) or not fee else []


def _loaded_as_movement(targets: Sequence[Target]) -> bool:
    payments = [each for each in targets if isinstance(each, Payment) and each.state == Payment.State.SETTLED]
    moved = Execution.objects.filter(part__payment__in=payments).exclude(entry__event=Event.PAYMENT)
    return any(amount for _part, amount in moved.values_list("part").annotate(Sum("amount")))


def _member_of(target: Target) -> int | None:
    return target.membership.member_id if isinstance(target, Obligation) else target.account.member_id


def holders(entry: BankEntry) -> set[int]:
    """The members that have registered the other side's account."""
    accounts = BankAccount.objects.filter(iban=entry.counterparty, member__isnull=False)
    return set(accounts.values_list("member", flat=True))


def _may_be_anothers(entry: BankEntry, amount: Decimal, targets: Sequence[Target]) -> bool:
    """Where one sum may hold several payers' money, only its exact fit shows whose it is."""
    members = {_member_of(each) for each in targets}
    if entry.tangled or len(members) > 1:
        return amount not in (total(map(matching.awaited, targets)), total(each.amount.amount for each in targets))
    payers = holders(entry) if entry.counterparty else set()
    return bool(payers) and not payers & members


class Matcher:
    """Keeps, from one entry to the next, the cash that was booked without a statement."""

    def __init__(self, by: User | None) -> None:
        self._by = by
        self._booked: dict[tuple[str, date], dict[Entry, Decimal]] = {}
        self._named: dict[tuple[str, date], dict[tuple[str, Decimal], list[Entry]]] = {}

    def _unconfirmed(self, entry: BankEntry) -> tuple[str, date]:
        key = entry.amount.currency.code, entry.date
        if key not in self._booked:
            self._booked[key], self._named[key] = reconciliation.unconfirmed(key[0], around=key[1]), defaultdict(list)
            for each, cash in self._booked[key].items():
                self._named[key][each.reference.upper(), cash].append(each)
        return key

    def _match(self, entry: BankEntry, amount: Decimal, text: str) -> None:
        if references_in(text) and any(match(entry, amount, text, self._by) for match in matching.other_matches):
            return self._booked.clear()
        targets = _targets(text, amount)
        if originals := _originals(entry, amount, text, targets):
            for original in originals:
                matching.returned(entry, original, by=self._by)
            return self._booked.clear()
        key = self._unconfirmed(entry)
        booked, words = self._booked[key], text.upper().replace(";", " ").replace(",", " ").split()
        if named := [each for word in words for each in self._named[key].get((word, amount), ()) if each in booked]:
            matching.confirm(entry, named[:1], amount, by=self._by)
            for others in self._booked.values():
                others.pop(named[0], None)
            return None
        if (
            not targets
            or _loaded_as_movement(targets)
            or reconciliation.booked_for(targets, booked, amount, entry.date)
        ):
            return None  # Whether that is the same cash is for an operator to say.
        if _may_be_anothers(entry, amount, targets):
            return None
        for target in targets:
            target.refresh_from_db()
            if share := amount if target is targets[-1] else within(amount, matching.awaited(target)):
                matching.pay(entry, target, share, by=self._by)
            amount -= share
        return None

    def match(self, entry: BankEntry, amount: Decimal, text: str) -> None:
        """What cannot be matched waits in the queue."""
        if not (references_in(text) or self._booked[self._unconfirmed(entry)]):
            return
        try:
            with transaction.atomic():
                self._match(entry, amount, text)
        except Refusal:
            entry.refresh_from_db()


def note_batches(entries: Sequence[BankEntry], *, by: User | None) -> set[str]:
    """A batch that the bank quotes has reached it. Returns all that is quoted."""
    quoted = {reference for each in entries for reference in references_in(each.text)}
    for batch in Batch.objects.filter(Q(reference__in=quoted) | Q(payments__reference__in=quoted)).distinct():
        batches.reached_bank(batch, by=by)
    return quoted


def match(news: Sequence[Told], again: Sequence[BankEntry] = (), *, by: User | None) -> None:
    """One that may be a repeat is left alone. Those to be tried `again` are, if nothing of them is matched."""
    sure = [each for each in news if not each.entry.repeat_of_id]
    quoted = note_batches([*(each.entry for each in sure), *again], by=by)
    # A return may have been loaded before the entry that it takes back.
    untouched = BankEntry.objects.exclude(unmatched=0).filter(reversal=True, allocations=None).order_by("id")
    returns = [each for each in untouched if quoted & set(references_in(each.text))]
    matcher = Matcher(by)
    with adjustments.refreshing_once():
        for each in sure:
            entry = each.entry
            if each.charge:
                matching.assign(entry, entry.amount.amount, Account.CCP, memo=entry.reference, by=by)
            else:
                matcher.match(entry, entry.amount.amount, entry.text)
        for entry in [*again, *returns]:
            entry.refresh_from_db()
            if entry.unmatched == entry.amount and not entry.repeat_of_id and not entry.undone:
                matcher.match(entry, entry.amount.amount, entry.text)
    staleness.review()
