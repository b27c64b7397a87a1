"""Market data as it stands on a day."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import TypeVar

from django.db import connection
from django.db.models import Exists, OuterRef, QuerySet

from collateral.models import CouponPeriod, Haircut, HaircutSchedule, IndexRatio, Instrument, Quotation
from funds.models import Fund
from rulebook import haircuts
from rulebook.coupons import Coupons
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, EU_STATES, EUR, Market, Priced, Quote, exclusion, with_interest

Q = TypeVar("Q", bound=Quotation)

_LATEST = "WHERE asset = wanted AND NOT superseded AND date <= %(day)s ORDER BY date DESC LIMIT 1"
_GIVEN = "CASE WHEN accrued_interest <> 0 OR interest_given THEN accrued_interest END"
_QUOTES = f"""
    SELECT wanted, quote.* FROM unnest(%(assets)s::text[]) AS wanted, LATERAL (
        (SELECT 'price', value, date, {_GIVEN} FROM collateral_price {_LATEST})
        UNION ALL (SELECT 'haircut', value, date, NULL FROM collateral_haircut {_LATEST})
        UNION ALL (SELECT 'rate', value, date, NULL FROM collateral_rate {_LATEST})
        UNION ALL (SELECT 'ratio', value, date, NULL FROM collateral_indexratio {_LATEST})
    ) AS quote
"""


def through(model: type[Q], day: date) -> QuerySet[Q]:
    """Current figures dated on or before `day`, the latest first."""
    return model._default_manager.filter(superseded=False, date__lte=day).order_by("-date")


def series(model: type[Quotation], assets: Collection[str], first: date = date.min) -> dict[str, list[Quote]]:
    """Each asset's current figures, in order of their days."""
    found, rows = defaultdict(list), model._default_manager.filter(superseded=False, asset__in=assets, date__gte=first)
    for asset, value, day in rows.order_by("date").values_list("asset", "value", "date"):
        found[asset].append(Quote(value, day))
    return found


def coupons_of(instruments: Collection[Instrument]) -> dict[str, Coupons]:
    rows: dict[str, list[CouponPeriod]] = defaultdict(list)
    for row in CouponPeriod.objects.filter(instrument__in=instruments).order_by("start"):
        rows[row.instrument_id].append(row)
    return {each.isin: each.coupons(rows[each.isin]) for each in instruments}


def _schedules(rows: Iterable[HaircutSchedule]) -> dict[tuple[str, str], list[haircuts.Schedule]]:
    found = defaultdict(list)
    for row in rows:
        found[row.issuer_country, row.currency].append(row.schedule())
    return found


def haircut_histories(instruments: Collection[Instrument]) -> dict[str, haircuts.History]:
    own = series(Haircut, [each.isin for each in instruments])
    schedules = _schedules(
        HaircutSchedule.objects.filter(superseded=False).order_by("valid_from") if instruments else ()
    )
    return {
        each.isin: haircuts.History(each.bond(), own[each.isin], schedules[each.issuer_country, each.currency])
        for each in instruments
    }


class Quotes:
    """The latest figures for some assets, read once for every fund that holds them."""

    def __init__(self, day: date, assets: Collection[str]) -> None:
        self.day, schedules = day, HaircutSchedule.objects.filter(superseded=False, valid_from__lte=day)
        instruments = Instrument.objects.filter(isin__in=set(assets) - {*CASH}).annotate(
            has_periods=Exists(CouponPeriod.objects.filter(instrument=OuterRef("pk"))),
            is_linked=Exists(IndexRatio.objects.filter(asset=OuterRef("pk"), superseded=False)),
            any_schedule=Exists(schedules),
        )
        with connection.cursor() as cursor:
            cursor.execute(_QUOTES, {"day": day, "assets": [EUR, *(each.isin for each in instruments)]})
            rows = cursor.fetchall()
        self._quotes = {(kind, asset): Quote(value, dated) for asset, kind, value, dated, _interest in rows}
        given: dict[str, Decimal] = {asset: interest for asset, *_quote, interest in rows if interest is not None}
        coupons = coupons_of([each for each in instruments if each.has_periods])
        dated = _schedules(schedules.order_by("-valid_from") if any(each.any_schedule for each in instruments) else ())
        self.bonds: dict[str, Priced] = {}
        """As they are priced in every fund, whether they count there or not."""
        for each in instruments:
            bond, schedule = each.bond(), next(iter(dated[each.issuer_country, each.currency]), None)
            haircut = haircuts.prevailing(bond, day, self._quotes.get(("haircut", each.isin)), schedule)
            priced = with_interest(
                bond,
                day,
                self._quotes.get(("price", each.isin)),
                given.get(each.isin),
                coupons.get(each.isin) or each.coupons(()),
                self._quotes.get(("ratio", each.isin)),
                linked=each.is_linked,
            )
            self.bonds[each.isin] = (
                replace(priced, haircut=haircut.quote, scheduled=bool(haircut.bucket)) if haircut else priced
            )

    def market(self, assets: Collection[str], timeline: Timeline) -> Market:
        terms = timeline.terms(self.day)
        bonds = {
            isin: replace(priced, exclusion=exclusion(priced.bond, self.day, terms, timeline.calendar))
            for isin, priced in self.bonds.items()
            if isin in assets
        }
        return Market(bonds, self._quotes.get(("rate", EUR)), self._quotes.get(("haircut", EUR)))


def market_on(day: date, assets: Collection[str], timeline: Timeline) -> Market:
    return Quotes(day, assets).market(assets, timeline)


def security_choices(fund: Fund | None = None) -> list[tuple[str, str]]:
    return [(instrument.isin, str(instrument)) for instrument in Instrument.objects.all()]


def issuer_choices(fund: Fund | None = None) -> list[tuple[str, str]]:
    return [(country, country) for country in sorted(EU_STATES)]
