"""Instruments, with the history of their prices and haircuts."""

from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import Percent, fill, pln
from backoffice.intake import kinds
from backoffice.ui import lists
from backoffice.ui.blocks import Document, Facts, Grid
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral import balances
from collateral.market import Quotes, coupons_of, haircut_histories, series, through
from collateral.models import Haircut, IndexRatio, Instrument, Price
from collateral.pages.workings import workings
from funds import lookup
from funds.models import Fund
from participants.models import Membership
from rulebook.calendar import Calendar
from rulebook.coupons import Coupons, months_on
from rulebook.haircuts import latest as latest_quote
from rulebook.money import rounded
from rulebook.parameters import Timeline
from rulebook.valuation import NO_RATIO, Priced, exclusion, indexed, market_value

EXCLUSIONS = {
    "redemption": _("Does not count: redemption is near or past"),
    "not_accepted": _("Does not count: not accepted"),
}
HISTORY_ROWS = 30


def percent(value: Any) -> Percent | None:
    return None if value is None else Percent(value)


class Instruments(ListPage):
    title = _("Instruments")
    empty = _("No instruments yet. Add one, or upload them as a file.")
    columns = [
        Col(_("ISIN"), "isin", lambda each: link(each, each.isin)),
        Col(_("Name"), "name"),
        Col(_("Issuer"), "issuer_country"),
        Col(_("Currency"), "currency"),
        Col(_("Maturity"), "maturity"),
        Col(_("Record date"), "record_date"),
        Col(_("Price"), "price", lambda each: percent(each.price)),
        Col(_("Priced on"), "priced"),
    ]
    filters = {"q": lists.search("isin", "name")}

    def buttons(self) -> list[Action]:
        return [
            Action(_("Haircuts and rates"), url("haircuts")),
            Action(_("Add an instrument"), url("market-entry", "instruments"), True),
        ]

    def get(self, request: HttpRequest, **kwargs: object) -> HttpResponse:
        bonds = Quotes(clock.today(), list(Instrument.objects.values_list("isin", flat=True))).bonds

        def haircut(instrument: Instrument) -> Percent | None:
            quote = bonds[instrument.isin].haircut if instrument.isin in bonds else None
            return Percent(quote.value) if quote else None

        self.columns = [*Instruments.columns, Col(_("Haircut"), "", haircut)]
        return super().get(request, **kwargs)

    def rows(self) -> QuerySet[Any]:
        def latest(model: Any, field: str) -> Subquery:
            return Subquery(through(model, clock.today()).filter(asset=OuterRef("isin")).values(field)[:1])

        return Instrument.objects.annotate(price=latest(Price, "value"), priced=latest(Price, "date"))


def history(model: Any, asset: str, title: Any, label: Any, shown: Any = Percent) -> Grid:
    found = model.objects.filter(asset=asset).select_related("load").order_by("-date", "-id")[:HISTORY_ROWS]
    rows = [
        [
            each.date,
            shown(each.value),
            Badge(_("Corrected")) if each.superseded else "",
            link(each.load, each.recorded) if each.load else each.recorded,
        ]
        for each in found
    ]
    return Grid(
        title,
        [_("Date"), label, _("State"), _("Recorded")],
        rows,
        _("None yet. Operations upload or enter them."),
        half=True,
    )


def trend(model: Any, asset: str, title: Any, unit: str) -> Lines:
    points = through(model, clock.today()).filter(asset=asset).values_list("date", "value")[:260]
    return Lines(
        title,
        [Series(asset, sorted(points))],
        unit=unit,
        empty=_("None yet. Operations upload or enter them."),
        from_zero=False,
    )


def _kind(coupons: Coupons, *, linked: bool) -> object:
    if not coupons.known:
        return Badge(_("Terms not given"), "warn")
    if linked:
        return _("Inflation-linked")
    return _("Floating rate") if coupons.floating else _("Fixed rate") if coupons.rate_percent else _("Zero-coupon")


def _today(priced: Priced, today: date) -> Facts:
    rows: list[tuple[object, object]] = (
        [(_("Price"), Noted(Percent(priced.price.value), priced.price.day))] if priced.price else []
    )
    rows += [(Noted(label, working), result) for label, working, result in workings(priced, today)]
    if priced.haircut and not priced.scheduled:
        rows.append((_("Haircut"), Percent(priced.haircut.value)))
    if not (priced.period or priced.lacks):
        rows.append((_("Accrued interest"), Money(priced.accrued_interest, priced.bond.currency)))
    rows += [
        (kinds.named(kind).label, Link(Badge(_("Missing"), "bad"), url("upload", kind=kind))) for kind in priced.lacks
    ]
    return Facts(_("One bond today"), rows, half=True)


