"""Market data as it stands on a day."""

from collections.abc import Collection
from datetime import date
from typing import Any, TypeVar

from django.db.models import OuterRef, QuerySet, Subquery

from collateral.models import Haircut, Instrument, Price, Quotation, Rate
from funds.models import Fund
from rulebook.money import ZERO
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, EUR, Market, Priced, Quote, exclusion

Q = TypeVar("Q", bound=Quotation)


def through(model: type[Q], day: date) -> QuerySet[Q]:
    """Current figures dated on or before `day`, the latest first."""
    return model._default_manager.filter(superseded=False, date__lte=day).order_by("-date")


def latest(model: type[Q], instruments: QuerySet[Instrument], day: date) -> dict[str, Q]:
    newest = Subquery(through(model, day).filter(asset=OuterRef("isin")).values("pk")[:1])
    found = model._default_manager.filter(pk__in=instruments.annotate(newest=newest).order_by().values("newest"))
    return {each.asset: each for each in found}


def _quote(found: Any) -> Quote | None:
    return Quote(found.value, found.date) if found else None


def market_on(day: date, assets: Collection[str], timeline: Timeline) -> Market:
    instruments = Instrument.objects.filter(isin__in=[asset for asset in assets if asset not in CASH])
    prices, haircuts = latest(Price, instruments, day), latest(Haircut, instruments, day)
    terms, bonds = timeline.terms(day), {}
    for instrument in instruments:
        bond, price = instrument.bond(), prices.get(instrument.isin)
        bonds[bond.isin] = Priced(
            bond=bond,
            exclusion=exclusion(bond, day, terms, timeline.calendar),
            price=_quote(price),
            accrued_interest=price.accrued_interest if price else ZERO,
            haircut=_quote(haircuts.get(bond.isin)),
        )
    rate, haircut = (_quote(through(model, day).filter(asset=EUR).first()) for model in (Rate, Haircut))
    return Market(bonds, rate, haircut)


def security_choices(fund: Fund | None = None) -> list[tuple[str, str]]:
    return [(instrument.isin, str(instrument)) for instrument in Instrument.objects.all()]
