"""Whether the difference between required and paid in becomes a call or a refund."""

from dataclasses import dataclass
from decimal import Decimal

from rulebook.books import Rulebook
from rulebook.money import ZERO, percent_of
from rulebook.valuation import Collateral


@dataclass(frozen=True)
class Previous:
    """What the tolerance rule remembers of a contribution's earlier runs."""

    adjustment: Decimal = ZERO
    pln_cash: Decimal = ZERO
    securities_at_last_adjustment: Decimal = ZERO
    reopened: bool = False
    """The bank has since left a shortfall or an excess, which is not yet settled."""

    def unsettled(self, pln_cash: Decimal) -> bool:
        moved = pln_cash - self.pln_cash
        return (
            self.reopened
            or (self.adjustment > 0 and moved < self.adjustment)
            or (self.adjustment < 0 and moved > self.adjustment)
        )


@dataclass(frozen=True)
class Adjustment:
    difference: Decimal
    amount: Decimal
    """Positive is a call, negative a refund."""
    triggers: tuple[str, ...] = ()
    """Which of the tolerance rule's conditions hold."""
    waived: str = ""
    """Why a difference was left standing: "tolerance", "small_call", or "suspended" with the updates."""
    called_elsewhere: Decimal = ZERO


def adjust(
    book: Rulebook,
    *,
    required: Decimal,
    collateral: Collateral,
    minimum: Decimal,
    previous: Previous,
    called_elsewhere: Decimal = ZERO,
) -> Adjustment:
    """`called_elsewhere` is what unpaid replacement and additional calls already ask for."""
    paid_in = collateral.paid_in
    difference = required - paid_in
    offset = min(called_elsewhere, max(difference, ZERO))
    amount = difference - offset
    if book.tolerance_percent is None or not amount:
        return Adjustment(difference, amount, called_elsewhere=offset)
    conditions = {
        "off_by_tolerance": abs(difference) >= percent_of(paid_in, book.tolerance_percent),
        "securities_moved": collateral.securities_value != previous.securities_at_last_adjustment,
        "unsettled": previous.unsettled(collateral.pln_cash),
        "below_minimum": paid_in < minimum,
    }
    triggers = tuple(name for name, holds in conditions.items() if holds)
    waived = ""
    if not triggers:
        waived = "tolerance"
    elif 0 < amount < book.smallest_call and paid_in >= minimum:
        waived = "small_call"
    return Adjustment(difference, ZERO if waived else amount, triggers, waived, offset)
