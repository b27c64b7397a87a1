"""What a periodic report says besides the register's movements: values in PLN, yield, cover and defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db.models import Sum
from django.db.models.functions import TruncDate
from django.utils.translation import gettext as _
from pydantic import TypeAdapter

from backoffice.formats import Percent, fill, pln
from backoffice.ui.blocks import Block, Figure, Figures, Grid, Message
from backoffice.ui.cells import Noted
from backoffice.ui.charts import Bars, Lines, Series
from collateral import balances
from collateral.market import market_on
from collateral.models import Account, Posting, quantity_of
from contributions.models import Income, Run
from funds import lookup
from funds.models import Fund
from oversight import cover
from rulebook.calendar import ONE_DAY, at
from rulebook.coupons import months_on
from rulebook.income import yield_percent
from rulebook.money import ZERO, rounded, total
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, market_value
from waterfall import outcome
from waterfall.models import Part

_HELD = (Account.CONTRIBUTION, *balances.RESERVE_ACCOUNTS)


@dataclass(frozen=True)
class _Asset:
    asset: str
    name: str
    quantity: Decimal
    value: Decimal | None
    """At market, before the haircut. None without a price or rate."""


@dataclass(frozen=True)
class _Default:
    day: date
    loss: Decimal
    borne_by_members: Decimal


@dataclass(frozen=True)
class _Period:
    first: date
    last: date
    assets: list[_Asset]
    """At its end."""
    revenue: dict[str, Decimal]
    yields: dict[str, Decimal]
    runs: list[tuple[date, Decimal, Decimal]]
    """With the size, and what was paid in."""
    shortfalls: list[Decimal]
    defaults: list[_Default]

    @property
    def worth(self) -> Decimal:
        return total(asset.value or ZERO for asset in self.assets)


_PERIODS = TypeAdapter(tuple[_Period, _Period])


def _assets(fund: Fund, timeline: Timeline, day: date) -> Iterator[_Asset]:
    held = {
        asset: quantity
        for (asset,), quantity in balances.sums("asset", before=at(day + ONE_DAY), fund=fund, account__in=_HELD).items()
    }
    market = market_on(day, held, timeline)
    for asset in sorted(held, key=lambda asset: (asset not in CASH, asset)):
        value, name = market_value(asset, held[asset], market), "" if asset in CASH else market.bonds[asset].bond.name
        yield _Asset(asset, name, rounded(held[asset]), None if value is None else rounded(value))


def _cash_days(fund: Fund, currency: str, first: date, last: date) -> Fraction:
    """The balances at each day's end, added up."""
    postings = Posting.objects.filter(fund=fund, account__in=_HELD, asset=currency, time__lt=at(last + ONE_DAY))
    flows = postings.values_list(TruncDate("time")).annotate(Sum("quantity"))
    return sum((Fraction(flow) * ((last - max(day, first)).days + 1) for day, flow in flows), Fraction())


def _defaults(fund: Fund, first: date, last: date) -> Iterator[_Default]:
    for part in Part.objects.filter(fund=fund, case__day__range=(first, last)).select_related("case").order_by("id"):
        drawn = outcome.drawn(part)
        yield _Default(part.case.day, total(drawn.values()), drawn["members"] + drawn["additional"])


def _period(fund: Fund, timeline: Timeline, first: date, last: date) -> _Period:
    incomes = Income.objects.filter(fund=fund, defaulter=None, entry__reversal=None, last__range=(first, last))
    revenue = dict(incomes.values_list("amount_currency").annotate(Sum("amount")))
    yields = {
        currency: yield_percent(amount, _cash_days(fund, currency, first, last)) for currency, amount in revenue.items()
    }
    runs = Run.objects.current().filter(fund=fund, date__range=(first, last)).order_by("date")
    headroom = [tested.verdict.worst.headroom for tested in cover.history(fund, first, last)]
    return _Period(
        first,
        last,
        list(_assets(fund, timeline, last)),
        revenue,
        yields,
        list(runs.values_list("date", "size", "paid_in")),
        [-room for room in headroom if room < 0],
        list(_defaults(fund, first, last)),
    )


