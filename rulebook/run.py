"""The daily run: from one day's inputs to every contribution's call or refund."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

from rulebook.adjustment import Adjustment, Previous, adjust
from rulebook.exposure import DayExposure, Moved, Profile, profile, restated, worst_by_day
from rulebook.membership import Code, by_member, covered
from rulebook.money import ZERO, rounded, split, total
from rulebook.parameters import FORMS, Terms
from rulebook.sizing import Sizing, bounds, size_fund
from rulebook.valuation import Collateral, Market, count

READING = 2
"""Under the first, every run on a basis for adjustment was an update, and a member that came back from a suspension
owed its frozen amount if that was more than a first contribution."""


@dataclass(frozen=True)
class Position:
    """One contribution as the run finds it."""

    holdings: Mapping[str, Decimal] = field(default_factory=dict)
    instructed: Mapping[str, Decimal] = field(default_factory=dict)
    """Securities and EUR under a withdrawal instruction."""
    updated: Decimal | None = None
    updated_on: date | None = None
    previous: Previous = field(default_factory=Previous)
    frozen: Decimal | None = None
    """The amount frozen by a suspension in force."""
    suspended: bool = False
    """Suspended from its first run, whose update is the amount to freeze."""
    returned: Decimal | None = None
    """Set from the return until the next month-end. It is zero, but under the first reading the frozen amount."""
    kept_additional: Decimal = ZERO
    called_elsewhere: Decimal = ZERO
    reserve: Decimal = ZERO
    taken_over: bool = False
    """A new acquirer's first day, on which it owes what it took over and is not updated."""

    def counting(self) -> dict[str, Decimal]:
        return {
            asset: held - min(self.instructed.get(asset, ZERO), max(held, ZERO))
            for asset, held in self.holdings.items()
        }


@dataclass(frozen=True)
class Inputs:
    """All that a run needs besides the exposures of its window."""

    day: date
    terms: Terms
    month_end: bool
    due_date: date
    codes: tuple[Code, ...]
    positions: Mapping[str, Position]
    market: Market
    fund_values: Mapping[date, Decimal]
    moved: tuple[Moved, ...] = ()
    reading: int = 1
    """A run keeps the reading of the rules under which it was first published. See READING."""
    basis_begins: bool = True
    """No earlier run has had the basis for adjustment that is in force."""


@dataclass(frozen=True)
class Requirement:
    updated: Decimal
    updated_on: date | None
    basis: str
    """What set the amount: "updated", "minimum", "fixed", "frozen" or "returned"."""
    base: Decimal
    kept_additional: Decimal

    @property
    def amount(self) -> Decimal:
        return self.base + self.kept_additional


@dataclass(frozen=True)
class Line:
    code: str
    codes: tuple[str, ...]
    member: str
    exposure: Profile
    share: Decimal
    indicative: Decimal
    requirement: Requirement
    collateral: Collateral
    adjustment: Adjustment
    position: Position

    def remembered(self) -> Previous:
        """What the next run's tolerance rule needs of this one."""
        securities = self.position.previous.securities_at_last_adjustment
        if self.adjustment.amount:
            securities = self.collateral.securities_value
        return Previous(self.adjustment.amount, self.collateral.pln_cash, securities)


@dataclass(frozen=True)
class Summary:
    sizing: Sizing
    window: tuple[date, ...]
    updates: bool
    total_weight: Decimal


@dataclass(frozen=True)
class Result:
    summary: Summary
    lines: tuple[Line, ...]


def is_update(terms: Terms, month_end: bool, basis_begins: bool = True) -> bool:
    """Under a monthly rulebook, a basis that the Board sets after a sale below cost takes effect at once."""
    if terms.book.monthly:
        return month_end or (basis_begins and terms.get("adjustment_basis") is not None)
    return not terms.get("updates_suspended") or terms.get("update_day") is not None


def require(
    terms: Terms, day: date, codes: Sequence[str], position: Position, indicative: Decimal, updates: bool
) -> Requirement:
    minimum = rounded(terms.get("minimum_contribution"))
    updated, updated_on = position.updated, position.updated_on
    if updated is None or (updates and position.frozen is None and not position.taken_over):
        updated, updated_on = indicative, day
    if (fixed := terms.get("fixed_contribution", *codes)) is not None:
        basis, base = "fixed", rounded(fixed)
    elif position.frozen is not None:
        basis, base = "frozen", position.frozen
    elif position.returned is not None:
        basis, base = "returned", max(position.returned, minimum * terms.book.first_contribution_multiple)
    else:
        basis, base = ("updated", updated) if updated >= minimum else ("minimum", minimum)
    return Requirement(updated, updated_on, basis, base, position.kept_additional)


def caps(terms: Terms, codes: Sequence[str]) -> tuple[Decimal, Decimal]:
    """The caps on securities and on EUR in percent, after any other form that the Board set."""
    securities, eur = FORMS.get(terms.get("contribution_form", *codes), (None, None))
    return (
        terms.get("securities_cap_percent") if securities is None else securities,
        terms.get("eur_cap_percent") if eur is None else eur,
    )


def settle(
    terms: Terms, market: Market, codes: Sequence[str], requirement: Requirement, position: Position
) -> tuple[Collateral, Adjustment]:
    """Values a position against its requirement."""
    securities_cap, eur_cap = caps(terms, codes)
    collateral = count(
        position.counting(),
        market,
        required=requirement.amount,
        securities_cap_percent=securities_cap,
        eur_cap_percent=eur_cap,
        cash_only=requirement.kept_additional,
    )
    return collateral, adjust(
        terms.book,
        required=requirement.amount,
        collateral=collateral,
        minimum=terms.get("minimum_contribution"),
        previous=position.previous,
        called_elsewhere=position.called_elsewhere,
    )


def compute(inputs: Inputs, window: Sequence[DayExposure]) -> Result:
    terms, day = inputs.terms, inputs.day
    window = [restated(each, inputs.moved) for each in window]
    limits = bounds(inputs.fund_values, day, inputs.month_end) if terms.book.monthly else None
    sizing = size_fund(window, by_member(code for code in inputs.codes if not code.defaulted), terms, limits)
    groups = covered(inputs.codes, terms.book, day)
    sigma_factor = terms.get("sigma_factor")
    profiles = {payer: profile(series, sigma_factor) for payer, series in worst_by_day(window, groups).items()}
    shares = split(sizing.size, {payer: each.weight for payer, each in profiles.items()})
    updates = is_update(terms, inputs.month_end, inputs.basis_begins)
    lines = []
    for payer, group in groups.items():
        codes = (payer, *(code.code for code in group if code.code != payer))
        position = inputs.positions[payer]
        indicative = max(shares[payer], rounded(terms.get("minimum_contribution")))
        requirement = require(terms, day, codes, position, indicative, updates)
        collateral, adjustment = settle(terms, inputs.market, codes, requirement, position)
        if not updates and not terms.book.monthly and adjustment.amount:
            adjustment = replace(adjustment, amount=ZERO, waived="suspended")
        lines.append(
            Line(
                code=payer,
                codes=codes,
                member=group[0].member,
                exposure=profiles[payer],
                share=shares[payer],
                indicative=indicative,
                requirement=requirement,
                collateral=collateral,
                adjustment=adjustment,
                position=position,
            )
        )
    weight = total(each.weight for each in profiles.values())
    return Result(Summary(sizing, tuple(each.day for each in window), updates, weight), tuple(lines))
