"""What a member holds in each fund now, and what that is worth in the runs to come."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import compress

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import Percent, fill, pln
from backoffice.ui.blocks import Grid
from backoffice.ui.cells import Action, Badge, Noted, link, url
from collateral import balances
from collateral.market import Quotes
from collateral.models import quantity_of
from collateral.pages.instruments import EXCLUSIONS
from collateral.pages.register import asset_link
from contributions.models import Line
from contributions.pages import instructions
from contributions.pages.member_money import Contribution, Cover
from contributions.pages.previews.outlook import NOTICE_DAYS
from contributions.position import instructed
from contributions.runs.outlook import next_run
from participants.models import Membership
from rulebook import prospects
from rulebook.money import ZERO, total
from rulebook.parameters import Timeline
from rulebook.valuation import PLN, Bond, Holding, Market, value_holding


@dataclass
class Stake:
    """One contribution of the member."""

    timeline: Timeline
    payer: Membership
    group: list[Membership]
    own: list[Membership]
    """The codes of the group that are the member's."""
    line: Line | None
    next_run: date
    holdings: Mapping[str, Decimal]
    valued: Mapping[str, Holding]
    """Without what lacks a price, haircut or rate."""
    bonds: Mapping[str, Bond]
    leaving: Mapping[str, Decimal]
    reserve_share: Decimal

    @property
    def market_value(self) -> Decimal:
        return total(each.market_value or ZERO for each in self.valued.values())

    @property
    def value(self) -> Decimal:
        return total(each.value for each in self.valued.values())


def _valued(holdings: Mapping[str, Decimal], market: Market) -> Iterator[tuple[str, Holding]]:
    for asset, quantity in holdings.items():
        try:
            yield asset, value_holding(asset, quantity, market)
        except LookupError:
            continue


def of(contributions: Sequence[Contribution], covers: Mapping[Membership, Cover]) -> list[Stake]:
    """Those that go on or still hold something. Holdings are valued as the next run would."""
    codes, today = [code for each in contributions for code in each.group], clock.today()
    leaving, assets = instructed.leaving(codes), {asset for each in covers.values() for asset in each.held}
    reserve = balances.by_membership(*balances.RESERVE_ACCOUNTS, membership__in=codes)
    quotes: dict[date, Quotes] = {}
    found = []
    for each in contributions:
        roster, payer, group = each.roster, each.payer, each.group
        line, holdings = next(iter(covers[payer].lines), None), covers[payer].held
        if not holdings and all((code.end_date or today) < today for code in group):
            continue
        own = [code for code in group if code.member_id == payer.member_id]
        day = next_run(roster.timeline.calendar, line.date if line else None)
        if day not in quotes:
            quotes[day] = Quotes(day, assets)
        market = quotes[day].market(holdings, roster.timeline)
        found.append(
            Stake(
                timeline=roster.timeline,
                payer=payer,
                group=group,
                own=own,
                line=line,
                next_run=day,
                holdings=holdings,
                valued=dict(_valued(holdings, market)),
                bonds={isin: priced.bond for isin, priced in market.bonds.items()},
                leaving=balances.combined(leaving, group),
                reserve_share=balances.combined(reserve, group).get(PLN, ZERO),
            )
        )
    return found


def _worthless(stake: Stake, bond: Bond) -> date | Badge | Noted:
    if stake.line:
        for each in stake.line.detail.collateral.holdings:
            now = stake.valued.get(bond.isin)
            if each.asset == bond.isin and each.exclusion and now and now.exclusion:
                return Badge(EXCLUSIONS[now.exclusion], "warn")
    end = prospects.worthless_from(bond, stake.timeline, stake.next_run)
    shown = Badge(end.day, "warn") if end.day <= stake.timeline.calendar.shift(stake.next_run, NOTICE_DAYS) else end.day
    return Noted(shown, fill(_("Resolution {number}"), number=end.resolution)) if end.resolution else shown


def _sum(stake: Stake, amount: Decimal) -> Money | Noted:
    priced = [each for each in stake.valued.values() if each.market_value is not None]
    return pln(amount) if len(priced) == len(stake.holdings) else Noted(pln(amount), _("without what has no price"))


def grid(stake: Stake) -> Grid:
    rows = []
    for asset, quantity in stake.holdings.items():
        bond, valued = stake.bonds.get(asset), stake.valued.get(asset)
        rows.append(
            [
                Noted(asset_link(asset), bond.name if bond else ""),
                quantity_of(asset, quantity),
                quantity_of(asset, stake.leaving[asset]) if asset in stake.leaving else None,
                Percent(valued.haircut.value) if valued and valued.haircut else None,
                _worthless(stake, bond) if bond else None,
                pln(valued.market_value) if valued and valued.market_value is not None else "–",
                pln(valued.value) if valued else "–",
            ]
        )
    header = [_("Asset"), _("Quantity"), _("Being withdrawn"), _("Haircut"), _("Worth zero from")]
    header += [_("Market value"), _("After haircut")]
    sums = [_("Total"), None, None, None, None, _sum(stake, stake.market_value), pln(stake.value)]
    # Empty columns would push the values off a phone's screen.
    used = [any(cell is not None for cell in column) for column in zip(*rows, strict=True)]
    free = [asset for asset, quantity in stake.holdings.items() if quantity > stake.leaving.get(asset, ZERO)]
    return Grid(
        fill(_("Holdings of {membership}"), membership=stake.payer),
        list(compress(header, used)),
        [list(compress(row, used)) for row in rows],
        _("Nothing is held."),
        total=list(compress(sums, used)) if len(rows) > 1 else (),
        intro=fill(_("At the latest prices, as the run of {day} would value them."), day=stake.next_run)
        if rows
        else "",
        actions=[
            Action(_("Movements"), url("register", fund=stake.payer.fund.code, code=stake.payer.code)),
            *instructions.offered(stake.payer, stake.group, free),
        ],
    )


def across_funds(stakes: Sequence[Stake]) -> Grid:
    rows = [
        [
            Noted(link(each.payer), each.payer.fund.title),
            link(each.line, each.line.required) if each.line else None,
            _sum(each, each.market_value),
            pln(each.value),
            pln(each.reserve_share),
        ]
        for each in stakes
    ]
    sums = [
        total(each.line.required.amount for each in stakes if each.line),
        total(each.market_value for each in stakes),
        total(each.value for each in stakes),
        total(each.reserve_share for each in stakes),
    ]
    return Grid(
        _("Your contributions"),
        [_("Fund"), _("Required"), _("Market value"), _("After haircut"), _("Reserve share")],
        rows,
        total=[_("All funds"), *map(pln, sums)] if len(rows) > 1 else (),
        intro=_("What you hold now, before the caps on securities and EUR."),
    )
