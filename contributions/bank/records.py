"""What a bank's file says, whatever its format."""

import hashlib
import re
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property

STATEMENTS = ("MT940", "camt.053")
"""The forms that list every entry between two balances."""
REPORTS = ("MT942", "camt.052")
"""Sent during the day. Each lists either the whole day so far, or what came since the last one."""
FORMS = (*STATEMENTS, *REPORTS, "camt.054")
CHARGES, NOT_ITEMISED = "CHARGES", "NOT ITEMISED"
"""The references of what a sum holds beside the transactions that it lists."""


def plain_account(account: str) -> str:
    """Banks write an account with slashes, spaces, a currency, or without its country."""
    return re.sub(r"^(?=[0-9]{26}$)", "PL", re.sub(r"^.*/(?=.{5})|\s|/?(PLN|EUR)$", "", account.upper()))[:34]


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
    """The amount and text of each of its `transactions`."""
    title: str = ""
    """Where the bank cut the payer's words into subfields, those words joined up."""
    counterparty_name: str = ""
    transaction_reference: str = ""
    """The bank's reference for the transaction, which need not be the one for its entry."""
    charge: bool = False
    transactions: list["Item"] = field(default_factory=list)
    """Where several transactions, or one and its charge, were booked as one. They add up to it."""
    tangled: bool = False
    """It holds several transactions, and the file does not say how much each is."""

    def __post_init__(self) -> None:
        self.details = self.details or [(each.amount, each.text) for each in self.transactions]


@dataclass(frozen=True)
class Balance:
    date: date
    amount: Decimal
    currency: str


@dataclass
class Statement:
    """A notification has no balances, and a report during the day need not have them."""

    form: str
    name: str
    account: str
    items: list[Item]
    opening: Balance | None = None
    closing: Balance | None = None
    message: str = ""
    """What else tells it from the bank's other messages: its identifier and time."""
    continues: bool = False
    """It is not the first page."""
    unfinished: bool = False
    """A further page follows, or nothing marks its end."""
    number: str = ""
    """Of the statement and its page."""

    @property
    def page(self) -> str:
        """What tells it from the other pages of its statement; nothing if it is whole."""
        paged = self.continues or self.unfinished
        return f"{self.form} {self.number[:40]} {self.continues:d}{self.unfinished:d}" if paged else ""

    @property
    def booked(self) -> list[Item]:
        return [item for item in self.items if not item.pending]

    @cached_property
    def source(self) -> str:
        """The same for the same message, in whatever file it comes."""
        items = [(each.date, each.amount, each.text, each.bank_reference, each.counterparty) for each in self.items]
        said = repr((self.name, self.message, self.number, self.account, self.opening, self.closing, items))
        return f"{self.form}:{hashlib.sha256(said.encode()).hexdigest()[:16]}"
