"""Exposures over the window. Matrices hold whole grosze, so sums are exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rulebook.membership import Code
from rulebook.money import ZERO, from_grosze, rounded

Grosze = NDArray[np.int64]


@dataclass(frozen=True)
class DayExposure:
    """One day's portfolio risks, summed to a row for each code and a column for each scenario."""

    day: date
    codes: Sequence[str]
    scenarios: Sequence[str]
    grosze: Grosze

    @cached_property
    def worked_out(self) -> dict[tuple[str, str], list[int]]:
        """By question and `signature`. A day stays in many windows, and is mostly asked the same in each."""
        return {}


def signature(groups: Mapping[str, Sequence[Code]]) -> str:
    """All that `grouped` reads of them."""
    return repr([[(code.code, code.start, code.end, code.defaulted) for code in group] for group in groups.values()])


@dataclass(frozen=True)
class Moved:
    """The exposure of portfolios that were later taken over, on one day before that, scenario by scenario."""

    day: date
    source: str
    acquirer: str
    grosze: tuple[int, ...]


def restated(exposure: DayExposure, moved: Sequence[Moved]) -> DayExposure:
    """The day as if the acquirers had held those portfolios already."""
    if not (own := [each for each in moved if each.day == exposure.day]):
        return exposure
    codes = list(dict.fromkeys([*exposure.codes, *(each.acquirer for each in own)]))
    grosze = np.pad(exposure.grosze, ((0, len(codes) - len(exposure.codes)), (0, 0)))
    for each in own:
        grosze[codes.index(each.source)] -= each.grosze
        grosze[codes.index(each.acquirer)] += each.grosze
    return DayExposure(exposure.day, codes, exposure.scenarios, grosze)


@dataclass(frozen=True)
class Profile:
    """A member's or a contribution's exposures in its own window, and the weight that follows."""

    days: int
    latest: Decimal
    peak: Decimal
    peak_day: date
    mean: Decimal
    sigma: Decimal
    limit: Decimal | None
    """Mean plus the standard deviations; monthly method only."""
    weight: Decimal


def grouped(exposure: DayExposure, groups: Mapping[str, Sequence[Code]]) -> Grosze:
    """A row for each group, added up scenario by scenario over its codes that took part that day."""
    rows = {code: row for row, code in enumerate(exposure.codes)}
    # Most groups have one code, so each one's first row is copied in one step, and only the others are added.
    first: dict[int, int] = {}
    further = []
    for target, group in enumerate(groups.values()):
        for code in group:
            if code.code in rows and code.takes_part(exposure.day):
                if target in first:
                    further.append((target, rows[code.code]))
                else:
                    first[target] = rows[code.code]
    sums = exposure.grosze[list(first.values())]
    if len(first) < len(groups):
        present, sums = sums, np.zeros((len(groups), len(exposure.scenarios)), dtype=np.int64)
        sums[list(first)] = present
    for target, row in further:
        sums[target] += exposure.grosze[row]
    return sums


def worst_by_day(window: Sequence[DayExposure], groups: Mapping[str, Sequence[Code]]) -> dict[str, dict[date, int]]:
    """Each group's exposure in its worst scenario, for the days from its earliest start."""
    key, series = ("worst", signature(groups)), {}
    for exposure in (exposure for exposure in window if key not in exposure.worked_out):
        exposure.worked_out[key] = grouped(exposure, groups).max(axis=1).tolist()
    worst = [exposure.worked_out[key] for exposure in window]
    for row, (name, group) in enumerate(groups.items()):
        start = min(code.start for code in group)
        series[name] = {each.day: values[row] for each, values in zip(window, worst, strict=True) if each.day >= start}
    return series


def profile(series: Mapping[date, int], sigma_factor: Decimal | None) -> Profile:
    """With a sigma factor the weight is the monthly method's final risk; without, the daily method's mean."""
    count, summed = len(series), sum(series.values())
    peak_day = max(series, key=lambda day: series[day])
    peak = from_grosze(series[peak_day])
    mean = Fraction(summed, count * 100)
    with localcontext(prec=80):
        spread = Decimal(count * sum(value * value for value in series.values()) - summed * summed).sqrt()
    sigma = Fraction(spread) / (count * 100)
    limit = None if sigma_factor is None else rounded(mean + Fraction(sigma_factor) * sigma)
    return Profile(
        days=count,
        latest=from_grosze(series[max(series)]),
        peak=peak,
        peak_day=peak_day,
        mean=rounded(mean),
        sigma=rounded(sigma),
        limit=limit,
        weight=max(ZERO, rounded(mean) if limit is None else min(peak, limit)),
    )


def weight(series: Mapping[date, int], sigma_factor: Decimal | None) -> Decimal:
    """The profile's, without the standard deviation where the method has no use for it."""
    if sigma_factor is None:
        return max(ZERO, rounded(Fraction(sum(series.values()), 100 * len(series))))
    return profile(series, sigma_factor).weight
