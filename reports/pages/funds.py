"""The funds, and each one's dashboard."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.db.models import F, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice.formats import fill, pln
from backoffice.phrases import say
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Link, link, url
from backoffice.ui.charts import Bars, Lines, Series
from backoffice.ui.citations import RULEBOOK_TITLES
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Run
from contributions.runs.publish import latest_run
from funds.models import Fund
from reports import alerts, disclosure, explanation
from rulebook.money import ZERO, total
from waterfall.pages.banner import banners

CHART_DAYS = 260
CHARTED = 10
_BOUNDS = ("floor", "ceiling")


def _of_run(name: str) -> Any:
    return lambda fund: fund.run and Link(pln(getattr(fund, name)), url("run", fund.run))


class Funds(ListPage):
    title = _("Funds")
    subtitle = _("As at each fund's latest run.")
    actions = [(_("Are the funds enough?"), "board")]
    columns = [
        Col(_("Fund"), "code", link),
        Col(_("Name"), "name", lambda fund: fund.title),
        Col(_("Rulebook"), "book", lambda fund: RULEBOOK_TITLES.get(fund.book, fund.book)),
        Col(_("Latest run"), "day"),
        Col(_("Size"), "size", _of_run("size")),
        Col(_("Required"), "required", _of_run("required")),
        Col(_("Paid in"), "paid_in", _of_run("paid_in")),
    ]
    filters = {"q": lists.search("code", "name")}

    def rows(self) -> QuerySet[Any]:
        latest = Run.objects.filter(superseded=False, fund=OuterRef("pk")).order_by("-date")[:1]
        fields = {
            "run": "pk",
            "day": "date",
            "book": "rulebook",
            "size": "size",
            "required": "required",
            "paid_in": "paid_in",
        }
        return Fund.objects.annotate(**{name: Subquery(latest.values(field)) for name, field in fields.items()})


def _trend(fund: Fund) -> Lines:
    styles = {
        "size": (_("Fund size"), "step"),
        "exposure": (_("The day's stress exposure"), "line"),
        "paid_in": (_("Paid in"), "limit"),
        "floor": (_("Floor"), "limit"),
        "ceiling": (_("Ceiling"), "limit"),
    }
    runs = list(Run.objects.current().filter(fund=fund).order_by("-date").values("date", *styles)[:CHART_DAYS])[::-1]
    series = [
        Series(label, [(run["date"], run[name]) for run in runs if run[name] is not None], style, name not in _BOUNDS)
        for name, (label, style) in styles.items()
    ]
    breaches = [(run["date"], run["exposure"]) for run in runs if run["exposure"] > run["paid_in"]]
    return Lines(
        _("Size against stress exposure"),
        series,
        from_zero=False,
        breaches=breaches,
        breach_label=str(_("Exposure above the fund")),
    )


def _largest(rows: Iterable[tuple[Any, list[Decimal]]]) -> list[tuple[Any, list[Decimal]]]:
    """The rest share one bar, so that the chart still adds up."""
    ranked = sorted(rows, key=lambda row: -row[1][0])
    rest = [total(column) for column in zip(*(amounts for _name, amounts in ranked[CHARTED:]), strict=True)]
    return [*ranked[:CHARTED], *([(_("All others"), rest)] if rest else [])]


def _composition(run: Run) -> list[Block]:
    lines = list(run.lines.only("stored", "run", "member_name"))
    names, details = {line.detail.member: line.member_name for line in lines}, [line.detail for line in lines]
    members = [(names[lei], [amount]) for lei, amount in disclosure.by_member(details).items()]
    mix: dict[Any, list[Decimal]] = defaultdict(lambda: [ZERO, ZERO])
    for line in details:
        counted = line.collateral.counted()
        for each in line.collateral.holdings:
            mix[each.name or each.asset][0] += each.value
            mix[each.name or each.asset][1] += counted[each.asset]
    kinds = [_("After haircut"), _("Counted")]
    return [
        Bars(_("Required contributions by member"), _largest(members), half=True),
        Bars(_("Collateral mix"), _largest(mix.items()), kinds, half=True, empty=_("Nothing is held.")),
    ]


def _size(run: Run) -> Facts:
    """A monthly size comes from the whole window, so the worst of its days is looked up among the runs."""
    facts, summary = explanation.size(run, str(_("What sets the size")), staff=True), run.summary
    rows = list(facts.rows)
    if run.inputs.terms.book.monthly:
        window = Run.objects.current().filter(fund=run.fund_id, date__in=summary.window)
        worst = window.order_by("-exposure", "date")[0]
        if (cover := worst.summary.sizing.today).day:
            found = fill("{day}, {scenario}", day=cover.day, scenario=cover.scenario)
            rows.insert(0, (_("Worst day and scenario"), link(worst, found)))
    return replace(facts, rows=rows, half=True)


def _breaches(fund: Fund) -> Grid:
    runs = Run.objects.current().filter(fund=fund, exposure__gt=F("paid_in")).order_by("-date")[:CHART_DAYS]
    rows = [[link(run, run.date), run.exposure, run.exposure - run.paid_in] for run in runs]
    intro = _("The latest days on which the day's stress exposure was more than members had paid in.")
    return Grid(
        _("Exposure above the fund"),
        [_("Day"), _("Exposure"), _("Above the fund by")],
        rows,
        _("It has never happened."),
        intro=intro,
        half=True,
    )


def dashboard(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    blocks: list[Block | None] = [
        Message(_("This fund has not been run yet."), action=Action(_("Prepare the first run"), url("run-next", code)))
    ]
    if run := latest_run(fund):
        figures = {
            _("Fund size"): run.size,
            _("The day's stress exposure"): run.exposure,
            _("Required"): run.required,
            _("Paid in"): run.paid_in,
        }
        blocks = [
            Message(say(breach), "bad") if (breach := alerts.breach(run)) else None,
            Figures([Figure(label, link(run, amount)) for label, amount in figures.items()]),
            _trend(fund),
            *_composition(run),
            _size(run),
            _breaches(fund),
        ]
    actions = [
        Action(_("Parameters"), url("parameters", fund=code)),
        Action(_("Members"), url("members", fund=code)),
        Action(_("Runs"), url("runs", fund=code)),
        Action(_("Next run"), url("run-next", code)),
    ]
    subtitle = ""
    if run:
        title = RULEBOOK_TITLES.get(run.rulebook, run.rulebook)
        subtitle = fill(_("As at the run of {day}, under {rulebook}."), day=run.date, rulebook=title)
    blocks = [*banners(fund), *blocks]
    return show(
        request, Document(fund.title, blocks, subtitle, actions, [Link(_("Funds"), url("funds"))], subjects=[fund])
    )
