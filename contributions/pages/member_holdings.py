"""What a member held at the end of any day, and what that was worth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.forms import BaseForm
from django.http import HttpRequest
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui import fields
from backoffice.ui.blocks import Grid
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import chosen
from collateral import balances
from collateral.market import Quotes
from collateral.models import quantity_of
from collateral.pages.instruments import EXCLUSIONS
from collateral.pages.register import asset_link
from contributions.pages.member_money import Contribution, contributions_of
from contributions.position.dues import Dues
from rulebook.calendar import ONE_DAY, at
from rulebook.money import total
from rulebook.valuation import EUR, Market, Quote, value_holding


@dataclass
class HoldingsAsAt(Grid):
    form: BaseForm | None = None


class _PastDay(fields.DateField):
    def parse(self, cell: str) -> date:
        if (day := super().parse(cell)) > clock.today():
            raise Refusal(_("Choose today or an earlier day."))
        return day


@dataclass(frozen=True)
class _Valued:
    cells: list[object]
    market_value: Decimal | None
    value: Decimal | None


def _worth(asset: str, quantity: Decimal, market: Market) -> tuple[Decimal | None, Decimal | None]:
    """At the market, and after the haircut. Either is None where a figure for it is missing."""
    try:
        holding = value_holding(asset, quantity, market)
    except LookupError:
        everything = Quote(Decimal(100), date.min)
        bonds = {isin: replace(each, haircut=everything) for isin, each in market.bonds.items()}
        return value_holding(asset, quantity, replace(market, bonds=bonds, eur_haircut=everything)).market_value, None
    return holding.market_value, holding.value


def _valued(own: Sequence[Contribution], day: date) -> Iterator[_Valued]:
    codes = [code for each in own for code in each.group]
    held = balances.by_membership(before=at(day + ONE_DAY) if day < clock.today() else None, membership__in=codes)
    quotes = Quotes(day, {asset for each in held.values() for asset in each})
    for each in own:
        if not (quantities := balances.combined(held, each.group)):
            continue
        market = quotes.market(quantities, each.roster.timeline)
        for asset, quantity in quantities.items():
            priced, (market_value, value) = market.bonds.get(asset), _worth(asset, quantity, market)
            quote = priced.price if priced else market.eur_rate if asset == EUR else None
            older = fill(_("as quoted on {day}"), day=quote.day) if quote and quote.day != day else ""
            barred = Badge(EXCLUSIONS[priced.exclusion], "warn") if priced and priced.exclusion else ""
            movements = url("register", fund=each.roster.fund.code, code=each.payer.code, asset=asset)
            cells: list[object] = [
                link(each.payer),
                Noted(asset_link(asset), priced and priced.bond.name),
                Link(quantity_of(asset, quantity), movements),
                _("No price") if market_value is None else Noted(pln(market_value), older),
                "–" if value is None else Noted(pln(value), barred),
            ]
            yield _Valued(cells, market_value, value)


def as_at(request: HttpRequest, member: int, dues: Dues) -> HoldingsAsAt:
    today = clock.today()
    form, asked = chosen(request, day=(_PastDay(label=_("As at")), today))
    day: date = asked["day"]
    rows = list(_valued(list(contributions_of(member, dues, day)), day))
    sums = [
        pln(total(each.market_value for each in rows if each.market_value)),
        pln(total(each.value for each in rows if each.value)),
    ]
    incomplete = any(each.market_value is None or each.value is None for each in rows)
    neighbours = [(_("Previous day"), day - ONE_DAY), (_("Next day"), day + ONE_DAY)]
    return HoldingsAsAt(
        _("Holdings now") if day == today else fill(_("Holdings at the end of {day}"), day=day),
        [_("Contribution"), _("Asset"), _("Quantity"), _("Market value"), _("After haircut")],
        [each.cells for each in rows],
        _("Nothing is held.") if day == today else _("Nothing was held."),
        total=[_("Total"), "", "", *sums],
        intro=_("The totals leave out what has no price or haircut.") if incomplete else "",
        actions=[
            Action(label, url("member", member, day=other.isoformat()) + "#holdings")
            for label, other in neighbours
            if other <= today
        ],
        form=form,
    )
