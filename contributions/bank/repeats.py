"""An entry is stored once, however many statements and notifications tell of it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from itertools import islice

from django.db.models import Q

from contributions.bank import likeness, lumps
from contributions.bank.likeness import Span, Verdict
from contributions.bank.records import REPORTS
from contributions.bank.told import Told
from contributions.models import Allocation, BankEntry, BankStatement
from contributions.references import references_in
from rulebook.money import total

REPEAT = "repeat:"
"""Begins the reference of the match by which an operator says that an entry repeats another."""

_Pairs = dict[Told, BankEntry]
_KEYS: list[Callable[[BankEntry], Iterable[Hashable]]] = [
    lambda entry: [(number, entry.text, entry.date) for _form, _level, number in likeness.numbers(entry)],
    lambda entry: [(number, entry.reference) for _form, _level, number in likeness.numbers(entry)],
    lambda entry: [(entry.date, entry.text, entry.counterparty, entry.balance_after)],
    lambda entry: [number for _form, _level, number in likeness.numbers(entry)],
    lambda entry: [(entry.date, entry.text, entry.counterparty)],
    lambda entry: [(entry.date, entry.reference)],
    lambda entry: references_in(entry.reference),
    lambda entry: [(entry.date, entry.counterparty)],
    lambda entry: [entry.date],
    lambda entry: [None],
]
"""What a pair has in common beside its amount, the surest first."""
_TRIED = 20
"""Of the entries under one key. It keeps the time linear where thousands have one amount."""


@dataclass
class Outcome:
    new: list[Told] = field(default_factory=list)
    """To be stored. One that may be a repeat has its `repeat_of`."""
    breakdowns: dict[BankEntry, list[Told]] = field(default_factory=dict)
    """The transactions of sums that were stored without them."""
    clearer: list[BankEntry] = field(default_factory=list)
    """Stored entries that can be matched now."""


def _told_amount(entry: BankEntry) -> Decimal:
    return entry.amount.amount if entry.whole is None else entry.whole


class _Stored:
    """The account's entries around those days. Each accounts for at most one new entry."""

    def __init__(self, news: Sequence[Told]) -> None:
        iban = news[0].entry.iban
        days = {day + timedelta(days=shift) for day in {each.entry.date for each in news} for shift in range(-4, 5)}
        near = BankEntry.as_told.filter(Q(date__in=days) | Q(pending=True), iban=iban)
        self.free = dict.fromkeys(near.order_by("id"))
        self._told_by = Counter(source for each in self.free if not each.part_of_id for source in each.sources)
        doubted = [each.pk for each in self.free if each.repeat_of_id]
        decided = Allocation.objects.filter(bank_entry__in=doubted, reference__startswith=REPEAT, undone=False)
        self._decided = set(decided.values_list("bank_entry", flat=True))
        own = Q(pk__in={each.statement_id for each in self.free})
        unplaced = {each.load_id for each in self.free if not each.statement_id and likeness.on_statement(each)}
        self._statements = BankStatement._base_manager.filter(own | Q(load__in=unplaced), iban=iban).in_bulk()

    def _span(self, old: BankEntry, new: Told) -> Span | None:
        if not (likeness.on_statement(old) and likeness.on_statement(new.entry)):
            return None
        if old.statement_id:
            return likeness.span(new.statement, self._statements[old.statement_id], old)
        # An earlier release did not note which of a file's statements held an entry.
        spans = {
            likeness.span(new.statement, each, old)
            for each in self._statements.values()
            if each.load_id == old.load_id and each.opening_date <= old.date <= each.closing_date
        }
        return spans.pop() if len(spans) == 1 else Span.UNRELATED

    def _verdict(self, old: BankEntry, new: Told) -> Verdict:
        if old.pk in self._decided and not set(old.sources) & set(new.entry.sources):
            return Verdict.OTHER
        return likeness.judge(old, new.entry, self._span(old, new))

    def pair(self, news: Sequence[Told], wanted: Verdict, among: Callable[[BankEntry], bool]) -> _Pairs:
        amounts = {each.entry.amount.amount for each in news}
        # What no statement has placed, and says least, is the likeliest to fit.
        olds = [each for each in self.free if among(each) and _told_amount(each) in amounts]
        olds.sort(key=lambda old: (old.pending, bool(old.repeat_of_id), likeness.on_statement(old), bool(old.numbers)))
        pairs: _Pairs = {}
        unlike: set[tuple[Told, int]] = set()
        for keys in _KEYS:
            under: dict[Hashable, dict[BankEntry, None]] = defaultdict(dict)
            for old in (each for each in olds if each in self.free):
                for key in keys(old):
                    under[_told_amount(old), key][old] = None
            for new in (each for each in news if under and each not in pairs):
                for key in keys(new.entry):
                    candidates = under.get((new.entry.amount.amount, key), {})
                    for old in list(islice(candidates, _TRIED)):
                        if old in self.free and new not in pairs and (new, old.pk) not in unlike:
                            if self._verdict(old, new) == wanted:
                                pairs[new] = old
                                del self.free[old]
                            else:
                                unlike.add((new, old.pk))
                        if old not in self.free:
                            del candidates[old]
        return pairs

    def cumulative(self, doubts: _Pairs) -> _Pairs:
        """A report that again has every one of an earlier report's several entries lists the whole day so far."""
        by_report: dict[str, _Pairs] = defaultdict(dict)
        for new, old in doubts.items():
            earlier = [each for each in old.sources if each.startswith(f"{new.entry.form}:")]
            if earlier and new.entry.form in REPORTS and old.text == new.entry.text:
                by_report[earlier[-1]][new] = old
        whole = (pairs for source, pairs in by_report.items() if len(pairs) == self._told_by[source] > 1)
        return {new: old for pairs in whole for new, old in pairs.items()}


