"""The order in which a default's loss is borne."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

from rulebook.cover import prefunded
from rulebook.money import ZERO, percent_of, rounded, rounded_down, split, total
from rulebook.parameters import Terms
from rulebook.run import Line

LAYERS = ("defaulter", "dedicated_1", "members", "dedicated_2", "own_capital", "additional", "uncovered")
CAPITAL_KEPT_PERCENT = 110


@dataclass(frozen=True)
class Resources:
    defaulter: Decimal
    dedicated_1: Decimal
    members: Mapping[str, Decimal]
    dedicated_2: Decimal
    own_capital: Decimal
    additional: Mapping[str, Decimal]


@dataclass(frozen=True)
class Layer:
    name: str
    capacity: Decimal | None
    """None for the last, which has no limit."""
    runs_out_at: Decimal | None
    amount: Decimal
    shares: Mapping[str, Decimal]


def basic_resource(line: Line) -> Decimal:
    return prefunded(line.requirement.amount, line.collateral.paid_in)


def additional_cap(line: Line, terms: Terms) -> Decimal:
    return rounded_down(percent_of(line.requirement.base, terms.get("additional_cap_percent")))


def spare_capital(own_capital: Decimal, requirement: Decimal) -> Decimal:
    return max(ZERO, own_capital - rounded(percent_of(requirement, CAPITAL_KEPT_PERCENT)))


def resources(lines: Sequence[Line], terms: Terms, defaulters: Collection[str]) -> Resources:
    """What stands behind a run if these members, given by LEI, default."""
    others = [line for line in lines if line.member not in defaulters]
    own = total(line.collateral.value + line.position.reserve for line in lines if line.member in defaulters)
    return Resources(
        defaulter=max(ZERO, own),
        dedicated_1=rounded(terms.get("dedicated_resources_1")),
        members={line.code: basic_resource(line) for line in others},
        dedicated_2=rounded(terms.get("dedicated_resources_2")),
        own_capital=spare_capital(rounded(terms.get("own_capital")), terms.get("capital_requirement")),
        additional={line.code: additional_cap(line, terms) for line in others},
    )


def bear(available: Resources, loss: Decimal) -> list[Layer]:
    layers, reached, left = [], ZERO, rounded(loss)
    for name in LAYERS[:-1]:
        held = getattr(available, name)
        shared = isinstance(held, Mapping)
        capacity = total(held.values()) if shared else held
        amount, reached = min(left, capacity), reached + capacity
        layers.append(Layer(name, capacity, reached, amount, split(amount, held) if shared else {}))
        left -= amount
    return [*layers, Layer(LAYERS[-1], None, None, left, {})]


def own_part(lines: Sequence[Line], terms: Terms, losses: Mapping[str, Decimal]) -> Decimal:
    """What the defaulters' own assets bear, where each one's stand only for its own loss."""
    return total(min(loss, resources(lines, terms, [member]).defaulter) for member, loss in losses.items())


def bear_together(funds: Mapping[str, tuple[Resources, Decimal]]) -> dict[str, list[Layer]]:
    """Each fund bears its own loss. Own capital is one sum, which they share by what each would take of it."""
    place = LAYERS.index("own_capital")
    wanted = {fund: bear(*case)[place].amount for fund, case in funds.items()}
    capital = max((available.own_capital for available, _loss in funds.values()), default=ZERO)
    shares = split(min(capital, total(wanted.values())), wanted)
    return {fund: bear(replace(available, own_capital=shares[fund]), loss) for fund, (available, loss) in funds.items()}
