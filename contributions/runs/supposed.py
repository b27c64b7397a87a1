"""What a forecast takes to have happened since the last published run."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal

from collateral.balances import Holdings
from rulebook.money import ZERO


@dataclass
class Supposed:
    moved: dict[int, Holdings] = field(default_factory=lambda: defaultdict(dict))
    """By membership."""
    paid: set[int] = field(default_factory=set)
    """Stored obligations."""
    last_run: date | None = None
    last_cutoff: datetime | None = None
    last_update: datetime | None = None

    def move(self, membership: int, asset: str, quantity: Decimal) -> None:
        self.moved[membership][asset] = self.moved[membership].get(asset, ZERO) + quantity

    def added_to(self, holdings: dict[int, Holdings]) -> dict[int, Holdings]:
        for membership, moves in self.moved.items():
            held = holdings.setdefault(membership, {})
            held.update({asset: held.get(asset, ZERO) + quantity for asset, quantity in moves.items()})
        return holdings
