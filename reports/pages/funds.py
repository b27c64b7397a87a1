"""The funds, and each one's dashboard."""

from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice.formats import fill, pln
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Figure, Figures, Message
from backoffice.ui.cells import Action, Link, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Run
from contributions.runs.publish import latest_run
from funds.models import Fund
from reports import explanation

CHART_DAYS = 260


def _of_run(name: str) -> Any:
    return lambda fund: fund.run and Link(pln(getattr(fund, name)), url("run", fund.run))


class Funds(ListPage):
    title = _("Funds")
    subtitle = _("As at each fund's latest run.")
    columns = [
        Col(_("Fund"), "code", link),
        Col(_("Name"), "name", lambda fund: fund.title),
        Col(_("Rulebook"), "book"),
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
        Series(label, [(run["date"], run[name]) for run in runs if run[name] is not None], style)
        for name, (label, style) in styles.items()
    ]
    return Lines(_("Size against stress exposure"), series)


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
            Figures([Figure(label, link(run, amount)) for label, amount in figures.items()]),
            _trend(fund),
            explanation.size(run, str(_("What sets the size")), staff=True),
        ]
    actions = [
        Action(_("Parameters"), url("parameters", fund=code)),
        Action(_("Members"), url("members", fund=code)),
        Action(_("Runs"), url("runs", fund=code)),
        Action(_("Next run"), url("run-next", code)),
    ]
    subtitle = fill(_("As at the run of {day}, under {rulebook}."), day=run.date, rulebook=run.rulebook) if run else ""
    return show(
        request, Document(fund.title, blocks, subtitle, actions, [Link(_("Funds"), url("funds"))], subjects=[fund])
    )
