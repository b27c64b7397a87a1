"""One file may give as one sum what another gives entry by entry."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Q
from djmoney.money import Money

from contributions.bank import likeness
from contributions.bank.told import Told
from contributions.models import BankEntry, Payment
from contributions.references import references_in
from rulebook.money import total


def cut(entry: BankEntry, amount: Decimal) -> None:
    """To what is new in it."""
    entry.whole = entry.amount.amount if entry.whole is None else entry.whole
    entry.amount = entry.unmatched = Money(amount, entry.amount.currency)


def _payments_in(entry: BankEntry) -> set[str]:
    """The references that an entry stands for, if it is one of our batches booked as one sum."""
    quoted = references_in(entry.reference)
    if any(each.startswith("P", 4) for each in quoted):  # A single payment may name its batch too.
        quoted = [each for each in quoted if not each.startswith("B", 4)]
    if not quoted or (len(quoted) == 1 and not quoted[0].startswith("B", 4)):
        return set()
    payments = Payment.objects.filter(Q(batch__reference__in=quoted) | Q(reference__in=quoted))
    found = set(payments.values_list("reference", flat=True))
    return found and found.union(references_in(entry.reference))


def _is_part(part: BankEntry, lump: BankEntry, payments: set[str]) -> bool:
    quoted = set(references_in(part.reference))
    alike = (part.date, part.reversal, part.amount.amount > 0) == (lump.date, lump.reversal, lump.amount.amount > 0)
    # One form never tells of a payment twice, but it may be loaded again after only its rest was stored.
    elsewhere = part.form != lump.form or (part.reference, part.balance_after) == (lump.reference, lump.balance_after)
    return bool(quoted) and quoted <= payments and alike and elsewhere and not (part.pending or lump.pending)


def without_known_payments(news: Sequence[Told], stored: Sequence[BankEntry]) -> list[Told]:
    """For our own batches, whose payments we know. A sum is cut to what is new in it."""
    days = {each.entry.date for each in news}
    quoting = [old for old in stored if old.date in days and references_in(old.reference)]
    sums = {old: payments for old in quoting if (payments := _payments_in(old))}
    room, kept = {old: abs(old.amount.amount) for old in quoting}, []
    for told in news:
        new = told.entry
        amount, payments = abs(new.amount.amount), _payments_in(new) if quoting else set()
        for old in quoting if payments else sums:
            if _is_part(old, new, payments) or _is_part(new, old, sums.get(old, set())):
                shared = min(amount, room[old])
                amount, room[old] = amount - shared, room[old] - shared
                if shared:
                    old.repeated_in.add(new.load)
        if amount != abs(new.amount.amount):
            cut(new, amount.copy_sign(new.amount.amount))
            told.parts = []
        if amount or told.parts:
            kept.append(told)
    return kept


def _is_bare(entry: BankEntry) -> bool:
    return likeness.on_statement(entry) and not (entry.counterparty or references_in(entry.reference))


def told_apart(news: Sequence[Told], stored: Sequence[BankEntry]) -> dict[BankEntry, list[Told]]:
    """A statement's sum that names nobody, and equals the several entries of a notification of its day.

    Returns the stored sums that the new entries break down. A new sum that comes after its entries is put in doubt.
    """
    plain = [each for each in news if not (each.parts or each.entry.pending or each.entry.repeat_of)]
    earlier: dict[tuple[date, int], list[BankEntry]] = defaultdict(list)
    for old in stored:
        if not likeness.on_statement(old):
            earlier[old.date, old.load_id].append(old)
    sums = {
        (day, total(each.amount.amount for each in own)): own[0]
        for (day, _load), own in earlier.items()
        if len(own) > 1
    }
    now: dict[tuple[date, str], list[Told]] = defaultdict(list)
    for each in plain:
        if not likeness.on_statement(each.entry):
            now[each.entry.date, each.statement.source].append(each)
        elif sums and _is_bare(each.entry):
            each.entry.repeat_of = sums.pop((each.entry.date, each.entry.amount.amount), None)
    waiting = {
        (old.date, old.amount.amount): old for old in stored if now and old.unmatched == old.amount and _is_bare(old)
    }
    return {
        lump: own
        for (day, _source), own in now.items()
        if len(own) > 1 and (lump := waiting.pop((day, total(each.entry.amount.amount for each in own)), None))
    }
