"""The `bank` file: statements and notifications."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import Amount, counted
from backoffice.intake import markup
from backoffice.intake.columns import Column, clean
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.report import Report
from contributions.bank import camt, reconciliation, status, storing, swift, wrong_files
from contributions.bank.records import STATEMENTS, Item, Statement, plain_account
from contributions.models import Allocation, BankEntry
from contributions.references import references_in
from participants.models import BankAccount
from rulebook.money import rounded, total


def _transactions(items: Sequence[Item]) -> list[Item]:
    return [each for item in items for each in item.transactions or [item]]


def _adds_up(statement: Statement) -> bool:
    opening, closing, moved = statement.opening, statement.closing, total(item.amount for item in statement.booked)
    return opening is not None and closing is not None and opening.amount + moved == closing.amount


def _check(statement: Statement, report: Report) -> None:
    opening, closing, name = statement.opening, statement.closing, statement.name
    amounts = [each.amount for each in (*statement.items, *_transactions(statement.items), opening, closing) if each]
    if any(abs(amount) >= 10**13 or amount != rounded(amount) for amount in amounts):
        report.problem(
            None, "", _("Statement {name} has an amount that is too large or has a fraction of a grosz."), name=name
        )
    elif any(not 1990 <= each.date.year <= 2200 for each in (*statement.items, opening, closing) if each):
        report.problem(None, "", _("Statement {name} has a date in an impossible year."), name=name)
    elif statement.form not in STATEMENTS:
        if any(not re.fullmatch("[A-Z]{3}", item.currency) for item in statement.items):
            report.problem(None, "", _("Statement {name} has an amount without a currency."), name=name)
        elif not _adds_up(statement):  # A report's balances may be the whole day's, and its entries only the latest.
            statement.opening = statement.closing = None
    elif opening is None or closing is None:
        report.problem(None, "", _("Statement {name} lacks its opening or closing balance."), name=name)
    elif not _adds_up(statement):
        cause = _(
            "Statement {name} does not add up: its opening balance of {opening} and entries of {moved} do not lead to its closing balance of {closing}."
        )
        report.problem(
            None,
            "",
            cause,
            name=name,
            opening=Amount(opening.amount),
            moved=Amount(total(item.amount for item in statement.booked)),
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
    statements = camt.read(data) if markup.is_xml(data) else swift.read(data, report.encoding)
    if not statements:
        raise Refusal(_("This is not an MT940, MT942, camt.052, camt.053 or camt.054 file."))
    for statement in statements:
        statement.account = plain_account(statement.account)
        _check(statement, report)
        if waiting := len(statement.items) - len(statement.booked):
            report.note(
                counted(
                    "{count} entry is pending, and not booked.",
                    "{count} entries are pending, and not booked.",
                    count=waiting,
                )
            )
        for item in [*statement.items, *(part for each in statement.items for part in each.transactions)]:
            item.reference = ", ".join(references_in(item.text)) or clean(item.reference)[:500]
    for last in {each.account: each for each in statements}.values():
        if last.unfinished:
            report.warn(_("Statement {name} does not end in this file. A page may be missing."), name=last.name)
    report.stop_if_problems()
    report.rows = sum(len(each.items) or 1 for each in statements)
    report.read_as(_("Format"), statements[0].form)
    report.header, report.sample = BANK.header, list(islice(_listing(statements), 10))
    return _Content(statements)


def _listing(statements: Sequence[Statement]) -> Iterator[list[Any]]:
    for statement in statements:
        for item in _transactions(statement.booked):
            words = clean(item.title) if references_in(item.title) == references_in(item.text) else ""
            yield [item.date, statement.account, item.currency, rounded(item.amount), words or item.reference]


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
    storing.store([each for each in statements if each.account in house], intake)
    for gap in reconciliation.gaps():
        report.warn(gap)


def _export() -> Iterator[Any]:
    repeated = Allocation.objects.filter(undone=False).repeats().values("bank_entry")
    booked = BankEntry.objects.filter(pending=False).exclude(pk__in=repeated).order_by("date", "id")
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
