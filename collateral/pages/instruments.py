"""Instruments, with the history of their prices and haircuts."""

from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import Percent
from backoffice.ui import lists
from backoffice.ui.blocks import Document, Facts, Grid
from backoffice.ui.cells import Action, Badge, Link, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral.market import through
from collateral.models import Haircut, Instrument, Price
from funds import lookup
from funds.models import Fund
from rulebook.valuation import exclusion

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
        Col(_("Haircut"), "haircut", lambda each: percent(each.haircut)),
    ]
    filters = {"q": lists.search("isin", "name")}

    def buttons(self) -> list[Action]:
        return [
            Action(_("Haircuts and rates"), url("haircuts")),
            Action(_("Add an instrument"), url("market-entry", "instruments"), True),
        ]

    def rows(self) -> QuerySet[Any]:
        def latest(model: Any, field: str) -> Subquery:
            return Subquery(through(model, clock.today()).filter(asset=OuterRef("isin")).values(field)[:1])

        return Instrument.objects.annotate(
            price=latest(Price, "value"), priced=latest(Price, "date"), haircut=latest(Haircut, "value")
        )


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


def detail(request: HttpRequest, isin: str) -> HttpResponse:
    instrument, today = get_object_or_404(Instrument, isin=isin), clock.today()
    terms = [
        (_("Issuer"), instrument.issuer_country),
        (_("Nominal"), Money(instrument.nominal, instrument.currency)),
        (_("Maturity"), instrument.maturity),
        (_("Record date"), instrument.record_date or Badge(_("Missing"), "warn")),
        (_("Accepted from"), instrument.accepted_from or "–"),
        (_("Accepted to"), instrument.accepted_to or "–"),
    ]
    standing = []
    for fund in Fund.objects.all():
        timeline, bond = lookup.timeline(fund), instrument.bond()
        excluded = exclusion(bond, today, timeline.terms(today), timeline.calendar)
        state = Badge(EXCLUSIONS[excluded], "warn") if excluded else Badge(_("Counts"), "good")
        standing.append([link(fund), state, bond.stops_counting(timeline.calendar)])
    blocks = [
        Facts(_("Terms"), terms, half=True),
        Grid(_("In each fund"), [_("Fund"), _("Today"), _("Worth zero from")], standing, half=True),
        trend(Price, isin, _("Price"), "%"),
        history(Price, isin, _("Latest prices"), _("Price")),
        history(Haircut, isin, _("Latest haircuts"), _("Haircut")),
    ]
    actions = [
        Action(_("Edit"), url("market-entry", "instruments", isin=isin)),
        Action(_("Enter a price"), url("market-entry", "prices", isin=isin)),
        Action(_("Enter a haircut"), url("market-entry", "haircuts", asset=isin)),
    ]
    trail = [Link(_("Instruments"), url("instruments"))]
    return show(request, Document(instrument.name, blocks, isin, actions, trail, subjects=[instrument]))
