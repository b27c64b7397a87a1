"""Past stress results run again under other terms. Every call is paid by the next run, and nobody is suspended."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from rulebook import cover, run
from rulebook.exposure import DayExposure, weight, worst_by_day
from rulebook.membership import Code, by_member, covered
from rulebook.money import ZERO, rounded, split, total
from rulebook.parameters import Terms
from rulebook.sizing import bounds, size_fund


@dataclass(frozen=True)
class Day:
    day: date
    terms: Terms
    month_end: bool
    codes: Sequence[Code]
    affiliates: cover.Affiliates


@dataclass(frozen=True)
class Outcome:
    headroom: dict[date, Decimal]
    mean_size: Decimal
    largest_calls: dict[str, Decimal]
    """The largest rise of each requirement from one run to the next, by paying code."""

    @property
    def days_uncovered(self) -> int:
        return sum(room < 0 for room in self.headroom.values())


def overlaid(then: Terms, without: Terms, drafted: Terms) -> Terms:
    """A past day's terms, with what a draft changes. Another rulebook brings all its terms."""
    if drafted.book != without.book:
        return drafted
    kept = {
        key: value for key, value in then.settings.items() if key in drafted.settings or key not in without.settings
    }
    changed = {
        key: value
        for key, value in drafted.settings.items()
        if value != without.settings.get(key) and key != "rulebook" and key.partition(":")[0] not in then.book.lacks
    }
    return Terms(kept | changed)


def _update(
    today: Day, window: Sequence[DayExposure], values: Mapping[date, Decimal]
) -> tuple[Decimal, dict[str, Decimal]]:
    """The size, and each contribution's indicative amount."""
    terms, sigma_factor = today.terms, today.terms.get("sigma_factor")
    limits = bounds(values, today.day, today.month_end) if terms.book.monthly else None
    size = size_fund(window, by_member(code for code in today.codes if not code.defaulted), terms, limits).size
    series = worst_by_day(window, covered(today.codes, terms.book, today.day))
    shares = split(size, {payer: weight(days, sigma_factor) for payer, days in series.items()})
    return size, {payer: max(share, rounded(terms.get("minimum_contribution"))) for payer, share in shares.items()}


def replay(
    days: Iterable[Day], window_of: Callable[[Day], Sequence[DayExposure]], fund_values: Mapping[date, Decimal]
) -> Outcome:
    """The first day is an update, and finds everything paid in."""
    values, sizes, headroom, calls = dict(fund_values), list[Decimal](), {}, dict[str, Decimal]()
    before: dict[str, run.Requirement] = {}
    for today in days:
        terms, window = today.terms, window_of(today)
        groups = covered(today.codes, terms.book, today.day)
        updates = not sizes or run.is_update(terms, today.month_end, basis_begins=False)
        size, indicative = _update(today, window, values) if updates or groups.keys() - before else (ZERO, {})
        sizes.append(size if updates else sizes[-1])
        if today.month_end:
            values[today.day] = sizes[-1]
        now, amounts = {}, []
        for payer, group in groups.items():
            earlier = before.get(payer)
            position = run.Position(updated=earlier.updated if earlier else None)
            codes = [code.code for code in group]
            now[payer] = run.require(terms, today.day, codes, position, indicative.get(payer, ZERO), updates)
            required, paid_in = now[payer].amount, (earlier or now[payer]).amount
            amounts.append((required, paid_in))
            calls[payer] = max(calls.get(payer, ZERO), required - paid_in)
        test = cover.Test(window[-1], today.codes, today.affiliates)
        headroom[today.day], before = test.verdict(cover.resources(amounts, terms)).worst.headroom, now
    return Outcome(headroom, rounded(Fraction(total(sizes)) / len(sizes)) if sizes else ZERO, calls)