def figures(fund: Fund, first: date, last: date) -> object:
    """The period, and the one of the same length before it."""
    timeline, months = lookup.timeline(fund), (last.year - first.year) * 12 + last.month - first.month + 1
    periods = _period(fund, timeline, first, last), _period(fund, timeline, months_on(first, -months), first - ONE_DAY)
    return _PERIODS.dump_python(periods, mode="json")


def _summary(period: _Period) -> Mapping[str, object]:
    sizes = [size for _day, size, _paid in period.runs]
    rows: dict[str, object] = {
        _("Assets at the end, at market value"): pln(period.worth),
        _("Mean size"): pln(rounded(Fraction(total(sizes)) / len(sizes))) if sizes else None,
    }
    for currency, amount in period.revenue.items():
        rows[fill(_("Investment revenue in {currency}"), currency=currency)] = quantity_of(currency, amount)
        rows[fill(_("Yield a year on cash in {currency}"), currency=currency)] = Percent(period.yields[currency])
    return rows | {
        _("Days on which cover was tested"): len(period.runs),
        _("Days without cover"): len(period.shortfalls),
        _("Largest shortfall"): pln(max(period.shortfalls)) if period.shortfalls else None,
        _("Defaults"): len(period.defaults),
    }


def _valued(now: _Period, before: _Period) -> Grid:
    opening, closing = ({asset.asset: asset for asset in period.assets} for period in (before, now))

    def value(asset: _Asset | None) -> object:
        return None if asset is None else _("No price") if asset.value is None else pln(asset.value)

    rows = [
        [
            Noted(key, asset.name),
            value(opening.get(key)),
            quantity_of(key, asset.quantity) if key in closing else None,
            value(closing.get(key)),
        ]
        for key, asset in (closing | opening | closing).items()
    ]
    header = [
        _("Asset"),
        fill(_("Value on {day}"), day=before.last),
        _("Quantity"),
        fill(_("Value on {day}"), day=now.last),
    ]
    intro = _("The basic and reserve resources together, at the latest prices and rate, before haircuts.")
    return Grid(
        _("Assets in PLN"),
        header,
        rows,
        _("Nothing was held."),
        [_("Total"), pln(before.worth), None, pln(now.worth)],
        intro,
    )


def blocks(stored: object) -> Iterator[Block]:
    now, before = _PERIODS.validate_python(stored)
    own, earlier = _summary(now), _summary(before)
    yield Figures(
        [
            Figure(_("Assets at the end, at market value"), pln(now.worth)),
            Figure(_("Days without cover"), len(now.shortfalls), tone="bad" if now.shortfalls else "good"),
            Figure(_("Defaults"), len(now.defaults)),
        ]
    )
    if any(asset.value is None for period in (now, before) for asset in period.assets):
        yield Message(_("Some assets have no price or rate, and are left out of the totals."), "warn")
    periods = [fill("{first} – {last}", first=period.first, last=period.last) for period in (now, before)]
    rows = [[label, own.get(label), earlier.get(label)] for label in {**own, **earlier}]
    yield Grid(_("Against the period before"), [_("Figure"), *periods], rows)
    if now.runs:
        sizes = Series(_("Fund size"), [(day, size) for day, size, _paid in now.runs], "step")
        paid_in = Series(_("Paid in"), [(day, paid) for day, _size, paid in now.runs], "limit")
        yield Lines(_("Size against what was paid in"), [sizes, paid_in], from_zero=False)
    yield _valued(now, before)
    if mix := sorted(
        ((asset.name or asset.asset, [asset.value]) for asset in now.assets if asset.value), key=lambda bar: -bar[1][0]
    ):
        yield Bars(_("Collateral mix"), mix[:12])
    if now.defaults:
        losses = [[default.day, pln(default.loss), pln(default.borne_by_members)] for default in now.defaults]
        yield Grid(_("Defaults"), [_("Day"), _("Loss"), _("Borne by other members")], losses)
