"""An entry is stored once, however many statements and notifications tell of it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from backoffice import clock
from contributions.bank import likeness, lumps, witnesses
from contributions.bank.likeness import Verdict
from contributions.bank.pairing import Pairs, Stored
from contributions.bank.records import CHARGES
from contributions.bank.told import Told
from contributions.models import BankEntry
from contributions.references import references_in
from rulebook.money import total


@dataclass
class Outcome:
    new: list[Told] = field(default_factory=list)
    """To be stored. One that may be a repeat has its `repeat_of`."""
    breakdowns: dict[BankEntry, list[Told]] = field(default_factory=dict)
    """The transactions of sums that were stored without them."""
    clearer: list[BankEntry] = field(default_factory=list)
    """Stored entries that can be matched now."""
    repeats: list[BankEntry] = field(default_factory=list)
    """Stored entries that were in doubt, and that a statement now shows to be repeats."""
    sums_in_doubt: dict[BankEntry, Told] = field(default_factory=dict)
    """Stored sums, each with the last of the entries that add up to it."""


def _note(pairs: Pairs, outcome: Outcome) -> None:
    """Stores that these are repeats."""
    witnessed = []
    for new, old in pairs.items():
        told = [old.pk, *filter(None, [old.part_of_id])]
        if old.whole is not None:
            told += old.rest.values_list("pk", flat=True)
        if old.split and new.parts:
            told += old.parts.values_list("pk", flat=True)
        elif new.parts:
            outcome.breakdowns[old] = new.parts
        if references_in(new.entry.text) and not (references_in(old.text) or old.split or new.entry.pending):
            outcome.clearer.append(old)
        if not new.entry.pending:
            witnesses.hear(old, new.entry)
        witnessed += [BankEntry.repeated_in.through(bankentry_id=pk, load_id=new.entry.load_id) for pk in told]
    BankEntry.repeated_in.through.objects.bulk_create(witnessed, ignore_conflicts=True)


def _settle_doubts(pairs: Pairs, unpaired: Iterable[BankEntry], outcome: Outcome) -> None:
    """A file that has both entries shows that they are two. A later statement that has only one shows a repeat."""
    olds = {old.pk: new for new, old in pairs.items()}
    for old in pairs.values():
        if old.repeat_of_id in olds and old.unmatched == old.amount:
            BankEntry.objects.filter(pk=old.pk).update(repeat_of=None)
            outcome.clearer.append(old)
    stated = {source for new, old in pairs.items() if likeness.on_statement(new.entry) for source in old.sources}
    for old in unpaired:
        if (new := olds.get(old.repeat_of_id or 0)) and old.unmatched == old.amount and not likeness.on_statement(old):
            later = old.date < clock.today() or stated.intersection(old.sources)
            if later and likeness.on_statement(new.entry) and not new.statement.page:
                outcome.repeats.append(old)


def _leaves(news: Iterable[Told]) -> list[Told]:
    return [leaf for each in news for leaf in each.parts or [each]]


def _without(news: Iterable[Told], known: Pairs) -> Iterator[Told]:
    for each in news:
        left = [part for part in each.parts if part not in known]
        if each not in known and (left or not each.parts):
            if len(left) < len(each.parts):
                brought = [known[part] for part in each.parts if part in known]
                lumps.cut(each, total(part.entry.amount.amount for part in left), brought)
                each.parts = left
            yield each


def _only_charges(news: Sequence[Told], stored: Stored) -> list[Told]:
    """What is new in a statement's entry that was notified before its charge is the charge."""
    pairs = stored.apart_from_charges(news)
    for new, old in pairs.items():
        old.repeated_in.add(new.entry.load)
        if likeness.on_statement(new.entry):
            lumps.cut(new, new.entry.amount.amount - old.amount.amount, [old])
            new.charge, new.entry.reference = True, CHARGES
    return [each for each in news if each not in pairs or each.charge]


def sort_out(news: Sequence[Told]) -> Outcome:
    """For entries of one account that do not repeat each other. Sums are compared first, then their transactions."""
    outcome = Outcome()
    if not news:
        return outcome
    stored = Stored(news)
    same = stored.pair(news, Verdict.SAME, lambda old: not old.part_of_id)
    booked_now = {new: old for new, old in same.items() if old.pending and not new.entry.pending}
    BankEntry.objects.filter(pk__in=[old.pk for old in booked_now.values()]).delete()
    same = {new: old for new, old in same.items() if new not in booked_now}
    spent = {old.pk for old in same.values()}

    def is_leaf(old: BankEntry) -> bool:
        return not (old.split or old.pending or old.part_of_id in spent)

    rest = [each for each in news if each not in same]
    if itemised := any(each.parts for each in rest) or any(old.part_of_id for old in stored.free):
        same |= stored.pair(_leaves(rest), Verdict.SAME, is_leaf)
    rest = lumps.without_known_payments(list(_without(rest, same)), [old for old in stored.free if is_leaf(old)])
    rest = _only_charges(rest, stored)
    doubts = stored.pair(rest, Verdict.DOUBT, lambda old: not old.part_of_id)
    if itemised:
        doubts |= stored.pair(_leaves(each for each in rest if each not in doubts), Verdict.DOUBT, is_leaf)
    same |= stored.cumulative(doubts)
    _note(same, outcome)
    _settle_doubts(same, stored.free, outcome)
    for new, old in doubts.items():
        for each in (new, *new.parts):
            each.entry.repeat_of = old
    unpaired = [old for old in stored.free if is_leaf(old) and not old.part_of_id and not old.repeat_of_id]
    outcome.new = list(_without(rest, same))
    lumps.doubt_new_sums(outcome.new, unpaired)
    for lump, (parts, earlier) in lumps.completed_sums(outcome.new, unpaired).items():
        if earlier:
            outcome.sums_in_doubt[lump] = parts[-1]
        else:
            outcome.breakdowns[lump] = parts
            outcome.new = [each for each in outcome.new if each not in parts]
    return outcome
