"""Statements as one table with one sign convention, for a pivot table or an import."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.http import HttpResponse
from django.utils.translation import gettext as _

from backoffice.formats import Amount, fill
from backoffice.ui import exports
from backoffice.ui.blocks import Grid
from collateral.models import Account, Posting
from contributions.models import Line
from contributions.payments import adjustments
from reports import account
from rulebook.valuation import PLN


class _Record(NamedTuple):
    kind: str
    amount: Decimal | None
    asset: str = ""
    quantity: Decimal | None = None
    market_value: Decimal | None = None
    time: date | None = None
    reference: str = ""
    held_as: str = ""
    moved: bool = False


def label(form: str) -> str:
    return fill(_("Flat {form}"), form=form.upper())


def sign_convention() -> str:
    return _(
        "Plus is towards the fund: a call, a payment in, a holding. Minus is towards the member: a refund, a withdrawal."
    )


def _records(line: Line, moves: Sequence[Posting]) -> Iterator[_Record]:
    held = line.detail.collateral
    owed = adjustments.of_line(line) if line.run.superseded else getattr(line, "obligation", None)
    yield _Record(_("Indicative contribution"), line.indicative.amount)
    yield _Record(_("Required contribution"), line.required.amount)
    yield _Record(_("Paid in"), line.paid_in.amount)
    adjustment = _Record(_("Adjustment"), line.adjustment.amount)
    yield adjustment._replace(time=owed.due, reference=owed.reference) if owed else adjustment
    counted = held.counted()
    for each in held.holdings:
        yield _Record(_("Holding, as counted"), counted[each.asset], each.asset, each.quantity, each.market_value)
    for move in moves:
        yield _Record(
            move.entry.get_event_display(),
            move.quantity if move.asset == PLN else None,
            move.asset,
            move.quantity,
            time=account.when(move),
            reference=account.known_as(move.entry),
            held_as=str(Account(move.account).label),
            moved=True,
        )


def by_contribution(lines: Sequence[Line]) -> list[list[Line]]:
    found: dict[int, list[Line]] = defaultdict(list)
    for line in lines:
        found[line.membership_id].append(line)
    return list(found.values())


def _table(lines: Sequence[Line]) -> Grid:
    """`lines` come in order of their days. A movement stands under the first statement that saw it."""
    moves: dict[Line, list[Posting]] = defaultdict(list)
    for own in by_contribution(lines):
        for move in account.movements(own[0], own[-1]):
            moves[next(line for line in own if line.run.saw(move.entry_id, move.time))].append(move)
    rows = [
        [
            *(line.date, line.run.version, line.run.fund.code, line.membership.code, line.member_name),
            *(each.kind, each.asset, each.quantity),
            *(None if amount is None else Amount(amount) for amount in (each.market_value, each.amount)),
            *(each.time, each.reference, each.held_as or str(Account.CONTRIBUTION.label)),
            _("Movement") if each.moved else _("Figure"),
        ]
        for line in lines
        for each in _records(line, moves[line])
    ]
    header = [
        *(_("Day"), _("Version"), _("Fund"), _("Code"), _("Member"), _("Item"), _("Asset"), _("Quantity")),
        *(_("Market value in PLN"), _("Amount in PLN (+ to the fund, − to the member)"), _("Time or deadline")),
        *(_("Reference"), _("Account"), _("Kind")),
    ]
    return Grid(_("Statements"), header, rows)


def download(lines: Sequence[Line], name: str, form: str) -> HttpResponse:
    table = _table(lines)
    content = exports.as_xlsx([table]) if form == "xlsx" else exports.as_local_csv(table)
    return exports.download(content, f"{name}-flat.{form}")
