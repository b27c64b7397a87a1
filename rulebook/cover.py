"""Whether prefunded resources cover the two largest groups of members (EMIR 43(2)), and what would make them."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from rulebook import run
from rulebook.exposure import DayExposure, Grosze, grouped
from rulebook.membership import Code, by_member
from rulebook.money import ZERO, from_grosze, percent_of, rounded, rounded_down, split, total
from rulebook.parameters import PARAMETERS, Setting, Terms
from rulebook.sizing import scaled

Affiliates = Mapping[str, str]
"""The name of its group, for each LEI that has one."""
SHORT, WARNING, ENOUGH = "short", "warning", "enough"
_WARNINGS = {"cover_warning_percent": Decimal(90), "group_warning_percent": Decimal(45)}


@dataclass(frozen=True)
class Group:
    members: tuple[str, ...]
    name: str = ""
    """Empty for a member that is a group of its own."""


@dataclass(frozen=True)
class Scenario:
    name: str
    largest: Decimal
    second: Decimal
    resources: Decimal
    defaults_to_exhaust: int | None
    groups: tuple[Group, ...]
    """The two largest, as far as they have an exposure."""

    @property
    def need(self) -> Decimal:
        return self.largest + self.second

    @property
    def headroom(self) -> Decimal:
        return self.resources - self.need


@dataclass(frozen=True)
class Verdict:
    """A day, over all its scenarios."""

    worst: Scenario
    largest_one: Decimal
    defaults_to_exhaust: int | None

    def level(self, terms: Terms) -> str:
        if self.worst.headroom < 0:
            return SHORT
        return WARNING if self.worst.resources < self.to_be_calm(terms) else ENOUGH

    def to_be_calm(self, terms: Terms) -> Decimal:
        """The least resources that give no early warning."""
        used = zip((self.worst.need, self.largest_one), warning_levels(terms), strict=True)
        least = (rounded_down(Fraction(part) * 100 / Fraction(level)) + from_grosze(1) for part, level in used if part)
        return max(least, default=ZERO)


def warning_levels(terms: Terms) -> list[Decimal]:
    """In percent of the resources: for the two largest groups together, and for one."""
    return [terms.get(name) or usual for name, usual in _WARNINGS.items()]


def dedicated(terms: Terms) -> Decimal:
    return total(rounded(terms.get(f"dedicated_resources_{layer}")) for layer in (1, 2))


def prefunded(required: Decimal, paid_in: Decimal) -> Decimal:
    return max(ZERO, min(required, paid_in))


def resources(contributions: Iterable[tuple[Decimal, Decimal]], terms: Terms) -> Decimal:
    """Each contribution is given as required and paid in."""
    return total(prefunded(*amounts) for amounts in contributions) + dedicated(terms)


def of_members(exposure: DayExposure, codes: Iterable[Code]) -> tuple[list[str], Grosze]:
    """The LEIs, and a row for each: added up over its codes, and floored at zero."""
    members = by_member(code for code in codes if not code.defaulted)
    return list(members), np.maximum(grouped(exposure, members), 0)


def groups_of(members: Sequence[str], affiliates: Affiliates) -> list[Group]:
    named = defaultdict(list)
    for member in members:
        named[affiliates.get(member, "")].append(member)
    alone = [Group((member,)) for member in named.pop("", [])]
    return [*(Group(tuple(own), name) for name, own in sorted(named.items())), *alone]


class Test:
    """One day's exposures by group, to be set against any resources."""

    def __init__(self, exposure: DayExposure, codes: Iterable[Code], affiliates: Affiliates) -> None:
        members, rows = of_members(exposure, codes)
        self._names, self._groups = exposure.scenarios, groups_of(members, affiliates)
        place = {member: index for index, group in enumerate(self._groups) for member in group.members}
        self._sums = np.zeros((len(self._groups) + 2, len(self._names)), dtype=np.int64)
        for member, row in zip(members, rows, strict=True):
            self._sums[place[member]] += row
        self._ranked = np.sort(self._sums, axis=0)[::-1]

    def _to_exhaust(self, held: Decimal) -> list[int | None]:
        exceeds = self._ranked.cumsum(axis=0) > int(held * 100)
        firsts = zip(exceeds.argmax(axis=0).tolist(), exceeds[-1].tolist(), strict=True)
        return [first + 1 if ever else None for first, ever in firsts]

    def _scenario(self, column: int, held: Decimal, to_exhaust: int | None) -> Scenario:
        values = self._sums[:, column]
        groups = tuple(self._groups[row] for row in np.argsort(-values, kind="stable")[:2] if values[row])
        largest, second = map(from_grosze, self._ranked[:2, column].tolist())
        return Scenario(self._names[column], largest, second, held, to_exhaust, groups)

    def scenarios(self, held: Decimal) -> list[Scenario]:
        return [self._scenario(column, held, count) for column, count in enumerate(self._to_exhaust(held))]

    def verdict(self, held: Decimal) -> Verdict:
        column, counts = int((self._ranked[0] + self._ranked[1]).argmax()), self._to_exhaust(held)
        worst = self._scenario(column, held, counts[column])
        return Verdict(worst, from_grosze(int(self._ranked[0].max())), min(filter(None, counts), default=None))


@dataclass(frozen=True)
class Cure:
    parameter: str
    value: Decimal


def _required_with(multiplier: Decimal, inputs: run.Inputs, result: run.Result) -> Decimal:
    terms = Terms({**inputs.terms.settings, "multiplier": Setting(str(multiplier))})
    size = scaled(result.summary.sizing.cover.amount, terms)
    shares = split(size, {line.code: line.exposure.weight for line in result.lines})
    minimum = rounded(terms.get("minimum_contribution"))
    return total(
        run.require(
            terms,
            inputs.day,
            line.codes,
            replace(line.position, taken_over=False),
            max(shares[line.code], minimum),
            True,
        ).amount
        for line in result.lines
    )


def cure(inputs: run.Inputs, result: run.Result, wanted: Decimal) -> Cure | None:
    """The least change that brings the resources up to `wanted`. None if members need only pay what is required.

    Where the multiplier cannot do it by the next run, KDPW_CCP's second layer does.
    """
    terms = inputs.terms
    from_members = wanted - dedicated(terms)
    if (lacking := from_members - total(line.requirement.amount for line in result.lines)) <= 0:
        return None
    if not terms.book.monthly and result.summary.updates and terms.get("adjustment_basis") is None:
        steps = range(1, 100 * PARAMETERS["multiplier"].high + 1)
        found = bisect_left(
            steps, True, key=lambda step: _required_with(from_grosze(step), inputs, result) >= from_members
        )
        if found < len(steps):
            return Cure("multiplier", from_grosze(steps[found]))
    return Cure("dedicated_resources_2", rounded(terms.get("dedicated_resources_2")) + lacking)


def is_large_call(call: Decimal, required: Decimal) -> bool:
    """One that a member is warned of ahead, against what was required of it before."""
    return call >= max(Decimal(100_000), min(rounded(percent_of(required, 10)), Decimal(5_000_000)))
