"""How the stretches of the running balance that two statements cover lie to each other."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import Enum, auto

from contributions.bank.records import Balance, Statement
from contributions.models import BankStatement


class Span(Enum):
    IDENTICAL = auto()
    OVERLAPPING = auto()
    CONSECUTIVE = auto()
    EITHER = auto()
    """They may as well overlap as follow each other, as where one ends on the balance on which it began."""
    UNRELATED = auto()


def _reaches(start: Decimal, goal: Decimal, steps: Iterable[tuple[Decimal, Decimal]]) -> bool:
    onward, seen, ahead = defaultdict(list), {start}, [start]
    for here, there in steps:
        onward[here].append(there)
    while ahead:
        ahead += (found := {there for there in onward[ahead.pop()] if there not in seen})
        seen |= found
    return goal in seen


def _holds(opening: Balance, closing: Balance, old: BankStatement, stored: Sequence[BankStatement]) -> bool:
    """Whether stored statements lead from that opening balance, through `old`, to that closing balance."""
    within = [each for each in stored if opening.date <= each.closing_date <= closing.date]
    steps = [(each.opening.amount, each.closing.amount) for each in within if each != old]
    before, after = (opening.amount, old.opening.amount), (old.closing.amount, closing.amount)
    if before[0] == before[1] == after[0] == after[1] or old not in within:
        return False
    return _reaches(*before, steps) and _reaches(*after, steps)


def between(new: Statement, series: Sequence[Statement], old: BankStatement, stored: Sequence[BankStatement]) -> Span:
    """`series` are the consecutive pages that came with the new one, and `stored` the others of those days."""
    first, last = series[0].opening, series[-1].closing
    assert new.opening and new.closing and first and last
    ours, theirs = (new.opening.amount, new.closing.amount), (old.opening.amount, old.closing.amount)
    same_day = new.closing.date == old.closing_date
    if ours == theirs and same_day:
        other_page = new.page and old.page and new.page != old.page and new.page[:2] == old.page[:2]
        return Span.CONSECUTIVE if other_page else Span.IDENTICAL
    whole = not series[0].continues and not series[-1].unfinished
    if whole and (_holds(first, last, old, stored) or (not old.page and (first.amount, last.amount) == theirs)):
        return Span.OVERLAPPING
    shares_an_end = ours[0] == theirs[0] or ours[1] == theirs[1]
    if ours[0] == theirs[1] or ours[1] == theirs[0]:
        return Span.EITHER if shares_an_end and not (new.page and old.page) else Span.CONSECUTIVE
    if shares_an_end:
        return Span.OVERLAPPING
    return Span.EITHER if same_day and bool(new.page) != bool(old.page) else Span.UNRELATED
