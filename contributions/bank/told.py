"""A file's entries as rows that are not stored yet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from djmoney.money import Money

from backoffice import clock
from backoffice.intake.columns import clean
from backoffice.models import Load
from contributions.bank.records import STATEMENTS, Item, Statement, plain_account
from contributions.models import BankEntry, BankStatement
from rulebook import bank_entries
from rulebook.calendar import at

NO_REFERENCE = ("NONREF", "NOREF", "NOTPROVIDED", "BRAK", "0")


@dataclass(eq=False)
class Told:
    entry: BankEntry
    statement: Statement
    parts: list["Told"] = field(default_factory=list)
    charge: bool = False
    rest: list[BankEntry] = field(default_factory=list)
    """The stored entries that had brought some of it."""


def _row(item: Item, statement: Statement) -> BankEntry:
    own = "" if item.bank_reference == item.transaction_reference else item.bank_reference
    numbers = [
        [statement.form, level, clean(number)[:200]]
        for level, number in (("entry", own), ("transaction", item.transaction_reference))
        if number and number.upper() not in NO_REFERENCE
    ]
    amount, account = Money(item.amount, item.currency), plain_account(item.counterparty)
    return BankEntry(
        iban=statement.account,
        date=item.date,
        time=min(item.time or at(item.date), clock.now()),
        amount=amount,
        unmatched=amount * 0 if item.pending else amount,
        pending=item.pending,
        reversal=item.reversal,
        tangled=item.tangled,
        form=statement.form,
        bank_reference=numbers[0][2] if numbers else "",
        numbers=numbers,
        sources=[statement.source],
        reference=item.reference,
        text=clean(item.text)[:2000],
        counterparty="" if account == statement.account else account,
        counterparty_name=clean(item.counterparty_name)[:140],
    )


def entries(statement: Statement, stored: BankStatement | None, load: Load) -> Iterator[Told]:
    def told(item: Item, balance: Decimal | None, declared: bool) -> Told:
        row = _row(item, statement)
        row.balance_after, row.statement, row.load = balance, stored, load
        plausible = bank_entries.is_charge(item.amount) and not (item.reversal or row.counterparty)
        parts = [told(each, balance, not each.text) for each in item.transactions]
        return Told(row, statement, parts, item.charge and (plausible or declared))

    balance = statement.opening.amount if statement.opening else None
    for item in statement.items:
        if balance is not None and not item.pending:
            balance += item.amount
        if item.amount or item.transactions:
            yield told(item, balance, False)


def series(statements: Sequence[Statement]) -> Iterator[list[Statement]]:
    """Runs of one account's messages that cannot repeat each other: consecutive pages, or unlike notifications."""
    for account in dict.fromkeys(each.account for each in statements):
        run: list[Statement] = []
        seen: set[tuple[Decimal, str]] = set()
        for each in {each.source: each for each in statements if each.account == account}.values():
            marks = {(item.amount, mark) for item in each.items for mark in (item.bank_reference, item.text) if mark}
            marks = marks or {(item.amount, "") for item in each.items}
            if run and not (_follows(each, run[-1]) if each.form in STATEMENTS else _adds_to(each, run, marks & seen)):
                yield run
                run, seen = [], set()
            run.append(each)
            seen |= marks
        yield run


def _follows(page: Statement, before: Statement) -> bool:
    if not (page.form == before.form and page.opening and page.closing and before.closing):
        return False
    return page.opening.amount == before.closing.amount and page.closing.date >= before.closing.date


def _adds_to(notification: Statement, run: Sequence[Statement], in_common: set[tuple[Decimal, str]]) -> bool:
    return notification.form == run[0].form and not in_common and all(not each.pending for each in run[-1].items)
