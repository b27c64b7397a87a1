"""Who bears the losses of the defaults that are open, worked out whole from the facts.

Nothing here depends on the order in which the facts became known. What is already booked matters in one way only:
while something above waits to be sold, the layers below keep what they have given, and give no more.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from rulebook.money import ZERO, split, total
from rulebook.settlement import spread

Amounts = Mapping[str, Decimal]
"""By institution code. KDPW_CCP's own layers have the one key HOUSE."""
HOUSE = ""
RESERVE = "reserve"
"""The first part of the defaulter's layer."""


def within_caps(amount: Decimal, weights: Amounts, caps: Amounts) -> dict[str, Decimal]:
    """Splits by the weights. What a cap cuts off passes to the others, up to theirs."""
    sharing = {code: weights.get(code, ZERO) for code, cap in caps.items() if cap > 0}
    shares, amount = dict[str, Decimal](), min(amount, total(caps[code] for code in sharing))
    while sharing:
        proposed = split(amount, sharing)
        if not (full := [code for code, share in proposed.items() if share > caps[code]]):
            shares |= proposed
            break
        for code in full:
            shares[code], amount = caps[code], amount - caps[code]
            del sharing[code]
    return {code: share for code, share in sorted(shares.items()) if share}


def limit(*, basic: Decimal, worth: Decimal, rebuilt: Decimal, overdraft: Decimal, drawn: Decimal) -> Decimal:
    """How much of its basic resource a contribution really has for a loss.

    `worth` is what it holds now, at the prices of the day when measures began, and `drawn` what has been taken since.
    What it has paid to rebuild the fund, and is still there, is not used for the loss that made that necessary.
    """
    return max(ZERO, min(basic, max(ZERO, worth - max(ZERO, rebuilt)) - overdraft + drawn))


def usable_cash(*, cash: Decimal, refundable: Decimal, worth: Decimal, basic_left: Decimal) -> Decimal:
    """A refund is spared as far as the basic resource is whole without it."""
    return cash - max(ZERO, min(cash, refundable, worth - basic_left))


@dataclass(frozen=True)
class Default:
    """One case in one fund."""

    key: int
    fund: str
    loss: Decimal
    reserve: Amounts
    """The reserve share of each of the defaulter's contributions, with what has been used of it."""
    unsold: bool
    """Whether the defaulter still has securities or EUR."""
    house: Mapping[str, Decimal]
    """What each of KDPW_CCP's layers has for the open cases together."""
    basic: Amounts
    """Each other contribution's basic resource when measures began."""
    limits: Amounts
    """What each can give to the open cases together. It is less where its assets fetched less than they counted for."""
    holders: Sequence[str] = ()
    """The other contributions that have securities or EUR."""
    called: Amounts = field(default_factory=dict)
    """Additional contributions."""
    paid: Amounts = field(default_factory=dict)
    given: Mapping[str, Amounts] = field(default_factory=dict)
    """What is booked, by layer."""
    advanced: Decimal = ZERO
    """The part of the members' layer that is booked beyond their cash."""
    final: bool = False
    """The case is being closed, so what nobody else bears is uncovered."""


@dataclass(frozen=True)
class Facts:
    defaults: Sequence[Default]
    """The earliest first: it has the first call on every layer."""
    cash: Mapping[str, Amounts]
    """By fund, each contribution's PLN that can be used, with what it has given to these cases."""


@dataclass
class Outcome:
    gives: dict[str, dict[str, Decimal]] = field(default_factory=dict)
    """What should be booked now, by layer."""
    from_defaulter: Decimal = ZERO
    """What the defaulter's securities and EUR must still be sold for."""
    waiting: dict[str, Decimal] = field(default_factory=dict)
    """What other members' securities and EUR must still give."""
    advanced: dict[str, Decimal] = field(default_factory=dict)
    """Shares that are covered by cash the fund has already taken, so that nothing need be sold for them."""
    caps: dict[str, dict[str, Decimal]] = field(default_factory=dict)
    """What each layer between the defaulter and the additional contributions has for this case."""
    room: dict[str, dict[str, Decimal]] = field(default_factory=dict)
    """What those layers would have left once the loss is covered."""
    at_risk: bool = False
    """Whether the loss that is recorded may still take more from the members' layer."""

    @property
    def blocked(self) -> bool:
        return bool(self.from_defaulter or self.waiting)

    @property
    def exhausted(self) -> bool:
        """Whether all that stands above the additional contributions is used, or would be once assets are sold."""
        return not any(amount for layer in self.room.values() for amount in layer.values())


def _nonzero(amounts: Amounts) -> dict[str, Decimal]:
    return {code: amount for code, amount in amounts.items() if amount}


