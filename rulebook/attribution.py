"""Why a requirement or a call changed. Causes are applied one after another, so their effects add up exactly."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from rulebook.money import ZERO, rounded
from rulebook.parameters import Terms
from rulebook.run import Inputs, Line, Summary, settle
from rulebook.sizing import scaled, within
from rulebook.valuation import Market, Priced

Side = tuple[Inputs, Summary, Line]


def _effects(steps: Mapping[str, Decimal], start: Decimal) -> dict[str, Decimal]:
    values = [start, *steps.values()]
    return {name: after - before for name, before, after in zip(steps, values, values[1:], strict=False)}


def _share(size: Decimal, weight: Decimal, weights: Decimal, otherwise: Decimal) -> Decimal:
    return rounded(Fraction(size) * Fraction(weight) / Fraction(weights)) if weights else otherwise


def _resized(old: Side, terms: Terms) -> Decimal:
    """The old size under these terms' multiplier and add-on, within the limits that held it then."""
    inputs, sizing = old[0], old[1].sizing
    if inputs.terms.get("adjustment_basis") is not None:
        return sizing.size
    return within(scaled(sizing.cover.amount, terms), sizing.bounds)


def of_requirement(old: Side, new: Side, required: tuple[Decimal, Decimal]) -> dict[str, Decimal]:
    """Between two updates. `required` is what stood before, and what stands now."""
    (_inputs0, summary0, line0), (inputs1, summary1, line1) = old, new
    size0, weight0, weight1 = summary0.sizing.size, line0.exposure.weight, line1.exposure.weight
    states = {
        "own_exposure": (size0, weight1, summary0.total_weight - weight0 + weight1),
        "other_exposures": (size0, weight1, summary1.total_weight),
        "parameters": (_resized(old, inputs1.terms), weight1, summary1.total_weight),
        "size": (summary1.sizing.size, weight1, summary1.total_weight),
    }
    # Both ends are the shares as they were split, so that a spare grosz is no cause of its own.
    known = {states["size"]: line1.share, (size0, weight0, summary0.total_weight): line0.share}
    steps = {name: known.get(state, _share(*state, line0.share)) for name, state in states.items()}
    effects = _effects(steps | {"size": line1.share}, line0.share)
    return effects | {"overrides": required[1] - required[0] - sum(effects.values(), ZERO)}


def _mixed(old: Market, new: Market, taken: set[str]) -> Market:
    """The old market with these kinds of figure taken from the new one. Where one side lacks a figure, the other's serves."""

    def pick(kind: str, before: object, after: object) -> Any:
        return (after or before) if kind in taken else (before or after)

    def bond(before: Priced, after: Priced) -> Priced:
        usable = [bool(each.price) and not each.lacks for each in (before, after)]
        priced = after if ("prices" in taken and usable[1]) or not usable[0] else before
        excluded = (after if "stopped" in taken else before).exclusion
        return replace(priced, exclusion=excluded, haircut=pick("haircuts", before.haircut, after.haircut))

    bonds = {isin: bond(old.bonds.get(isin, each), each) for isin, each in {**old.bonds, **new.bonds}.items()}
    return Market(bonds, pick("rate", old.eur_rate, new.eur_rate), pick("haircuts", old.eur_haircut, new.eur_haircut))


def of_difference(old: Side, new: Side) -> dict[str, Decimal]:
    """The change in required less paid in, between two runs."""
    (inputs0, _summary0, line0), (inputs1, _summary1, line1) = old, new

    def difference(holder: Line, terms: Terms, *taken: str) -> Decimal:
        market = _mixed(inputs0.market, inputs1.market, set(taken))
        return settle(terms, market, line1.codes, line1.requirement, holder.position)[1].difference

    steps = {"requirement": difference(line0, inputs0.terms), "movements": difference(line1, inputs0.terms)}
    kinds = ("prices", "haircuts", "rate", "stopped")
    steps |= {kind: difference(line1, inputs0.terms, *kinds[: index + 1]) for index, kind in enumerate(kinds)}
    return _effects(steps | {"caps": line1.adjustment.difference}, line0.adjustment.difference)
