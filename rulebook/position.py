"""Where a contribution stands: what it holds, what it owes and is owed, what is on its way, and so what is free.

Amounts are signed: positive is paid by the member.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction

from rulebook.money import ZERO, product, rounded, total, within
from rulebook.settlement import Arrears, oldest, spread
from rulebook.valuation import CASH, EUR, PLN, Collateral

REFUNDS = ("refund", "excess")
ADJUSTMENTS = ("call", "shortfall", "receivable", *REFUNDS)
"""A run's calls and refunds, and what squares them with the bank until the next run."""
IN_DEFAULT = ("replacement", "additional")
CALLS = ("call", "shortfall", "receivable", "first", *IN_DEFAULT)
"""All that asks for cash for the contribution."""
INCOME = ("coupon", "payout")
SET_ASIDE = (*INCOME, "exit")
"""These are paid from cash that has already left the contribution."""
CLEARED = ("margin", "mark_to_market")
"""These are only collected and paid for the clearing system."""
REPAYMENT = "repayment"
"""Money that was moved for something since undone, whichever way it must now go back."""


@dataclass(frozen=True)
class Due:
    """One obligation. One that is no longer owed has a place here while the bank still has a payment for it."""

    key: int
    kind: str
    currency: str
    owed: Decimal
    at_bank: Decimal = ZERO
    batched: Decimal = ZERO
    """In batches that have not been sent."""
    overdue: Arrears = ()

    @property
    def unsent(self) -> Decimal:
        return within(self.owed - self.at_bank, self.owed)

    @property
    def to_move(self) -> Decimal:
        """What a new batch would take."""
        return within(self.unsent - self.batched, self.unsent)

    @property
    def beyond(self) -> Decimal:
        """What the bank has been asked to move, and is no longer owed."""
        return self.at_bank - within(self.at_bank, self.owed)

    @property
    def late(self) -> Decimal:
        return total(amount for _since, amount in self.overdue)


def _is_deposit(due: Due) -> bool:
    return (due.kind, due.currency) == ("deposit", PLN)


def combine(dues: Iterable[Due]) -> tuple[Due, ...]:
    """A contribution's obligations, the oldest first, with no money in them twice.

    A deposit of PLN answers the calls, so only what goes beyond them is owed on it. What is at the bank for an
    obligation that no longer needs it stands for the others of its sort that go the same way.
    """
    found = {each.key: each for each in dues}
    called = total(each.owed for each in found.values() if each.kind in CALLS and each.currency == PLN)
    deposits = {key: each.owed for key, each in found.items() if _is_deposit(each)}
    for key, answered in spread(called, deposits).items():
        rest = deposits[key] - answered
        found[key] = replace(found[key], owed=rest, overdue=oldest(found[key].overdue, rest))
    alike = [key for key, each in found.items() if each.kind in (*CALLS, *REFUNDS) or _is_deposit(each)]
    for giver in alike:
        waiting = {key: found[key].unsent for key in alike if found[key].currency == found[giver].currency}
        for taker, amount in spread(found[giver].beyond, waiting).items():
            found[giver] = replace(found[giver], at_bank=found[giver].at_bank - amount)
            found[taker] = replace(found[taker], at_bank=found[taker].at_bank + amount)
    return tuple(found.values())


def no_longer_held(counted: Collateral, held: Mapping[str, Decimal]) -> Decimal:
    """How much less a run would have counted, had it not seen the securities and EUR that have gone since."""
    values = {
        each.asset: rounded(
            product(each.value, min(held.get(each.asset, ZERO), each.quantity)) / product(each.quantity)
        )
        for each in counted.holdings
    }
    securities = min(total(value for asset, value in values.items() if asset not in CASH), counted.securities_cap)
    euros = min(values.get(EUR, ZERO), counted.eur_cap)
    return max(ZERO, counted.securities_counted + counted.eur_counted - securities - euros)


@dataclass(frozen=True)
class Holds:
    """What a default, or the Board, keeps in the fund."""

    in_default: bool = False
    refunds: bool = False
    income: bool = False
    assets: bool = False
    """Its securities and EUR are about to be used."""
    coupons_go_on: bool = False
    """The stop of income does not reach this leaver's coupons."""
    surplus: bool = False
    """Securities and EUR that it could do without belong to the reserve, whose payouts are stopped."""
    leaver: bool = False
    """It has left, and its refund must wait."""
    floor: Decimal = ZERO
    """What must stay, because a loss that is recorded may still need it."""
    unconfirmed: bool = False
    """A run went out with something implausible in it, which nobody has confirmed or corrected."""


@dataclass(frozen=True)
class Position:
    held: Mapping[str, Decimal] = field(default_factory=dict)
    """Below zero where the bank, the depository or a reversal has overdrawn it."""
    set_aside: Mapping[str, Decimal] = field(default_factory=dict)
    """Cash for coupons, payouts and an exit refund."""
    instructed: Mapping[str, Decimal] = field(default_factory=dict)
    """Securities and EUR under a withdrawal instruction."""
    released: Mapping[str, Decimal] = field(default_factory=dict)
    """Those of them that are with the depository or wait for the bank."""
    dues: Sequence[Due] = ()
    elsewhere: Sequence[Due] = ()
    """Those of the member's other contributions, in any fund."""
    gone: Decimal = ZERO
    """What the last run counted in securities and EUR that are no longer held."""
    queried: bool = False
    """A bank entry that is not yet matched may take back what the member has paid."""
    holds: Holds = Holds()
    unit_values: Mapping[str, Fraction] = field(default_factory=dict)
    """After haircut, at the last run. They are needed only where there is a floor."""

    def worth(self, quantities: Mapping[str, Decimal]) -> Decimal:
        values = {**self.unit_values, PLN: Fraction(1)}
        return total(rounded(product(quantity, values.get(asset, 0))) for asset, quantity in quantities.items())

    def of_kinds(self, kinds: Collection[str], currency: str = PLN) -> list[Due]:
        return [each for each in self.dues if each.kind in kinds and each.currency == currency]

    def at_bank(self, kinds: Collection[str], currency: str = PLN) -> Decimal:
        return total(each.at_bank for each in self.of_kinds(kinds, currency))

    @property
    def in_flight(self) -> bool:
        return any(each.at_bank for each in self.dues)

    @property
    def overdrawn(self) -> dict[str, Decimal]:
        return {asset: -quantity for asset, quantity in self.held.items() if quantity < 0}

    def _less(self, going: Mapping[str, Decimal]) -> dict[str, Decimal]:
        return {asset: left for asset, held in self.held.items() if (left := held - going.get(asset, ZERO)) > 0}

    @property
    def counting(self) -> dict[str, Decimal]:
        """What a run would count: all but what is under an instruction. An overdraft counts against it."""
        return self._less(self.instructed) | {asset: -quantity for asset, quantity in self.overdrawn.items()}

    @property
    def free(self) -> dict[str, Decimal]:
        """What is held and not promised: no instruction takes it, and it is neither owed back nor on its way out."""
        refunds = total(each.at_bank + each.unsent for each in self.of_kinds(REFUNDS))
        return self._less({**self.instructed, PLN: -refunds})

    @property
    def within_reach(self) -> dict[str, Decimal]:
        """What is held, and has not been handed to the bank or the depository."""
        return self._less({**self.released, PLN: -self.at_bank(REFUNDS)})
