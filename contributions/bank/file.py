"""The `bank` file: statements and notifications. An entry is stored once, however many of them tell of it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import markup
from backoffice.intake.columns import Column, clean
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.report import Report
from contributions.bank import camt, matching, reconciliation, swift
from contributions.bank.records import Item, Statement
from contributions.models import BankEntry, BankStatement
from contributions.payments.obligations import references_in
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
            opening=f"{opening.amount:.2f}",
            moved=f"{moved:.2f}",
            closing=f"{closing.amount:.2f}",
        )
    elif len({opening.currency, closing.currency, *(item.currency for item in statement.booked)}) > 1:
        report.problem(None, "", _("Statement {name} mixes currencies."), name=name)


def _parse(data: bytes, report: Report) -> list[Statement]:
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
    report.understood.append((str(_("Format")), statements[0].form))
    report.header, report.sample = BANK.header, [list(map(str, row)) for row in _listing(statements)][:10]
    return statements


def _listing(statements: list[Statement]) -> Iterator[list[Any]]:
    for statement in statements:
        for item in statement.booked:
            yield [item.date, statement.account, item.currency, rounded(item.amount), item.reference]


def _overlap(new: Statement, old: BankStatement, day: date) -> bool:
    """Whether two statements with entries of that day tell of the same part of it."""
    if new.opening is None or new.closing is None:
        return False
    whole_day = new.opening.date < day < new.closing.date or old.opening_date < day < old.closing_date
    ours, theirs = (new.opening.amount, new.closing.amount), (old.opening.amount, old.closing.amount)
    consecutive = ours[0] == theirs[1] or ours[1] == theirs[0]
    return whole_day or ours == theirs or (not consecutive and (ours[0] == theirs[0] or ours[1] == theirs[1]))


def _likeness(old: BankEntry, new: BankEntry, overlap: bool) -> int:
    """How surely two entries of one account and amount are the same; zero if they are not."""
    ours, theirs = references_in(old.reference), references_in(new.reference)
    if ours and theirs and ours != theirs:
        return 0
    same_text, same_number = old.reference == new.reference, old.bank_reference == new.bank_reference != ""
    if old.pending or new.pending:
        return int((same_number or same_text) and (old.pending or old.date == new.date))
    if old.date != new.date:  # One form may give the value date where another gives the booking date.
        return int(old.form != new.form and same_number and same_text)
    if same_number:
        return 3 + same_text
    numbered = bool(old.bank_reference and new.bank_reference)
    if old.form == new.form:
        # The bank tells them apart by its own reference, or else by their place in the running balance.
        if numbered or not same_text or (old.balance_after != new.balance_after and not overlap):
            return 0
    elif numbered and not same_text and "MT940" not in (old.form, new.form):
        return 0
    return 1 + same_text


def _unknown(entries: list[BankEntry], statement: Statement) -> list[BankEntry]:
    """Those not stored yet. Each stored entry accounts for at most one, the surest pairs first."""
    days = {each.date + timedelta(days=shift) for each in entries for shift in range(-4, 5)}
    stored: dict[Decimal, list[BankEntry]] = defaultdict(list)
    for old in BankEntry.objects.filter(Q(date__in=days) | Q(pending=True), iban=statement.account):
        stored[old.amount.amount].append(old)
    sources: dict[int, list[BankStatement]] = defaultdict(list)
    loads = {old.load_id for own in stored.values() for old in own}
    for each in BankStatement.objects.filter(iban=statement.account, load__in=loads):
        sources[each.load_id].append(each)

    def overlap(old: BankEntry) -> bool:
        found = [each for each in sources[old.load_id] if each.opening_date <= old.date <= each.closing_date]
        # Where its file had several statements for the day, any of them may have held the entry.
        return bool(found) and all(_overlap(statement, each, old.date) for each in found)

    pairs = [
        (likeness - old.pending, index, old)
        for index, new in enumerate(entries)
        for old in stored[new.amount.amount]
        if (old.pending or abs((old.date - new.date).days) < 5) and (likeness := _likeness(old, new, overlap(old)))
    ]
    known, used = set(), set()
    for _rank, index, old in sorted(pairs, key=lambda pair: (-pair[0], pair[1], pair[2].pk)):
        if index not in known and old.pk not in used:
            used.add(old.pk)
            new = entries[index]
            if old.pending and not new.pending:
                BankEntry.objects.filter(pk=old.pk).delete()
                continue
            known.add(index)
            if old.balance_after is None and new.balance_after is not None and not new.pending and old.date == new.date:
                # From now on it has its place in a statement, and cannot stand for an equal entry in the next one.
                fields = ("form", "balance_after", "bank_reference", "reference", "load")
                BankEntry.objects.filter(pk=old.pk).update(**{name: getattr(new, name) for name in fields})
    return [each for index, each in enumerate(entries) if index not in known]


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


def _store_balances(statement: Statement, intake: Intake) -> None:
    opening, closing = statement.opening, statement.closing
    if opening and closing:
        BankStatement.objects.get_or_create(
            iban=statement.account,
            opening_date=opening.date,
            opening=Money(opening.amount, opening.currency),
            closing_date=closing.date,
            closing=Money(closing.amount, closing.currency),
            defaults={"name": clean(statement.name)[:140], "load": intake.load},
        )
        BankEntry.objects.filter(iban=statement.account, pending=True, date__lt=closing.date).delete()
        intake.report.total(
            fill(_("Closing balance on {day}"), day=closing.date), Money(closing.amount, closing.currency)
        )


def _store(statements: list[Statement], intake: Intake) -> None:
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
        new = BankEntry.objects.bulk_create(_unknown([entry for entry, _item in found], statement))
        booked = [(entry, item.details) for entry, item in found if entry.pk and not entry.pending]
        matching.receive(booked, by=intake.by)
        report.added, report.unchanged = report.added + len(new), report.unchanged + len(found) - len(new)
        if waiting := sum(bool(entry.unmatched) for entry, _details in booked):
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
    parse=_parse,
    listing=_listing,
)
