"""The `sales` file: many trades of a default at once."""

from collections import defaultdict
from decimal import Decimal

from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice.approvals import WayBack
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.intake.columns import Column
from backoffice.intake.kinds import Intake, Kind
from backoffice.intake.table import Table
from backoffice.models import Role
from collateral.files import ASSET_COLUMN, asset_resolver
from funds import lookup
from participants.models import Membership
from participants.roster import MEMBER_COLUMN, resolve_members
from rulebook.valuation import EUR
from waterfall import cases, selling
from waterfall.models import Part, Sale
from waterfall.places import rank
from waterfall.standing import Standing


def _same(sale: Sale, membership: Membership, asset: str, quantity: Decimal, proceeds: Decimal) -> bool:
    whose = (sale.membership.fund_id, sale.membership.member_id) == (membership.fund_id, membership.member_id)
    return whose and (sale.asset, sale.quantity, sale.cash) == (asset, quantity, pln(proceeds))


def _store(table: Table, intake: Intake) -> None:
    """A row goes to the earliest open case that needs its member's assets."""
    report = intake.report
    rosters = resolve_members(table)
    table.resolve("asset", asset_resolver(EUR))
    table.distinct("reference")
    states = [Standing(part) for part in sorted(Part.objects.filter(case__closed=None), key=rank)]
    trades: dict[Standing, list[selling.Trade]] = defaultdict(list)
    for row in table.rows():
        if known := Sale.objects.filter(reference=row.reference, undone=False).order_by("id").last():
            if not _same(known, rosters[row.fund].memberships[row.member], row.asset, row.quantity, row.proceeds):
                report.problem(row.row, "reference", _("This reference is already booked, with other details."))
            report.unchanged += 1
        elif not (own := [each for each in states if each.fund.code == row.fund]):
            report.problem(row.row, "fund", _("No default is open in {fund}."), fund=row.fund)
        else:
            state = next((each for each in own if selling.needed_from(each, each.payer_of(row.member))), own[0])
            trade = selling.Trade(row.member, row.asset, row.quantity, row.proceeds, row.account or "", row.reference)
            try:
                selling.check_trade(state, trade, trades[state])
                trades[state].append(trade)
            except Refusal as refusal:
                report.problem(row.row, "quantity", "{cause}", cause=str(refusal))
    report.stop_if_problems()
    for state, own_trades in trades.items():
        before = state.remaining
        cases.SALES.take(state.part, by=intake.by, trades=[each.packed() for each in own_trades])
        report.added += len(own_trades)
        report.total(
            fill(_("Proceeds in {fund}"), fund=state.fund), pln(sum((each.proceeds for each in own_trades), Decimal(0)))
        )
        report.total(fill(_("Loss that this covers in {fund}"), fund=state.fund), pln(before - state.remaining))
        report.total(fill(_("Loss still to cover in {fund}"), fund=state.fund), pln(state.remaining))


SALES = Kind(
    name="sales",
    label=_("Sales in a default"),
    order=95,
    columns=[
        Column("reference", aliases=("referencja", "numer transakcji", "numer", "ref", "trade"), max_length=120),
        lookup.FUND_COLUMN,
        MEMBER_COLUMN,
        ASSET_COLUMN,
        Column("quantity", "number", ("ilość", "liczba"), low=Decimal("0.01"), units=(EUR,)),
        Column("proceeds", "number", ("wpływy", "przychód", "kwota", "amount"), low=0, units=("PLN",)),
        Column("account", aliases=("rachunek", "konto"), optional=True, max_length=100),
    ],
    store=_store,
    example=["T0001", "OTC", "0901", "PL0000107264", "10000", "9910000.00", ""],
    approver=Role.OPERATIONS,
    undo=WayBack(gettext_noop("A sale can be corrected or undone from its row."), "cases"),
)