def _cash_flows(instrument: Instrument, coupons: Coupons, today: date) -> Grid:
    """The last year's and those to come. What is not yet indexed is shown at today's ratio."""
    calendar, ratios = Calendar(), series(IndexRatio, [instrument.isin])[instrument.isin]

    def amount(day: date, of_nominal: Callable[[Decimal], Decimal]) -> Money | None:
        ratio = latest_quote(ratios, day)
        return (
            None if ratios and not ratio else Money(of_nominal(indexed(instrument.nominal, ratio)), instrument.currency)
        )

    rows: list[list[object]] = [
        [
            calendar.on_or_after(period.payment_date or period.end),
            Noted(_("Coupon"), fill("{first} – {last}", first=period.start, last=period.end)),
            coupons.holders_on(period, instrument.record_date),
            Percent(period.rate_percent),
            amount(period.end, period.coupon),
        ]
        for period in coupons.ending(months_on(today, -12), instrument.maturity)[:HISTORY_ROWS]
    ]
    redeemed = amount(instrument.maturity, rounded)
    rows.append([calendar.on_or_after(instrument.maturity), _("Redemption"), instrument.record_date, None, redeemed])
    intro = _("Amounts still to come are at the latest index ratio.") if ratios else ""
    intro = _("Later coupons are listed once their rate is known.") if coupons.floating else intro
    header = [_("Paid on"), _("Kind"), _("Record date"), _("Rate"), _("For one bond")]
    return Grid(
        _("Cash flows"),
        header,
        rows,
        intro=intro,
        actions=[Action(_("Enter a coupon period"), url("market-entry", "coupons", isin=instrument.isin))],
    )


def _holders(instrument: Instrument, quotes: Quotes, timelines: Mapping[Fund, Timeline]) -> Grid:
    isin, held = instrument.isin, balances.by_membership(asset=instrument.isin)
    rows: list[list[object]] = []
    for each in sorted(
        Membership.objects.filter(pk__in=held).select_related("fund", "member"), key=lambda each: -held[each.pk][isin]
    ):
        worth = market_value(isin, held[each.pk][isin], quotes.market([isin], timelines[each.fund]))
        rows.append(
            [
                Noted(link(each.member), link(each)),
                int(held[each.pk][isin]),
                None if worth is None else pln(rounded(worth)),
            ]
        )
    sums = [_("Total"), sum(int(own[isin]) for own in held.values()), None]
    return Grid(_("Holders"), [_("Member"), _("Bonds"), _("Market value")], rows, _("No member holds it."), total=sums)


def _price_and_haircut(instrument: Instrument, today: date) -> Lines:
    history = haircut_histories([instrument])[instrument.isin]
    prices = sorted(through(Price, today).filter(asset=instrument.isin).values_list("date", "value")[:260])
    after = [(day, price * (100 - haircut.quote.value) / 100) for day, price in prices if (haircut := history.on(day))]
    return Lines(
        _("Price and haircut"),
        [Series(_("Price"), prices), Series(_("Price less the haircut"), after, "limit")],
        unit="%",
        empty=_("None yet. Operations upload or enter them."),
        from_zero=False,
    )


def detail(request: HttpRequest, isin: str) -> HttpResponse:
    instrument, today = get_object_or_404(Instrument, isin=isin), clock.today()
    quotes, coupons = Quotes(today, [isin]), coupons_of([instrument])[isin]
    priced, timelines = quotes.bonds[isin], lookup.timelines(list(Fund.objects.all()))
    linked = bool(priced.ratio) or NO_RATIO in priced.lacks
    terms = [
        (_("Kind"), _kind(coupons, linked=linked)),
        *([(_("Coupon, in percent a year"), Percent(coupons.rate_percent))] if coupons.rate_percent else []),
        *([(_("Coupons a year"), coupons.coupons_a_year)] if coupons.rate_percent or coupons.floating else []),
        (_("Issuer"), instrument.issuer_country),
        (_("Nominal"), Money(instrument.nominal, instrument.currency)),
        (_("Maturity"), instrument.maturity),
        (_("Record date"), instrument.record_date or Badge(_("Missing"), "warn")),
        (_("Accepted from"), instrument.accepted_from or "–"),
        (_("Accepted to"), instrument.accepted_to or "–"),
    ]
    standing = []
    for fund, timeline in timelines.items():
        bond = instrument.bond()
        excluded = exclusion(bond, today, timeline.terms(today), timeline.calendar)
        state = Badge(EXCLUSIONS[excluded], "warn") if excluded else Badge(_("Counts"), "good")
        standing.append([link(fund), state, bond.stops_counting(timeline.calendar)])
    blocks = [
        Facts(_("Terms"), terms, half=True),
        _today(priced, today),
        _price_and_haircut(instrument, today),
        _cash_flows(instrument, coupons, today),
        _holders(instrument, quotes, timelines),
        Grid(_("In each fund"), [_("Fund"), _("Today"), _("Worth zero from")], standing),
        history(Price, isin, _("Latest prices"), _("Price")),
        history(Haircut, isin, _("Latest haircuts"), _("Haircut")),
        history(IndexRatio, isin, _("Index ratios"), _("Index ratio"), lambda value: value) if linked else None,
    ]
    actions = [
        Action(_("Edit"), url("market-entry", "instruments", isin=isin)),
        Action(_("Enter a price"), url("market-entry", "prices", isin=isin)),
        Action(_("Enter a haircut"), url("market-entry", "haircuts", asset=isin)),
        *([Action(_("Enter an index ratio"), url("market-entry", "index-ratios", isin=isin))] if linked else []),
    ]
    trail = [Link(_("Instruments"), url("instruments"))]
    return show(request, Document(instrument.name, blocks, isin, actions, trail, subjects=[instrument]))
