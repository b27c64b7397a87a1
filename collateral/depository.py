"""The `depository` file, and where it differs from the register."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

from django.utils.translation import gettext_lazy as _

from backoffice import trails
from backoffice.errors import Refusal
from backoffice.intake.columns import Column, day
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.intake.sheet import ROW
from backoffice.intake.table import Table
from collateral import balances, mt535
from collateral.files import isin
from collateral.models import Account, DepositoryBalance, Instrument
from funds import lookup
from rulebook.calendar import ONE_DAY, at


@dataclass
class Comparison:
    isin: str
    fund: str
    depository: int
    register: int

    @property
    def difference(self) -> int:
        return self.depository - self.register


def compare(dated: date) -> list[Comparison]:
    """At that day's end, by fund if the file gave funds. Breaks come first."""
    theirs = {
        (asset, fund or ""): quantity
        for asset, fund, quantity in DepositoryBalance.objects.filter(date=dated).values_list(
            "isin", "fund__code", "quantity"
        )
    }
    by_fund, ours = any(fund for _asset, fund in theirs), Counter[tuple[str, str]]()
    held = balances.sums("asset", "fund__code", before=at(dated + ONE_DAY), account=Account.DEPOSITORY)
    for (asset, fund), quantity in held.items():
        ours[asset, fund if by_fund else ""] -= int(quantity)
    found = [Comparison(*key, theirs.get(key, 0), ours[key]) for key in sorted({*theirs, *+ours, *-ours})]
    return sorted(found, key=lambda each: not each.difference)


def _count_bonds(rows: list[SimpleNamespace], table: Table, report: Report) -> None:
    """An MT535 may give face values, and holdings below zero."""
    stated = {row: amounts for row, *amounts in table.sheet.cells.select(ROW, mt535.BONDS, mt535.FACE).rows()}
    nominals = dict(Instrument.objects.values_list("isin", "nominal"))
    for row in rows:
        row.quantity, face = map(Decimal, stated[row.row])
        if face and row.isin not in nominals:
            report.problem(
                row.row, "isin", _("{asset} is not a known ISIN. Load it as an instrument first."), asset=row.isin
            )
        elif face:
            row.quantity += face / nominals[row.isin]
        if row.quantity % 1:
            report.problem(
                row.row, "quantity", _("The holding of {isin} is not a whole number of bonds."), isin=row.isin
            )
    report.sample = [[row.date, row.isin, int(row.quantity)] for row in rows[: len(report.sample)]]


def _store(table: Table, intake: Intake) -> None:
    """A day's balances replace those loaded before for that day."""
    report, funds = intake.report, lookup.funds_by_code()
    table.resolve("fund", lookup.fund_resolver(funds))
    table.distinct("date", "isin", "fund")
    rows = list(table.rows())
    if mt535.FACE in table.sheet.cells.columns:
        _count_bonds(rows, table, report)
    if any(row.fund for row in rows):
        report.problem_in_rows([row.row for row in rows if not row.fund], "fund", str(_("The value is missing.")))
    report.stop_if_problems()
    days = sorted({row.date for row in rows})
    intake.trail.watch(DepositoryBalance.objects.filter(date__in=days))
    report.changed = min(len(rows), DepositoryBalance.objects.filter(date__in=days).delete()[0])
    DepositoryBalance.objects.bulk_create(
        DepositoryBalance(date=row.date, isin=row.isin, fund=funds.get(row.fund), quantity=int(row.quantity))
        for row in rows
    )
    report.added = len(rows) - report.changed
    for dated in days:
        for each in compare(dated):
            if each.difference:
                message = _("{isin} on {day}: the depository holds {theirs} and the register {ours}.")
                report.warn(
                    message,
                    isin=f"{each.isin} {each.fund}".strip(),
                    day=dated,
                    theirs=each.depository,
                    ours=each.register,
                )


def _undo(undoing: Undoing) -> None:
    trail = undoing.trail()
    own = [key for _label, key, old, _new in trail.rows if old is None]
    if DepositoryBalance.objects.filter(pk__in=own).count() != len(own):
        raise Refusal(_("A later file has replaced these balances. Undo that first."))
    DepositoryBalance.objects.filter(pk__in=own).delete()
    trails.retrace(trail, by=undoing.by)


def _export() -> Iterator[tuple[object, ...]]:
    return (
        DepositoryBalance.objects.order_by("date", "isin", "fund")
        .values_list("date", "isin", "quantity", "fund__code")
        .iterator()
    )


DEPOSITORY = Kind(
    name="depository",
    label=_("Depository balances"),
    order=88,
    columns=[
        day(),
        Column("isin", "code", ("kod isin",), check=isin),
        Column("quantity", "number", ("ilość", "liczba", "saldo", "balance"), places=0, low=0),
        Column("fund", "code", lookup.FUND_COLUMN.aliases, optional=True),
    ],
    store=_store,
    export=_export,
    undo=_undo,
    foreign=mt535.read,
    recognises=mt535.recognises,
    in_pages=True,
    example=["2025-07-31", "PL0000109427", "12000", ""],
)
