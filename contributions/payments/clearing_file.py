"""The `clearing-amounts` file: margins and mark-to-market that the clearing system hands over for collection."""

from collections.abc import Iterator, Sequence
from typing import Any

from django.db.models import Max
from django.db.models.functions import Abs
from django.utils.translation import gettext, gettext_noop
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import trails
from backoffice.formats import fill
from backoffice.intake.columns import Column, day
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.intake.table import Table
from backoffice.models import User
from backoffice.phrases import phrase
from backoffice.undoing import Undo
from collateral.files import CURRENCY_NAMES
from contributions.models import Obligation
from contributions.payments import adjustments, claims, obligations
from funds import lookup
from participants import notices
from participants.roster import MEMBER_COLUMN, resolve_members
from rulebook import plausible
from rulebook.calendar import at, day_of
from rulebook.money import ZERO, total
from rulebook.position import CLEARED
from rulebook.valuation import CASH, PLN

PREFIX = "clearing:"
_KINDS = {"margin": "margin", "depozyt": "margin"} | dict.fromkeys(
    ("marktomarket", "mtm", "wyrownaniedorynku"), "mark_to_market"
)


def _row(each: Obligation) -> list[Any]:
    who = [each.membership.fund.code, each.membership.code]
    return [each.source.removeprefix(PREFIX), day_of(each.due), *who, each.kind, each.amount.amount, each.currency]


def _doubt(new: Sequence[Obligation], report: Report) -> None:
    earlier = Obligation.objects.filter(
        membership__in={each.membership for each in new}, kind__in=CLEARED, reclaimed=None
    )
    largest = dict(earlier.values_list("membership").annotate(largest=Max(Abs("amount"))))
    for each in new:
        if plausible.too_large(each.amount.amount, [largest.get(each.membership_id, ZERO)]):
            message = _("{amount} for {membership} is ten times or more any earlier one.")
            report.doubt(message, amount=each.amount, membership=each.membership)


def _withdraw(wrong: Sequence[Obligation], by: User | None) -> None:
    claims.disown(wrong, by=by)
    for each in wrong:
        message = gettext_noop("{membership}: {reference}, for {amount}, was issued in error and no longer stands.")
        text = phrase(message, membership=each.membership, reference=each, amount=abs(each.amount))
        notices.tell([each.membership.member], text, each.get_absolute_url(), topic=notices.Topic.PAYMENT)
    for fund in {each.membership.fund for each in wrong}:
        adjustments.refresh(fund)


def _undo(undoing: Undoing) -> None:
    issued = Obligation.objects.filter(pk__in=trails.ids(undoing.trail(), "obligations"), reclaimed=None)
    _withdraw(list(issued.select_related("membership__fund", "membership__member")), undoing.by)


def _obstacle(obligation: Obligation) -> str:
    if not obligation.source.startswith(PREFIX):
        return gettext("Only a margin or mark-to-market amount can be undone on its own.")
    return "" if obligation.reclaimed is None else gettext("This has already been undone.")


UNDO = Undo(
    "clearing-amount",
    Obligation,
    gettext_noop("Undo the clearing amount {subject}"),
    lambda obligation, reason, by: _withdraw([obligation], by),
    _obstacle,
)


def _store(table: Table, intake: Intake) -> None:
    report, rosters = intake.report, resolve_members(table)
    table.distinct("reference")
    rows, new = list(table.rows()), []
    known = {
        each.source: each
        for each in Obligation.objects.filter(source__in=[PREFIX + row.reference for row in rows], reclaimed=None)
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
    _doubt(new, report)
    intake.trail.note("obligations", obligations.issue(new, by=intake.by))
    report.added, report.alters = len(new), bool(new)
    for currency in sorted({each.currency for each in new}):
        net = total(each.amount.amount for each in new if each.currency == currency)
        report.total(fill(_("Net to collect in {currency}"), currency=currency), Money(net, currency))


def _export() -> Iterator[list[Any]]:
    return map(
        _row,
        Obligation.objects.filter(source__startswith=PREFIX, reclaimed=None)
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
    undo=_undo,
    example=["K0001", "2025-08-01", "OTC", "0901", "margin", "250000.00", "PLN"],
)
