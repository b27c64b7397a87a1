"""Market data as it stands on a day."""

from collections.abc import Collection
from datetime import date
from typing import TypeVar

from django.db import connection
from django.db.models import QuerySet

from collateral.models import Instrument, Quotation
from funds.models import Fund
from rulebook.money import ZERO
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, EUR, Market, Priced, Quote, exclusion

Q = TypeVar("Q", bound=Quotation)

_LATEST = "WHERE asset = wanted AND NOT superseded AND date <= %(day)s ORDER BY date DESC LIMIT 1"
_QUOTES = f"""
    SELECT wanted, quote.* FROM unnest(%(assets)s::text[]) AS wanted, LATERAL (
        (SELECT 'price', value, date, accrued_interest FROM collateral_price {_LATEST})
        UNION ALL (SELECT 'haircut', value, date, NULL FROM collateral_haircut {_LATEST})
        UNION ALL (SELECT 'rate', value, date, NULL FROM collateral_rate {_LATEST})
    ) AS quote
"""


def through(model: type[Q], day: date) -> QuerySet[Q]:
    """Current figures dated on or before `day`, the latest first."""
    return model._default_manager.filter(superseded=False, date__lte=day).order_by("-date")


class Quotes:
    """The latest figures for some assets, read once for every fund that holds them."""

    def __init__(self, day: date, assets: Collection[str]) -> None:
        self.day, self._bonds = day, [each.bond() for each in Instrument.objects.filter(isin__in=set(assets) - {*CASH})]
        with connection.cursor() as cursor:
            cursor.execute(_QUOTES, {"day": day, "assets": [EUR, *(each.isin for each in self._bonds)]})
            rows = cursor.fetchall()
        self._quotes = {(kind, asset): Quote(value, dated) for asset, kind, value, dated, _interest in rows}
        self._accrued = {asset: interest for asset, kind, _value, _dated, interest in rows if kind == "price"}

    def market(self, assets: Collection[str], timeline: Timeline) -> Market:
        terms, quotes = timeline.terms(self.day), self._quotes
        bonds = {
            bond.isin: Priced(
                bond=bond,
                exclusion=exclusion(bond, self.day, terms, timeline.calendar),
                price=quotes.get(("price", bond.isin)),
                accrued_interest=self._accrued.get(bond.isin, ZERO),
                haircut=quotes.get(("haircut", bond.isin)),
            )
            for bond in self._bonds
            if bond.isin in assets
        }
        return Market(bonds, quotes.get(("rate", EUR)), quotes.get(("haircut", EUR)))


def market_on(day: date, assets: Collection[str], timeline: Timeline) -> Market:
    return Quotes(day, assets).market(assets, timeline)


def security_choices(fund: Fund | None = None) -> list[tuple[str, str]]:
    return [(instrument.isin, str(instrument)) for instrument in Instrument.objects.all()]
