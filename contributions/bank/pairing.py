"""Finds for each new entry the stored one that it repeats, or may repeat."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import timedelta
from decimal import Decimal
from itertools import islice

from django.db.models import Q

from contributions.bank import likeness, spans
from contributions.bank.likeness import Verdict
from contributions.bank.records import REPORTS
from contributions.bank.spans import Span
from contributions.bank.told import Told
from contributions.models import Allocation, BankEntry, BankStatement
from contributions.references import references_in
from rulebook.bank_entries import is_charge

Pairs = dict[Told, BankEntry]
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


def _told_amount(entry: BankEntry) -> Decimal:
    return entry.amount.amount if entry.whole is None else entry.whole


class Stored:
    """The account's entries around those days. Each accounts for at most one new entry, and is `free` until then."""

    def __init__(self, news: Sequence[Told]) -> None:
        iban = news[0].entry.iban
        days = {day + timedelta(days=shift) for day in {each.entry.date for each in news} for shift in range(-4, 5)}
        near = BankEntry.as_told.filter(Q(date__in=days) | Q(pending=True), iban=iban)
        self.free = dict.fromkeys(near.order_by("id"))
        self._told_by = Counter(source for each in self.free if not each.part_of_id for source in each.sources)
        doubted = [each.pk for each in self.free if each.repeat_of_id]
        decided = Allocation.objects.filter(bank_entry__in=doubted, undone=False).repeats()
        self._decided = set(decided.values_list("bank_entry", flat=True))
        self._series = list({id(each.statement): each.statement for each in news}.values())
        own = Q(pk__in={each.statement_id for each in self.free}) | Q(
            closing_date__gte=min(days), opening_date__lte=max(days)
        )
        self._statements = BankStatement._base_manager.filter(own, iban=iban).in_bulk()
        arriving = {each.entry.statement_id for each in news}
        self._others = [each for each in self._statements.values() if not each.undone and each.pk not in arriving]
        self._spans: dict[tuple[int, int], Span] = {}
        self._reports: dict[str, list[BankEntry]] = defaultdict(list)
        for each in self.free:
            if each.form in REPORTS and each.balance_after is not None and each.sources:
                self._reports[each.sources[0]].append(each)

    def _between(self, new: Told, old: BankStatement, entry: BankEntry) -> Span:
        assert new.statement.opening and new.statement.closing
        key = id(new.statement), old.pk
        if key not in self._spans:
            stored = self._others if old in self._others else [*self._others, old]
            self._spans[key] = spans.between(new.statement, self._series, old, stored)
        periods = (new.statement.opening.date, new.statement.closing.date), (old.opening_date, old.closing_date)
        whole_day = any(first < entry.date < last for first, last in periods)
        return Span.OVERLAPPING if whole_day and self._spans[key] != Span.IDENTICAL else self._spans[key]

    def _after_report(self, old: BankEntry, new: Told) -> bool:
        """A report that opens on the balance on which an earlier one closed lists only what is new."""
        earlier = self._reports.get(old.sources[0]) if old.sources and old.form == new.entry.form else None
        if not earlier or new.statement.opening is None:
            return False
        opened = (earlier[0].balance_after or 0) - earlier[0].amount.amount
        return opened != new.statement.opening.amount == earlier[-1].balance_after

    def _span(self, old: BankEntry, new: Told) -> Span | None:
        if not (likeness.on_statement(old) and likeness.on_statement(new.entry)):
            return Span.CONSECUTIVE if self._after_report(old, new) else None
        if old.statement_id:
            return self._between(new, self._statements[old.statement_id], old)
        # An earlier release did not note which of a file's statements held an entry.
        found = {
            self._between(new, each, old)
            for each in self._statements.values()
            if each.load_id == old.load_id and each.opening_date <= old.date <= each.closing_date
        }
        return found.pop() if len(found) == 1 else Span.UNRELATED

    def _verdict(self, old: BankEntry, new: Told) -> Verdict:
        if old.pk in self._decided and not set(old.sources) & set(new.entry.sources):
            return Verdict.OTHER
        return likeness.judge(old, new.entry, self._span(old, new))

    def pair(self, news: Sequence[Told], wanted: Verdict, among: Callable[[BankEntry], bool]) -> Pairs:
        amounts = {each.entry.amount.amount for each in news}
        # What no statement has placed, and says least, is the likeliest to fit.
        olds = [each for each in self.free if among(each) and _told_amount(each) in amounts]
        olds.sort(key=lambda old: (old.pending, bool(old.repeat_of_id), likeness.on_statement(old), bool(old.numbers)))
        pairs: Pairs = {}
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

    def apart_from_charges(self, news: Sequence[Told]) -> Pairs:
        """A notification may give what the payer sent, and the statement what was left of it, under one reference."""
        olds = {
            (old.date, number): old
            for old in self.free
            if not (old.split or old.pending or old.part_of_id)
            for _form, _level, number in likeness.numbers(old)
        }
        pairs: Pairs = {}
        for new in (each for each in news if olds and not each.parts and not each.entry.pending):
            entry = new.entry
            for old in filter(None, (olds.get((entry.date, number)) for _form, _level, number in entry.numbers)):
                stated, notified = (entry, old) if likeness.on_statement(entry) else (old, entry)
                net, gross = _told_amount(stated), _told_amount(notified)
                fits = likeness.on_statement(stated) and not likeness.on_statement(notified) and net * gross > 0
                same = set(references_in(old.reference)) & set(references_in(entry.reference))
                if fits and same and is_charge(net - gross) and old in self.free and new not in pairs:
                    pairs[new] = old
                    del self.free[old]
        return pairs

    def cumulative(self, doubts: Pairs) -> Pairs:
        """A report that again has every one of an earlier report's several entries lists the whole day so far."""
        by_report: dict[str, Pairs] = defaultdict(dict)
        for new, old in doubts.items():
            earlier = [each for each in old.sources if each.startswith(f"{new.entry.form}:")]
            if earlier and new.entry.form in REPORTS and old.text == new.entry.text:
                by_report[earlier[-1]][new] = old
        whole = (pairs for source, pairs in by_report.items() if len(pairs) == self._told_by[source] > 1)
        return {new: old for pairs in whole for new, old in pairs.items()}
