"""Income, payouts and placements of the reserve."""

from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Grid
from backoffice.ui.cells import Noted
from backoffice.ui.summary import summary
from contributions.models import Payout
from contributions.reserve import income, payouts, placements
from funds import lookup
from funds.models import Fund
from participants.roster import Roster
from rulebook.money import total
from rulebook.valuation import PLN


def shares_grid(fund: Fund, shares: income.Weights) -> Grid:
    names = dict(fund.memberships.values_list("code", "member__name"))
    rows = [[Noted(code, names[code]), pln(share)] for code, share in sorted(shares.items())]
    empty = _("Revenue on EUR belongs to KDPW_CCP.")
    return Grid(_("Shares"), [_("Member"), _("Share")], rows, empty, [_("Total"), pln(total(shares.values()))])


@income.REVENUE.shown_by
def describe_revenue(**values: Any) -> list[Block]:
    fund, currency = values["fund"], values["currency"]
    period = [values[name] for name in ("first", "last", "basic", "reserve")]
    labels = {
        "fund": _("Fund"),
        "reference": _("Reference"),
        "first": _("From"),
        "last": _("To"),
        "received": _("Received"),
    }
    facts = summary(
        _("Investment revenue"), **labels, basic=_("On the basic resource"), reserve=_("On the reserve resource")
    )
    amounts = {name: Money(values[name], currency) for name in ("basic", "reserve")}
    return [
        *facts(**values | amounts),
        shares_grid(fund, income.revenue_shares(Roster(fund), *period)[0] if currency == PLN else {}),
    ]


@income.RECOVERY.shown_by
def describe_recovery(**values: Any) -> list[Block]:
    labels = {
        "defaulter": _("Defaulter"),
        "default_day": _("Day of the default"),
        "reference": _("Reference"),
        "received": _("Received"),
    }
    shares = income.recovery_shares(*(values[name] for name in ("defaulter", "default_day", "amount", "rate")))
    return [
        *summary(_("Recovery"), **labels, amount=_("Amount"), rate=_("Rate"))(**values),
        shares_grid(values["defaulter"].fund, shares),
    ]


@payouts.APPROVAL.shown_by
def _payout(*, payout: Payout, rows: list[list[str]]) -> list[Block]:
    names = dict(payout.fund.memberships.values_list("code", "member__name"))
    table: list[list[Any]] = []
    for code, *written in rows:
        recovered, revenue, set_off, tax = (pln(Decimal(each)) for each in written)
        table.append([Noted(code, names[code]), revenue, recovered, set_off, tax, recovered + revenue - set_off - tax])
    sums = [sum(column, pln(0)) for column in list(zip(*table, strict=True))[1:]]
    header = [_("Member"), _("Investment revenue"), _("Recoveries"), _("Set off"), _("Tax withheld"), _("Paid out")]
    return [
        Grid(
            _("Quarterly payout"),
            header,
            table,
            total=[_("Total"), *sums],
            source=lookup.timeline(payout.fund).book(payout.quarter_end).cite("payout"),
        )
    ]


placements.PLACING.shown_by(
    summary(
        _("Placement"),
        fund=_("Fund"),
        reference=_("Reference"),
        counterparty=_("Placed with"),
        secured=_("Secured"),
        amount=_("Amount"),
        start=_("From"),
        maturity=_("Maturity"),
    )
)
placements.RETURN.shown_by(summary(_("Placement returned"), placement=_("Placement"), day=_("Day")))
