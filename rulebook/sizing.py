"""The size of a fund, by the monthly and by the daily method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np

from rulebook.exposure import DayExposure, grouped, profile, signature, worst_by_day
from rulebook.membership import Code
from rulebook.money import ZERO, from_grosze, nearest, rounded, total
from rulebook.parameters import Terms

MILLION = 1_000_000
Members = Mapping[str, Sequence[Code]]


@dataclass(frozen=True)
class Cover:
    """The default to withstand, the members whose exposures make it up, and where it was found."""

    amount: Decimal
    members: dict[str, Decimal]
    day: date | None = None
    scenario: str = ""


@dataclass(frozen=True)
class Period:
    since: date
    value: Decimal
    days: int


@dataclass(frozen=True)
class Bounds:
    setting_day: date
    periods: tuple[Period, ...]
    average: Decimal
    floor: Decimal
    ceiling: Decimal | None


@dataclass(frozen=True)
class Sizing:
    cover: Cover
    computed: Decimal
    """After the multiplier and add-on, before the bounds and any basis that the Board set."""
    bounds: Bounds | None
    size: Decimal
    today: Cover
    """The cover of the run's own day, to set against the size."""
    largest_one: Decimal
    largest_two: Decimal


def cover(values: Mapping[str, Decimal]) -> Cover:
    """The greater of the largest value and the sum of the second and third."""
    ranked = sorted(values.items(), key=lambda pair: (-pair[1], pair[0]))
    first, next_two = dict(ranked[:1]), dict(ranked[1:3])
    chosen = first if total(first.values()) >= total(next_two.values()) else next_two
    return Cover(total(chosen.values()), chosen)


def _top_three(sums: np.ndarray) -> np.ndarray:
    """For each scenario the three largest exposures, largest first; none counts as less than zero."""
    padded = np.vstack([sums, np.zeros((3, sums.shape[1]), dtype=np.int64)])
    return np.sort(padded, axis=0)[:-4:-1]


def worst_cover(window: Sequence[DayExposure], members: Members) -> Cover:
    """The largest cover over the days and scenarios, floored at zero. The earliest wins a tie."""
    key, best, found = ("cover", signature(members)), 0, None
    for exposure in window:
        if key not in exposure.worked_out:
            first, second, third = _top_three(grouped(exposure, members))
            covers = np.maximum(first, second + third)
            exposure.worked_out[key] = [int(covers.max()), int(covers.argmax())]
        amount, column = exposure.worked_out[key]
        if amount > best:
            best, found = amount, (exposure, column)
    if found is None:
        return Cover(ZERO, {})
    exposure, column = found
    values = grouped(exposure, members)[:, column].tolist()
    chosen = cover(dict(zip(members, map(from_grosze, values), strict=True)))
    return Cover(chosen.amount, chosen.members, exposure.day, exposure.scenarios[column])


def bounds(fund_values: Mapping[date, Decimal], day: date, month_end: bool) -> Bounds | None:
    """The floor and ceiling in force: half and twice the day-weighted average of the last four fund values."""
    earlier = sorted(dated for dated in fund_values if dated < day)
    setting_day = day if month_end or not earlier else earlier[-1]
    dates = [dated for dated in earlier if dated < setting_day][-4:]
    if not dates:
        return None
    periods = tuple(
        Period(since, fund_values[since], (until - since).days)
        for since, until in zip(dates, [*dates[1:], setting_day], strict=True)
    )
    average = sum(Fraction(period.value) * period.days for period in periods) / Fraction((setting_day - dates[0]).days)
    floor, ceiling = (rounded(nearest(amount / MILLION) * MILLION) for amount in (average / 2, average * 2))
    return Bounds(setting_day, periods, rounded(average), floor, ceiling or None)


def scaled(amount: Decimal, terms: Terms) -> Decimal:
    multiplied = Fraction(amount) * Fraction(terms.get("multiplier") or 1)
    return max(ZERO, rounded(multiplied + Fraction(terms.get("size_add_on") or 0)))


def within(size: Decimal, limits: Bounds | None) -> Decimal:
    if limits is None:
        return size
    size = max(size, limits.floor)
    return min(size, limits.ceiling or size)


def size_fund(window: Sequence[DayExposure], members: Members, terms: Terms, limits: Bounds | None) -> Sizing:
    if terms.book.monthly:
        series = worst_by_day(window, members)
        basis = cover({name: profile(days, terms.get("sigma_factor")).weight for name, days in series.items() if days})
    else:
        basis = worst_cover(window, members)
    computed = scaled(basis.amount, terms)
    size = within(computed, limits)
    if (decided := terms.get("adjustment_basis")) is not None:
        size = rounded(decided)
    first, second, _ = _top_three(grouped(window[-1], members))
    return Sizing(
        cover=basis,
        computed=computed,
        bounds=limits,
        size=size,
        today=worst_cover(window[-1:], members),
        largest_one=from_grosze(int(first.max())),
        largest_two=from_grosze(int((first + second).max())),
    )
