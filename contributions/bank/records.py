"""What a bank's file says, whatever its format."""

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal


@dataclass
class Item:
    date: date
    amount: Decimal
    """Debits are negative."""
    currency: str
    reference: str = ""
    text: str = ""
    """Everything in which a reference could stand."""
    bank_reference: str = ""
    counterparty: str = ""
    time: datetime | None = None
    pending: bool = False
    reversal: bool = False
    details: list[tuple[Decimal, str]] = field(default_factory=list)
    """The amount and text of each transaction, where several were booked as one."""


@dataclass(frozen=True)
class Balance:
    date: date
    amount: Decimal
    currency: str


@dataclass
class Statement:
    """A notification has no balances."""

    form: str
    name: str
    account: str
    items: list[Item]
    opening: Balance | None = None
    closing: Balance | None = None

    @property
    def booked(self) -> list[Item]:
        return [item for item in self.items if not item.pending]