def _learn(old: BankEntry, new: BankEntry, outcome: Outcome) -> None:
    """A stored entry takes what a repeat adds to it."""
    placed = likeness.on_statement(new) and not likeness.on_statement(old) and old.date == new.date
    old.numbers = [*likeness.numbers(old), *(each for each in new.numbers if each not in likeness.numbers(old))]
    # Its own text and account stay as an earlier release read them, so it stays without sources.
    old.sources = old.sources and list(dict.fromkeys([*old.sources, *new.sources]))
    old.counterparty = old.counterparty or new.counterparty
    old.counterparty_name = old.counterparty_name or new.counterparty_name
    if references_in(new.reference) and not references_in(old.text) and not old.split:
        old.reference, old.text = new.reference, new.text
        outcome.clearer.append(old)
    if placed:  # From now on it has its place in a statement, and cannot stand for an equal entry in the next one.
        old.form, old.balance_after, old.statement_id = new.form, new.balance_after, new.statement_id
        old.bank_reference = new.bank_reference or old.bank_reference
        if not references_in(old.text):
            old.reference, old.text = new.reference or old.reference, new.text or old.text


_LEARNT = ("numbers", "sources", "counterparty", "counterparty_name", "reference", "text")
_PLACE = ("form", "balance_after", "statement_id", "bank_reference")


def _note(pairs: _Pairs, outcome: Outcome) -> None:
    """Stores that these are repeats."""
    olds, witnessed = set(pairs.values()), []
    for new, old in pairs.items():
        witnessed.append((old.pk, new.entry.load_id))
        if new.entry.pending:
            continue
        before = [getattr(old, name) for name in (*_LEARNT, *_PLACE)]
        _learn(old, new.entry, outcome)
        changes = {name: getattr(old, name) for name in (*_LEARNT, *_PLACE)}
        if list(changes.values()) != before:
            BankEntry.as_told.filter(pk=old.pk).update(**changes)
        if old.split:
            old.parts.update(**{name: changes[name] for name in ("form", "balance_after", "statement_id")})
            witnessed += [(pk, new.entry.load_id) for pk in old.parts.values_list("pk", flat=True) if new.parts]
        elif new.parts:
            outcome.breakdowns[old] = new.parts
        if old.part_of_id:
            witnessed.append((old.part_of_id, new.entry.load_id))
        if old.repeat_of_id and old.unmatched == old.amount and old.repeat_of in olds:  # One file has both.
            BankEntry.objects.filter(pk=old.pk).update(repeat_of=None)
            outcome.clearer.append(old)
    through = BankEntry.repeated_in.through
    rows = [through(bankentry_id=entry, load_id=load) for entry, load in witnessed]
    through.objects.bulk_create(rows, ignore_conflicts=True)


def _leaves(news: Iterable[Told]) -> list[Told]:
    return [leaf for each in news for leaf in each.parts or [each]]


def _without(news: Iterable[Told], known: _Pairs) -> Iterator[Told]:
    for each in news:
        left = [part for part in each.parts if part not in known]
        if each not in known and (left or not each.parts):
            if len(left) < len(each.parts):
                lumps.cut(each.entry, total(part.entry.amount.amount for part in left))
                each.parts = left
            yield each


def sort_out(news: Sequence[Told]) -> Outcome:
    """For entries of one account that do not repeat each other. Sums are compared first, then their transactions."""
    outcome = Outcome()
    if not news:
        return outcome
    stored = _Stored(news)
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
    doubts = stored.pair(rest, Verdict.DOUBT, lambda old: not old.part_of_id)
    if itemised:
        doubts |= stored.pair(_leaves(each for each in rest if each not in doubts), Verdict.DOUBT, is_leaf)
    same |= stored.cumulative(doubts)
    _note(same, outcome)
    for new, old in doubts.items():
        for each in (new, *new.parts):
            each.entry.repeat_of = old
    outcome.new = list(_without(rest, same))
    unpaired = [old for old in stored.free if is_leaf(old) and not old.part_of_id and not old.repeat_of_id]
    outcome.breakdowns |= (listed := lumps.told_apart(outcome.new, unpaired))
    moved = {each for parts in listed.values() for each in parts}
    outcome.new = [each for each in outcome.new if each not in moved]
    return outcome
