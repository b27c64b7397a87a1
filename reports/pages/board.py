"""The Board's first page: whether each fund is enough, which way it is moving, and what awaits a decision."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, Stack, url
from backoffice.ui.charts import Series
from backoffice.ui.page import show
from contributions import limits
from funds.models import Fund
from oversight import ahead, cover
from oversight.pages import cover as cover_pages
from oversight.pages import forecast as forecast_pages
from oversight.pages import limits as limit_pages
from participants.roster import Roster
from reports import tasks
from rulebook.parameters import Terms

_COMPARED_RUNS = 20


@dataclass
class _Standing:
    roster: Roster
    days: list[cover.Tested]
    coming: list[ahead.Day]
    """The latest run, and the forecast after it."""

    @property
    def terms(self) -> Terms:
        return self.roster.timeline.terms(self.days[-1].day)

    @property
    def address(self) -> str:
        return url("cover", fund=self.roster.fund.code)


def _headline(fund: _Standing) -> Figure:
    verdict = fund.days[-1].verdict
    level = verdict.level(fund.terms)
    note = fill(_("{verdict} · headroom on {day}"), verdict=cover_pages.level_name(level), day=fund.days[-1].day)
    return Figure(
        fund.roster.fund.title, Link(pln(verdict.worst.headroom), fund.address), note, cover_pages.TONES[level]
    )


def _trend(fund: _Standing) -> Noted:
    earlier = fund.days[-_COMPARED_RUNS - 1 :][0]
    change = fund.days[-1].verdict.worst.headroom - earlier.verdict.worst.headroom
    way = _("Up since {day}") if change > 0 else _("Down since {day}") if change else _("The same as on {day}")
    return Noted(pln(change), fill(way, day=earlier.day))


def _drivers(funds: Sequence[_Standing]) -> Grid:
    names, rows = cover_pages.member_names(), []
    for fund in funds:
        verdict = fund.days[-1].verdict
        worst = verdict.worst
        rows.append(
            [
                Link(fund.roster.fund.code, fund.address),
                pln(worst.resources),
                Noted(pln(worst.need), worst.name),
                Stack([cover_pages.named(group, names) for group in worst.groups]),
                _trend(fund),
                cover_pages.to_exhaust(verdict.defaults_to_exhaust),
            ]
        )
    header = [
        _("Fund"),
        _("Prefunded resources"),
        _("Two largest groups"),
        _("Who"),
        _("Change in headroom"),
        _("Defaults that exhaust it"),
    ]
    return Grid(_("What drives it"), header, rows)


def _coming(funds: Sequence[_Standing]) -> Grid:
    rows = []
    for fund in (fund for fund in funds if fund.coming[1:]):
        lowest = min(fund.coming[1:], key=lambda day: day.headroom)
        busiest = max(fund.coming[1:], key=lambda day: day.summed(1) + day.summed(-1))
        headroom = Badge(pln(lowest.headroom), "bad") if lowest.headroom < 0 else pln(lowest.headroom)
        step = Noted(pln(busiest.summed(1) - busiest.summed(-1)), busiest.day)
        rows.append([fund.roster.fund.code, Noted(headroom, lowest.day), step, forecast_pages.main_reasons(busiest, 2)])
    header = [_("Fund"), _("Lowest headroom"), _("Largest step, calls less refunds"), _("Why")]
    return Grid(
        _("The next ten days"), header, rows, _("There is no forecast."), actions=[Action(_("Open"), url("forecast"))]
    )


def _limits(funds: Sequence[_Standing]) -> Iterator[Block]:
    pressing = [(fund.roster, [use for use in limits.uses(fund.roster) if use.near or use.breached]) for fund in funds]
    for roster, uses in pressing:
        if uses:
            yield limit_pages.grid(fill(_("{fund}: limits near their breach"), fund=roster.fund), uses, roster)
    if not any(uses for _roster, uses in pressing):
        yield Message(_("No limit is near its breach."), "good", action=Action(_("Open"), url("limits")))


def page(request: HttpRequest) -> HttpResponse:
    funds = [
        _Standing(roster, days, ahead.of(roster.fund).days)
        for roster in Roster.of(list(Fund.objects.all()))
        if (days := cover.history(roster.fund, most=cover_pages.CHART_DAYS))
    ]
    blocks: list[Block | None] = [
        Figures([_headline(fund) for fund in funds]) if funds else Message(_("No fund has been run yet.")),
        *(cover_pages.alarm(fund.roster.fund, fund.days[-1], fund.terms) for fund in funds),
        *tasks.for_board(user_of(request)),
    ]
    if funds:
        blocks.insert(1, _drivers(funds))
        for fund in funds:
            coming = Series(_("Forecast"), [(day.day, day.headroom) for day in fund.coming], "limit")
            alone = fund is funds[0] and len(funds) % 2 == 1
            blocks.append(cover_pages.chart(fund.roster.fund.title, fund.days, coming, half=not alone))
        blocks += [_coming(funds), *_limits(funds)]
    subtitle = fill(
        _("Prefunded resources less the two largest groups' stress loss. {time}, Warsaw time."), time=clock.now()
    )
    return show(request, Document(_("Are the funds enough?"), blocks, subtitle))
