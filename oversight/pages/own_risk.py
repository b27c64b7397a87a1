"""A member's own stress results, and the most that it could lose."""

from collections.abc import Iterator
from decimal import Decimal

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Document, Facts, Grid, Heading, Message
from backoffice.ui.cells import Action, Noted, url
from backoffice.ui.page import show
from contributions.models import Line, Run
from contributions.runs.publish import latest_run
from funds.models import Fund
from oversight.cover import exposure_of
from oversight.pages.forecast import whose
from rulebook.capital import at_risk
from rulebook.exposure import grouped
from rulebook.money import from_grosze

_SCENARIOS_SHOWN = 10


def _stress(run: Run, line: Line) -> Grid:
    exposure, codes = exposure_of(run), [code for code in run.inputs.codes if code.code in line.detail.codes]
    [row] = grouped(exposure, {"": codes}).tolist()
    ranked = sorted(zip(exposure.scenarios, map(from_grosze, row), strict=True), key=lambda pair: -pair[1])
    return Grid(
        fill(_("Stress results of {day}"), day=run.date),
        [_("Scenario"), _("Loss beyond margins")],
        [[scenario or "–", pln(amount)] for scenario, amount in ranked[:_SCENARIOS_SHOWN]],
        actions=[Action(_("All days and scenarios"), url("exposure", line.pk))],
        half=True,
    )


def _most(run: Run, line: Line) -> Facts:
    risk, cite = at_risk(line.detail, run.inputs.terms), run.inputs.terms.book.cite
    rows: list[tuple[Noted, Decimal]] = [
        (Noted(_("Required contribution"), cite("use")), risk.contribution),
        (Noted(_("Cap on additional contributions"), cite("additional")), risk.additional),
        (Noted(_("Replacement contribution"), cite("replacement")), risk.replacement),
        (Noted(_("A resolution authority's cash call"), _("Regulation (EU) 2021/23, Article 31")), risk.cash_call),
    ]
    intro = _("If other members default, and the contribution is used up and replaced once.")
    amounts = [(label, pln(amount)) for label, amount in rows]
    return Facts(_("The most that could be lost"), amounts, intro, result=(_("Total"), pln(risk.most)), half=True)


def _of_fund(fund: Fund, member: int) -> Iterator[Block]:
    if run := latest_run(fund):
        for line in run.lines.filter(membership__member=member).order_by("membership__code"):
            yield from (Heading(f"{fund.title} · {line.detail.code}"), _stress(run, line), _most(run, line))


def page(request: HttpRequest) -> HttpResponse:
    member, choice = whose(request)
    blocks = [block for fund in Fund.objects.all() for block in _of_fund(fund, member.pk)] if member else []
    empty = [Message(_("There is no statement yet."))] if member else []
    subtitle = _("As at each fund's latest run.")
    return show(request, Document(_("Stress and possible loss"), [*choice, *(blocks or empty)], subtitle))
