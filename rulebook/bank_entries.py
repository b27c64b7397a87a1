"""What a sum that the bank booked as one consists of. Amounts are signed: credits are positive, and charges are not."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from rulebook.money import ZERO, total

LARGEST_CHARGE = 1000
"""What a bank keeps beyond this is left to an operator, unless the entry itself declares it."""


@dataclass(frozen=True)
class Transaction:
    amount: Decimal
    instructed: Decimal | None = None
    charges: Decimal = ZERO
    """Unsigned, as is the part of them that is said to be `included` in what was booked."""
    included: Decimal = ZERO

    @property
    def gross(self) -> Decimal:
        """What its payer ordered, if `amount` is after charges."""
        return self.amount + (self.charges if self.instructed == self.amount + self.charges else self.included)


@dataclass(frozen=True)
class Split:
    amounts: list[Decimal]
    charge: Decimal = ZERO
    rest: Decimal = ZERO
    """For transactions that the bank does not list."""


def is_charge(amount: Decimal) -> bool:
    return -LARGEST_CHARGE <= amount < 0


def split(booked: Decimal, transactions: Sequence[Transaction], charges: Decimal, *, complete: bool) -> Split | None:
    """Nothing where the transactions contradict the sum. `charges` are those that the bank declares on the whole."""
    amounts = [each.amount for each in transactions]
    if total(amounts) == booked:
        amounts = [each.gross for each in transactions]
    difference = booked - total(amounts)
    declared = (charges, total(each.charges for each in transactions), total(each.included for each in transactions))
    if not difference or -difference in declared or (complete and is_charge(difference)):
        return Split(amounts, charge=difference)
    if difference * booked > 0:
        return Split(amounts, rest=difference)
    return None
