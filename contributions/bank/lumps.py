"""One file may give as one sum what another gives entry by entry."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Q
from djmoney.money import Money

from contributions.bank import likeness
from contributions.bank.records import FORMS
from contributions.bank.told import Told
from contributions.models import BankEntry, Payment
from contributions.references import references_in
from rulebook.money import total


def cut(told: Told, amount: Decimal, brought_by: Sequence[BankEntry]) -> None:
    """To what is new in it."""
    entry = told.entry
    entry.whole = entry.amount.amount if entry.whole is None else entry.whole
    entry.amount = entry.unmatched = Money(amount, entry.amount.currency)
    told.rest += brought_by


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
        brought_by = []
        for old in quoting if payments else sums:
            if _is_part(old, new, payments) or _is_part(new, old, sums.get(old, set())):
                shared = min(amount, room[old])
                amount, room[old] = amount - shared, room[old] - shared
                if shared:
                    old.repeated_in.add(new.load)
                    brought_by.append(old)
        if amount != abs(new.amount.amount):
            cut(told, amount.copy_sign(new.amount.amount), brought_by)
            told.parts = []
        if amount or told.parts:
            kept.append(told)
    return kept


_Group = tuple[date, str, Decimal]


def _groups(entries: Iterable[BankEntry]) -> dict[_Group, list[BankEntry]]:
    """By day, form and sum: the several entries of one message, and all those of one form that go one way."""
    found: dict[tuple[date, str, object], list[BankEntry]] = defaultdict(list)
    for each in entries:
        for key in (each.amount.amount > 0, *each.sources[:1]):
            found[each.date, each.form, key].append(each)
    return {
        (day, form, total(each.amount.amount for each in own)): own
        for (day, form, _key), own in found.items()
        if len(own) > 1
    }


def _summed_by(lump: BankEntry, groups: dict[_Group, list[BankEntry]]) -> list[BankEntry]:
    """A sum names no other side, and quotes nothing but what its entries quote. One form never gives both."""
    for form in set(FORMS) - {lump.form} if not lump.counterparty else ():
        own = groups.get((lump.date, form, lump.amount.amount), [])
        quoted = {reference for each in own for reference in references_in(each.reference)}
        if own and quoted.issuperset(references_in(lump.reference)):
            return groups.pop((lump.date, form, lump.amount.amount))
    return []


def _plain(news: Iterable[Told]) -> list[Told]:
    return [each for each in news if not (each.parts or each.entry.pending or each.entry.repeat_of or each.rest)]


def doubt_new_sums(news: Sequence[Told], stored: Sequence[BankEntry]) -> None:
    """Those that equal several stored entries of their day."""
    groups = _groups(stored)
    for each in _plain(news) if groups else ():
        if own := [old for old in _summed_by(each.entry, groups) if not _both_stated(old, each.entry)]:
            each.entry.repeat_of = own[0]


def _both_stated(one: BankEntry, other: BankEntry) -> bool:
    return likeness.on_statement(one) and likeness.on_statement(other)


def completed_sums(news: Sequence[Told], stored: Sequence[BankEntry]) -> dict[BankEntry, tuple[list[Told], bool]]:
    """The unmatched stored sums that new entries break down, each with those, and whether stored ones belong too."""
    told = {id(each.entry): each for each in _plain(news)}
    entries = [each.entry for each in told.values()]
    found = {}
    for groups in (_groups(entries), _groups([*stored, *entries])) if stored else ():
        for lump in (old for old in stored if old.unmatched == old.amount and old not in found):
            own = _summed_by(lump, groups)
            if (parts := [told.pop(id(each)) for each in own if id(each) in told]) and not _both_stated(lump, own[0]):
                found[lump] = parts, len(parts) < len(own)
    return found
