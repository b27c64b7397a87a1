"""The stored prices, haircuts and rates that a run used. A run keeps their values and days, but not their rows."""

from collections.abc import Iterator

from django.db.models import Q

from collateral.models import Haircut, HaircutSchedule, IndexRatio, Price, Quotation, Rate
from contributions.models import Run
from rulebook.valuation import EUR, Market, Quote


def _used(market: Market, model: type[Quotation]) -> dict[str, Quote]:
    quotes: dict[str, Quote | None] = {EUR: market.eur_rate}
    if model is Price:
        quotes = {isin: each.price for isin, each in market.bonds.items()}
    elif model is IndexRatio:
        quotes = {isin: each.ratio for isin, each in market.bonds.items()}
    elif model is Haircut:
        quotes = {EUR: market.eur_haircut} | {
            isin: each.haircut for isin, each in market.bonds.items() if not each.scheduled
        }
    return {asset: quote for asset, quote in quotes.items() if quote}


def _versions(market: Market, model: type[Quotation]) -> Iterator[Quotation]:
    """Every stored row with a figure that was used, the oldest first."""
    wanted = Q(pk__in=[])
    for asset, quote in _used(market, model).items():
        given = model is Price and market.bonds[asset].period is None
        interest = {"accrued_interest": market.bonds[asset].accrued_interest} if given else {}
        wanted |= Q(asset=asset, date=quote.day, value=quote.value, **interest)
    yield from model._default_manager.filter(wanted).select_related("load").defer("load__report").order_by("id")


class QuoteSources:
    """A figure that was corrected and later restored has several rows. The run read the last before it was published."""

    def __init__(self, run: Run) -> None:
        self._found: dict[type[Quotation], dict[str, Quotation]] = {Price: {}, Haircut: {}, Rate: {}, IndexRatio: {}}
        for model, found in self._found.items():
            for each in _versions(run.inputs.market, model):
                if each.asset not in found or each.recorded <= run.published:
                    found[each.asset] = each

    def find(self, model: type[Quotation], asset: str) -> Quotation | None:
        return self._found[model].get(asset)

    def every(self, model: type[Quotation]) -> list[Quotation]:
        return sorted(self._found[model].values(), key=lambda each: each.asset)


def schedules_of(run: Run) -> list[HaircutSchedule]:
    """The versions that stood when it was published."""
    used = Q(pk__in=[])
    for each in run.inputs.market.bonds.values():
        if each.scheduled and each.haircut:
            used |= Q(issuer_country=each.bond.issuer, currency=each.bond.currency, valid_from=each.haircut.day)
    rows = HaircutSchedule.objects.filter(used, recorded__lte=run.published).select_related("load").order_by("id")
    return list({(row.issuer_country, row.currency): row for row in rows}.values())
