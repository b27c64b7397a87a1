"""The `bank` file: statements and notifications."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import Amount, fill
from backoffice.intake import markup
from backoffice.intake.columns import Column, clean
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.report import Report
from contributions.bank import camt, matching, reconciliation, repeats, status, swift, wrong_files
from contributions.bank.records import Item, Statement
from contributions.models import BankEntry, BankStatement, Payment
from contributions.references import references_in
from participants.models import BankAccount
from rulebook.calendar import at
from rulebook.money import rounded, total

NO_REFERENCE = ("NONREF", "NOREF", "NOTPROVIDED", "BRAK", "0")


def _iban(account: str) -> str:
    """Banks write an account with slashes, spaces, a currency, or without its country."""
    return re.sub(r"^(?=[0-9]{26}$)", "PL", re.sub(r"^.*/(?=.{5})|\s|/?(PLN|EUR)$", "", account.upper()))[:34]


def _check(statement: Statement, report: Report) -> None:
    opening, closing, name = statement.opening, statement.closing, statement.name
    amounts = [each.amount for each in (*statement.items, opening, closing) if each]
    if any(abs(amount) >= 10**13 or amount != rounded(amount) for amount in amounts):
        report.problem(
            None, "", _("Statement {name} has an amount that is too large or has a fraction of a grosz."), name=name
        )
    elif any(not 1990 <= each.date.year <= 2200 for each in (*statement.items, opening, closing) if each):
        report.problem(None, "", _("Statement {name} has a date in an impossible year."), name=name)
    elif statement.form == "camt.054":
        return
    elif opening is None or closing is None:
        report.problem(None, "", _("Statement {name} lacks its opening or closing balance."), name=name)
    elif opening.amount + (moved := total(item.amount for item in statement.booked)) != closing.amount:
        cause = _(
            "Statement {name} does not add up: its opening balance of {opening} and entries of {moved} do not lead to its closing balance of {closing}."
        )
        report.problem(
            None,
            "",
            cause,
            name=name,
            opening=Amount(opening.amount),
            moved=Amount(moved),
            closing=Amount(closing.amount),
        )
    elif len({opening.currency, closing.currency, *(item.currency for item in statement.booked)}) > 1:
        report.problem(None, "", _("Statement {name} mixes currencies."), name=name)


@dataclass
class _Content:
    statements: Sequence[Statement] = ()
    statuses: Sequence[status.Status] = ()
    """A status report is the bank's file too, and may be loaded as one."""


def _recognises(data: bytes) -> bool:
    head = data[:8000].replace(b"\0", b"")
    return bool(re.search(rb"BkToCstmr" if markup.is_xml(data) else rb"(?s):20:.*[\r\n@]:25P?:", head))


def _parse(data: bytes, report: Report) -> _Content:
    if status.is_report(data):
        return _Content(statuses=status.parse(data, report))
    statements = camt.read(data) if markup.is_xml(data) else swift.read(data)
    if not statements:
        raise Refusal(_("This is not a camt.053, camt.054 or MT940 file."))
    for statement in statements:
        statement.account = _iban(statement.account)
        _check(statement, report)
        if waiting := len(statement.items) - len(statement.booked):
            report.note(_("Pending entries, which are not booked: {count}."), count=waiting)
        for item in statement.items:
            item.reference = ", ".join(references_in(item.text)) or clean(item.reference)[:500]
    report.stop_if_problems()
    report.rows = sum(len(each.items) or 1 for each in statements)
    report.read_as(_("Format"), statements[0].form)
    report.header, report.sample = BANK.header, list(_listing(statements))[:10]
    return _Content(statements)


def _listing(statements: Sequence[Statement]) -> Iterator[list[Any]]:
    for statement in statements:
        for item in statement.booked:
            yield [item.date, statement.account, item.currency, rounded(item.amount), item.reference]