class _Pools:
    """What the cases so far have left for the next."""

    def __init__(self, cash: Mapping[str, Amounts]) -> None:
        self._cash = {fund: defaultdict(lambda: ZERO, own) for fund, own in cash.items()}
        self._used: dict[tuple[str, str, str], Decimal] = defaultdict(lambda: ZERO)

    def cash(self, fund: str, code: str) -> Decimal:
        return max(ZERO, self._cash[fund][code])

    def take_cash(self, fund: str, shares: Amounts) -> dict[str, Decimal]:
        """Returns as much of each share as there is cash for. The rest has the first call on what comes."""
        covered = {code: min(share, self.cash(fund, code)) for code, share in shares.items()}
        for code, share in shares.items():
            self._cash[fund][code] -= share
        return covered

    def caps(self, fund: str, layer: str, limits: Amounts) -> dict[str, Decimal]:
        return {code: max(ZERO, limit - self._used[self._key(fund, layer, code)]) for code, limit in limits.items()}

    def use(self, fund: str, layer: str, shares: Amounts) -> None:
        for code, share in shares.items():
            self._used[self._key(fund, layer, code)] += share

    @staticmethod
    def _key(fund: str, layer: str, code: str) -> tuple[str, str, str]:
        """KDPW_CCP has one capital, whichever fund draws on it."""
        return "" if layer == "own_capital" else fund, layer, code


class _Case:
    def __init__(self, default: Default, pools: _Pools) -> None:
        self.default, self.pools, self.left, self.outcome = default, pools, default.loss, Outcome()

    def _given(self, layer: str) -> Decimal:
        return total(self.default.given.get(layer, {}).values())

    def _wanted(self, layer: str) -> Decimal:
        return min(self.left, self._given(layer)) if self.outcome.blocked else self.left

    def defaulter(self) -> None:
        fund, gives = self.default.fund, self.outcome.gives
        gives[RESERVE] = spread(self.left, self.default.reserve)
        self.left -= total(gives[RESERVE].values())
        gives["defaulter"] = spread(self.left, {code: self.pools.cash(fund, code) for code in self.default.reserve})
        self.left -= total(self.pools.take_cash(fund, gives["defaulter"]).values())
        self.outcome.from_defaulter = self.left if self.default.unsold else ZERO

    def _share(self, layer: str, weights: Amounts, limits: Amounts) -> dict[str, Decimal]:
        left = self.pools.caps(self.default.fund, layer, limits)
        caps = {code: min(cap, weights[code]) for code, cap in left.items()}
        in_the_end, shares = (within_caps(amount, weights, caps) for amount in (self.left, self._wanted(layer)))
        self.outcome.caps[layer] = caps
        self.outcome.room[layer] = {code: cap - in_the_end.get(code, ZERO) for code, cap in caps.items()}
        self.pools.use(self.default.fund, layer, shares)
        self.left -= total(in_the_end.values())
        return shares

    def house(self, layer: str) -> None:
        has = {HOUSE: max(ZERO, self.default.house[layer])}
        self.outcome.gives[layer] = self._share(layer, has, has)

    def members(self) -> None:
        default, outcome, reaches = self.default, self.outcome, self.left
        given = default.given.get("members", {})
        real = total(min(amount, self.pools.cash(default.fund, code)) for code, amount in given.items())
        in_hand = min(self._given("members"), real + default.advanced)
        shares = self._share("members", default.basic, default.limits)
        covered = self.pools.take_cash(default.fund, shares)
        short = {code: share - covered[code] for code, share in shares.items()}
        outcome.advanced = _nonzero(short) if in_hand >= total(shares.values()) else {}
        outcome.gives["members"] = _nonzero({code: covered[code] + outcome.advanced.get(code, ZERO) for code in shares})
        outcome.waiting = _nonzero({code: shares[code] - outcome.gives["members"].get(code, ZERO) for code in shares})
        outcome.at_risk = reaches > total(outcome.gives["members"].values())

    def additional(self) -> None:
        """Nobody's payment is spent beyond its share, however late the others pay. EUR is sold first."""
        default, outcome = self.default, self.outcome
        shares = within_caps(self.left, default.called, default.called)
        due = {code: min(share, default.paid.get(code, ZERO)) for code, share in shares.items()}
        if outcome.blocked:
            due = {code: min(share, default.given.get("additional", {}).get(code, ZERO)) for code, share in due.items()}
        covered = self.pools.take_cash(default.fund, due)
        outcome.gives["additional"] = _nonzero(covered)
        self.left -= total(covered.values())
        for code, short in _nonzero(
            {code: due[code] - covered[code] for code in due if code in default.holders}
        ).items():
            outcome.waiting[code] = outcome.waiting.get(code, ZERO) + short

    def work_out(self) -> Outcome:
        self.defaulter()
        self.house("dedicated_1")
        self.members()
        self.house("dedicated_2")
        self.house("own_capital")
        self.additional()
        self.outcome.gives["uncovered"] = _nonzero({HOUSE: self.left if self.default.final else ZERO})
        return self.outcome


def allocate(facts: Facts) -> dict[int, Outcome]:
    pools = _Pools(facts.cash)
    return {each.key: _Case(each, pools).work_out() for each in facts.defaults}


def to_book(default: Default, outcome: Outcome) -> dict[str, dict[str, Decimal]]:
    """By layer, the difference from what is booked. Whoever bore too much gets it back."""
    found = {}
    for layer, gives in outcome.gives.items():
        given = default.given.get(layer, {})
        found[layer] = _nonzero(
            {code: gives.get(code, ZERO) - given.get(code, ZERO) for code in sorted({*gives, *given})}
        )
    return {layer: change for layer, change in found.items() if change}
