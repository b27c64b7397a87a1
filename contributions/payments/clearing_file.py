"""The `clearing-amounts` file: margins and mark-to-market that the clearing system hands over for collection."""

from collections.abc import Iterator
from typing import Any

from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice.formats import fill
from backoffice.intake.columns import Column, day
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.table import Table
from collateral.files import CURRENCY_NAMES
from contributions.models import Obligation
from contributions.payments import obligations
from funds import lookup
from participants.roster import MEMBER_COLUMN, resolve_members
from rulebook.calendar import at, day_of
from rulebook.money import total
from rulebook.valuation import CASH, PLN

PREFIX = "clearing:"
_KINDS = {"margin": "margin", "depozyt": "margin"} | dict.fromkeys(
    ("marktomarket", "mtm", "wyrownaniedorynku"), "mark_to_market"
)


def _row(each: Obligation) -> list[Any]:
    who = [each.membership.fund.code, each.membership.code]
    return [each.source.removeprefix(PREFIX), day_of(each.due), *who, each.kind, each.amount.amount, each.currency]


def _store(table: Table, intake: Intake) -> None:
    report, rosters = intake.report, resolve_members(table)
    table.distinct("reference")
    rows, new = list(table.rows()), []
    known = {
        each.source: each for each in Obligation.objects.filter(source__in=[PREFIX + row.reference for row in rows])
    }
    for row in rows:
        roster, currency = rosters[row.fund], row.currency or row.amount_unit or PLN
        each = Obligation(
            membership=roster.memberships[row.member],
            kind=row.kind,
            amount=Money(row.amount, currency),
            due=at(row.due_date, roster.timeline.terms(row.due_date).get("payment_time")),
            source=PREFIX + row.reference,
        )
        if row.amount_unit not in (None, currency):
            report.problem(row.row, "amount", _("The sign {unit} does not belong here."), unit=row.amount_unit)
        elif each.source in known and _row(known[each.source]) != _row(each):
            report.problem(row.row, "reference", _("This reference is already booked, with other details."))
        elif each.source in known or not row.amount:
            report.unchanged += 1
        elif not roster.timeline.calendar.is_open(row.due_date):
            report.problem(
                row.row, "due_date", _("{day} is not a clearing day of {fund}."), day=row.due_date, fund=row.fund
            )
        else:
            new.append(each)
    report.stop_if_problems()
    report.added = len(obligations.issue(new, by=intake.by))
    for currency in sorted({each.currency for each in new}):
        net = total(each.amount.amount for each in new if each.currency == currency)
        report.total(fill(_("Net to collect in {currency}"), currency=currency), Money(net, currency))


def _export() -> Iterator[list[Any]]:
    return map(
        _row,
        Obligation.objects.filter(source__startswith=PREFIX)
        .select_related("membership__fund")
        .order_by("due", "source"),
    )


CLEARING_AMOUNTS = Kind(
    name="clearing-amounts",
    label=_("Margins and mark-to-market to collect"),
    order=75,
    columns=[
        Column("reference", aliases=("referencja", "identyfikator", "numer"), max_length=80),
        day("due_date", "date", "termin", "termin płatności", "data"),
        lookup.FUND_COLUMN,
        MEMBER_COLUMN,
        Column("kind", aliases=("rodzaj", "typ"), choices=_KINDS),
        Column("amount", "number", ("kwota",), units=CASH),
        Column("currency", aliases=("waluta",), optional=True, choices=CURRENCY_NAMES),
    ],
    store=_store,
    export=_export,
    example=["K0001", "2025-08-01", "OTC", "0901", "margin", "250000.00", "PLN"],
)
