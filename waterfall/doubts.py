"""What looks like a slip of the hand in the values of a step."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.formats import pln
from backoffice.phrases import Phrase, phrase
from rulebook import plausible
from rulebook.calendar import day_of
from rulebook.money import ZERO, total
from waterfall.models import Sale
from waterfall.standing import Standing


def opening(*, day: date, **rest: object) -> Iterator[Phrase]:
    if plausible.long_ago(day, clock.today()):
        yield phrase(gettext_noop("The day of the default, {day}, is over a week ago."), day=day)


def loss(state: Standing, *, amount: Decimal, **rest: object) -> Iterator[Phrase]:
    size = total(line.requirement.amount for line in state.places.lines(state.part.basis))
    if plausible.odd_loss(amount, size):
        message = gettext_noop("A loss of {amount} is over twice the {size} that members must hold in {fund}.")
        yield phrase(message, amount=pln(amount), size=pln(size), fund=state.fund)


def losses(state: Standing, *, amounts: list[list[str]], **rest: object) -> Iterator[Phrase]:
    for code, amount in amounts:
        yield from loss(Standing(state.part.case.parts.get(fund__code=code)), amount=Decimal(amount))


def _proceeds(asset: str, quantity: Decimal, proceeds: Decimal, cost: Decimal) -> Iterator[Phrase]:
    if plausible.odd_proceeds(proceeds, cost):
        message = gettext_noop("{proceeds} for {quantity} of {asset} is far from the market value of {cost}.")
        yield phrase(message, proceeds=pln(proceeds), quantity=quantity, asset=asset, cost=pln(cost))


def sale(state: Standing, *, asset: str, quantity: Decimal, proceeds: Decimal, **rest: object) -> Iterator[Phrase]:
    with suppress(LookupError):  # The step itself refuses an asset that has no price.
        yield from _proceeds(asset, quantity, proceeds, state.valued(asset, quantity).market_value or ZERO)


def sales(state: Standing, *, trades: list[list[str]], **rest: object) -> Iterator[Phrase]:
    for _code, asset, quantity, proceeds, *_more in trades:
        yield from sale(state, asset=asset, quantity=Decimal(quantity), proceeds=Decimal(proceeds))


def correction(state: Standing, *, sale: Sale, proceeds: Decimal, **rest: object) -> Iterator[Phrase]:
    return _proceeds(sale.asset, sale.quantity, proceeds, sale.cost.amount)


def notice(state: Standing, *, minutes: int | None = None, **rest: object) -> Iterator[Phrase]:
    if minutes and plausible.odd_swap_time(minutes):
        yield phrase(gettext_noop("Nothing can be sold for {minutes} minutes, over a working day."), minutes=minutes)


def deadline(state: Standing, *, due: date, **rest: object) -> Iterator[Phrase]:
    day = day_of(due) if isinstance(due, datetime) else due
    if plausible.odd_deadline(day, state.today):
        yield phrase(gettext_noop("The deadline of {day} is four weeks or more ahead."), day=day)
