"""Who bears what once defaults have been dealt with, written from the fund rules and `docs/defaults.md`.

It imports nothing from the product and knows nothing of steps or their order. It takes the facts as they turn out in
the end: all that was needed is sold, and all that was called is paid. Amounts are whole grosze.
"""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

LAYERS = ("defaulter", "dedicated_1", "members", "dedicated_2", "own_capital", "additional", "uncovered")
HOUSE = ""
"""Stands for KDPW_CCP where a member's code would."""


@dataclass(frozen=True)
class Contribution:
    worth: int
    """Its PLN and what all its assets fetch."""
    basic: int
    """The lesser of required and paid in."""
    cap: int
    """The most that it can be called for in additional contributions."""
    weight: int
    """What additional contributions are split by."""
    reserve: int = 0
    """It is no part of the basic resource, so it bears only the member's own default."""

    def __add__(self, other):
        """A whole takeover."""
        return Contribution(**{name: amount + getattr(other, name) for name, amount in vars(self).items()})


@dataclass(frozen=True)
class Fund:
    contributions: dict[str, Contribution]
    dedicated_1: int
    dedicated_2: int


@dataclass(frozen=True)
class Default:
    fund: str
    code: str
    loss: int


def split(amount, weights):
    """Shares rounded down, and the grosze that are left to the largest remainders, the lower code first."""
    if not any(weights.values()):
        weights = dict.fromkeys(weights, 1)
    exact = {code: Fraction(amount * weight, sum(weights.values())) for code, weight in weights.items()}
    shares = {code: int(share) for code, share in exact.items()}
    for code in sorted(exact, key=lambda code: (shares[code] - exact[code], code))[: amount - sum(shares.values())]:
        shares[code] += 1
    return shares


def share_out(amount, weights, limits):
    """A split in which what a limit cuts off falls on the others, up to theirs."""
    full = {}
    while True:
        shares = split(amount - sum(full.values()), {code: weights[code] for code in limits if code not in full})
        over = {code: limits[code] for code, share in shares.items() if share > limits[code]}
        if not over:
            return full | shares
        full |= over


def outcome(funds, defaults, capital):
    """For each default, the earliest first: {(layer, code): amount}, zeros left out.

    `capital` is what KDPW_CCP has above 110% of its requirement. All funds draw on it.
    """
    used = {name: Counter() for name in funds}
    outcomes = []
    for turn, default in enumerate(defaults):
        fund = funds[default.fund]
        gone = {each.code for each in defaults[: turn + 1] if each.fund == default.fund}
        failing = {each.code for each in defaults if each.fund == default.fund}
        borne = _bear(default, fund, used[default.fund], capital, gone, failing)
        used[default.fund].update(borne)
        capital -= borne.get(("own_capital", HOUSE), 0)
        outcomes.append(borne)
    return outcomes


def _bear(default, fund, used, capital, gone, failing):
    """A later defaulter bears its share of this loss, but answers no call for an additional contribution."""
    everyone = fund.contributions
    holds = {code: one.worth - used["defaulter", code] - used["members", code] for code, one in everyone.items()}
    others = {code: one for code, one in everyone.items() if code not in gone}
    limits = {
        "defaulter": {default.code: holds[default.code] + everyone[default.code].reserve},
        "dedicated_1": {HOUSE: fund.dedicated_1 - used["dedicated_1", HOUSE]},
        "members": {code: min(one.basic - used["members", code], holds[code]) for code, one in others.items()},
        "dedicated_2": {HOUSE: fund.dedicated_2 - used["dedicated_2", HOUSE]},
        "own_capital": {HOUSE: capital},
        "additional": {code: one.cap - used["additional", code] for code, one in others.items() if code not in failing},
        "uncovered": {HOUSE: default.loss},
    }
    weights = {
        "members": {code: one.basic for code, one in others.items()},
        "additional": {code: one.weight for code, one in others.items()},
    }
    borne, left = {}, default.loss
    for layer in LAYERS:
        shares = share_out(left, weights.get(layer, limits[layer]), limits[layer])
        borne |= {(layer, code): share for code, share in shares.items() if share}
        left -= sum(shares.values())
    return borne
