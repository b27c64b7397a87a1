"""An entry is stored once, however many statements and notifications tell of it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Q

from contributions.bank.records import Statement
from contributions.models import BankEntry, BankStatement, Payment
from contributions.references import references_in


def _overlap(new: Statement, old: BankStatement, day: date) -> bool:
    """Whether two statements with entries of that day tell of the same part of it."""
    if new.opening is None or new.closing is None:
        return False
    whole_day = new.opening.date < day < new.closing.date or old.opening_date < day < old.closing_date
    ours, theirs = (new.opening.amount, new.closing.amount), (old.opening.amount, old.closing.amount)
    consecutive = ours[0] == theirs[1] or ours[1] == theirs[0]
    return whole_day or ours == theirs or (not consecutive and (ours[0] == theirs[0] or ours[1] == theirs[1]))


def _likeness(old: BankEntry, new: BankEntry, overlap: bool) -> int:
    """How surely two entries of one account and amount are the same; zero if they are not."""
    ours, theirs = references_in(old.reference), references_in(new.reference)
    if ours and theirs and ours != theirs:
        return 0
    same_text, same_number = old.reference == new.reference, old.bank_reference == new.bank_reference != ""
    if old.pending or new.pending:
        return int((same_number or same_text) and (old.pending or old.date == new.date))
    if old.date != new.date:  # One form may give the value date where another gives the booking date.
        return int(old.form != new.form and same_number and same_text)
    if same_number:
        return 3 + same_text
    numbered = bool(old.bank_reference and new.bank_reference)
    if old.form == new.form:
        # The bank tells them apart by its own reference, or else by their place in the running balance.
        if numbered or not same_text or (old.balance_after != new.balance_after and not overlap):
            return 0
    elif numbered and not same_text and "MT940" not in (old.form, new.form):
        return 0
    return 1 + same_text


def _payments_in(entry: BankEntry) -> set[str]:
    """The references that an entry stands for, if it is a batch booked as one sum."""
    quoted = references_in(entry.reference)
    if not quoted or (len(quoted) == 1 and not quoted[0].startswith("B", 4)):
        return set()
    payments = Payment.objects.filter(Q(batch__reference__in=quoted) | Q(reference__in=quoted))
    found = set(payments.values_list("reference", flat=True))
    return found and found.union(quoted)


def _is_part(part: BankEntry, lump: BankEntry, payments: set[str]) -> bool:
    quoted = set(references_in(part.reference))
    alike = (part.date, part.reversal, part.amount.amount > 0) == (lump.date, lump.reversal, lump.amount.amount > 0)
    # One form never tells of a payment twice, but it may be loaded again after only its rest was stored.
    elsewhere = part.form != lump.form or (part.reference, part.balance_after) == (lump.reference, lump.balance_after)
    return bool(quoted) and quoted <= payments and alike and elsewhere and not (part.pending or lump.pending)


def _without_batches(entries: list[BankEntry], stored: list[BankEntry]) -> Iterator[BankEntry]:
    """One form may give a batch as one sum, and another payment by payment. A sum is cut to what is new in it."""
    lumps = {old: payments for old in stored if (payments := _payments_in(old))}
    room = {old: abs(old.amount) for old in stored}
    for new in entries:
        amount, payments = abs(new.amount), _payments_in(new)
        for old in stored:
            if _is_part(old, new, payments) or _is_part(new, old, lumps.get(old, set())):
                shared = min(amount, room[old])
                amount, room[old] = amount - shared, room[old] - shared
                if shared:
                    old.repeated_in.add(new.load)
        if amount:
            if amount != abs(new.amount):
                new.amount = new.unmatched = amount if new.amount.amount > 0 else -amount
            yield new


def unknown(entries: list[BankEntry], statement: Statement) -> list[BankEntry]:
    """Those not stored yet. Each stored entry accounts for at most one, the surest pairs first."""
    days = {each.date + timedelta(days=shift) for each in entries for shift in range(-4, 5)}
    stored: dict[Decimal, list[BankEntry]] = defaultdict(list)
    for old in BankEntry.objects.filter(Q(date__in=days) | Q(pending=True), iban=statement.account):
        stored[old.amount.amount].append(old)
    sources: dict[int, list[BankStatement]] = defaultdict(list)
    loads = {old.load_id for own in stored.values() for old in own}
    for each in BankStatement.objects.filter(iban=statement.account, load__in=loads):
        sources[each.load_id].append(each)

    def overlap(old: BankEntry) -> bool:
        found = [each for each in sources[old.load_id] if each.opening_date <= old.date <= each.closing_date]
        # Where its file had several statements for the day, any of them may have held the entry.
        return bool(found) and all(_overlap(statement, each, old.date) for each in found)

    pairs = [
        (likeness - old.pending, index, old)
        for index, new in enumerate(entries)
        for old in stored[new.amount.amount]
        if (old.pending or abs((old.date - new.date).days) < 5) and (likeness := _likeness(old, new, overlap(old)))
    ]
    known, used, repeated = set(), set(), []
    for _rank, index, old in sorted(pairs, key=lambda pair: (-pair[0], pair[1], pair[2].pk)):
        if index not in known and old.pk not in used:
            used.add(old.pk)
            new = entries[index]
            if old.pending and not new.pending:
                BankEntry.objects.filter(pk=old.pk).delete()
                continue
            known.add(index)
            repeated.append(BankEntry.repeated_in.through(bankentry_id=old.pk, load_id=new.load_id))
            if old.balance_after is None and new.balance_after is not None and not new.pending and old.date == new.date:
                # From now on it has its place in a statement, and cannot stand for an equal entry in the next one.
                fields = ("form", "balance_after", "bank_reference", "reference", "load")
                BankEntry.objects.filter(pk=old.pk).update(**{name: getattr(new, name) for name in fields})
                repeated.append(BankEntry.repeated_in.through(bankentry_id=old.pk, load_id=old.load_id))
    BankEntry.repeated_in.through.objects.bulk_create(repeated, ignore_conflicts=True)
    rest = [each for index, each in enumerate(entries) if index not in known]
    dates = {each.date for each in rest}
    unpaired = [old for own in stored.values() for old in own if old.pk not in used and old.date in dates]
    return list(_without_batches(rest, unpaired))