def _entries(statement: Statement, intake: Intake) -> Iterator[tuple[BankEntry, Item]]:
    balance = statement.opening.amount if statement.opening else None
    for item in statement.items:
        if balance is not None and not item.pending:
            balance += item.amount
        amount = Money(item.amount, item.currency)
        entry = BankEntry(
            iban=statement.account,
            date=item.date,
            time=min(item.time or at(item.date), clock.now()),
            amount=amount,
            unmatched=amount * 0 if item.pending else amount,
            pending=item.pending,
            reversal=item.reversal,
            form=statement.form,
            balance_after=balance,
            bank_reference="" if item.bank_reference.upper() in NO_REFERENCE else clean(item.bank_reference),
            reference=item.reference,
            text=clean(item.text)[:2000],
            counterparty=_iban(item.counterparty),
            load=intake.load,
        )
        if item.amount:
            yield entry, item


def _details(entry: BankEntry, item: Item) -> list[tuple[Decimal, str]]:
    """Of a batch that was partly known already, only the transactions that are still at the bank."""
    if entry.amount.amount == item.amount:
        return item.details
    live = set(Payment.objects.filter(state=Payment.State.LIVE).values_list("reference", flat=True))
    return [(amount, text) for amount, text in item.details if live.intersection(references_in(text))]


def _store_balances(statement: Statement, intake: Intake) -> None:
    opening, closing = statement.opening, statement.closing
    if opening and closing:
        stored, new = BankStatement.objects.get_or_create(
            iban=statement.account,
            opening_date=opening.date,
            opening=Money(opening.amount, opening.currency),
            closing_date=closing.date,
            closing=Money(closing.amount, closing.currency),
            defaults={"name": clean(statement.name)[:140], "load": intake.load},
        )
        if not new:
            stored.repeated_in.add(intake.load)
        BankEntry.objects.filter(iban=statement.account, pending=True, date__lt=closing.date).delete()
        intake.report.total(
            fill(_("Closing balance on {day}"), day=closing.date), Money(closing.amount, closing.currency)
        )


def _store(content: _Content, intake: Intake) -> None:
    if content.statuses:
        return status.store(content.statuses, intake)
    statements = content.statements
    report, house = intake.report, dict(BankAccount.objects.filter(member=None).values_list("iban", "currency"))
    for statement in statements:
        if statement.account not in house:
            cause = _("{account} is not set up as one of KDPW_CCP's accounts. Register it under Bank accounts.")
            if intake.dry_run:  # Any account's entries can be looked at.
                report.warn(cause, account=statement.account)
            else:
                report.problem(None, "account", cause, account=statement.account)
        elif any(each and each.currency != house[statement.account] for each in (*statement.items, statement.closing)):
            report.problem(
                None,
                "currency",
                _("{account} is set up as an account in {currency}."),
                account=statement.account,
                currency=house[statement.account],
            )
        elif statement.closing and statement.closing.date > clock.today():
            report.problem(None, "date", _("Statement {name} closes on a day still to come."), name=statement.name)
        elif any(item.date > clock.today() for item in statement.booked):
            report.problem(
                None, "date", _("Statement {name} has entries booked on a day still to come."), name=statement.name
            )
    report.stop_if_problems()
    for statement in (each for each in statements if each.account in house):
        _store_balances(statement, intake)
        found = list(_entries(statement, intake))
        new = BankEntry.objects.bulk_create(repeats.unknown([entry for entry, _item in found], statement))
        booked = [(entry, _details(entry, item)) for entry, item in found if entry.pk and not entry.pending]
        matching.receive(booked, by=intake.by)
        report.added, report.unchanged = report.added + len(new), report.unchanged + len(found) - len(new)
        if waiting := sum(bool(entry.unmatched) for entry, _parts in booked):
            report.warn(_("Entries of {name} that wait for an operator: {count}."), name=statement.name, count=waiting)
    for gap in reconciliation.gaps():
        report.warn(gap)


def _export() -> Iterator[Any]:
    booked = BankEntry.objects.filter(pending=False).order_by("date", "id")
    return booked.values_list("date", "iban", "amount_currency", "amount", "reference").iterator()


BANK = Kind(
    name="bank",
    label=_("Bank statement or notification"),
    order=85,
    columns=[Column(name) for name in ("date", "account", "currency", "amount", "reference")],
    store=_store,
    export=_export,
    undo=wrong_files.undo,
    parse=_parse,
    recognises=_recognises,
    listing=lambda content: _listing(content.statements),
)
