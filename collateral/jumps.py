"""Unusual moves in the market data that a run is about to use."""

from collections.abc import Collection
from datetime import date
from typing import Any

from collateral.market import through
from collateral.models import Haircut, Price, Rate
from collateral.quotes import jump
from rulebook.calendar import ONE_DAY
from rulebook.valuation import EUR, Market


def jumps(day: date, previous_day: date, assets: Collection[str]) -> list[str]:
    found = []
    models: tuple[Any, ...] = (Price, Rate, Haircut)
    for model in models:
        new = (
            through(model, day)
            .filter(asset__in=assets, date__gt=previous_day)
            .order_by("asset", "-date")
            .distinct("asset")
        )
        if latest := list(new):
            recent = through(model, previous_day).filter(asset__in=[each.asset for each in latest])
            if model is not Haircut:  # Older prices would have stopped the last run.
                recent = recent.filter(date__gt=previous_day - 60 * ONE_DAY)
            before = {each.asset: each for each in recent.order_by("asset", "-date").distinct("asset")}
            found += [text for each in latest if (text := jump(before.get(each.asset), each))]
    return found


def jumps_in(market: Market, day: date, previous_day: date) -> list[str]:
    """Asks the database nothing until a new figure has come."""
    quotes = [market.eur_rate, market.eur_haircut]
    quotes += [quote for each in market.bonds.values() for quote in (each.price, each.haircut)]
    new = any(quote and quote.day > previous_day for quote in quotes)
    return jumps(day, previous_day, [EUR, *market.bonds]) if new else []
