"""A statement's exposure opens into days, a day into scenarios, and a scenario into portfolios."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import Amount, fill, pln
from backoffice.models import StoredFile
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Message
from backoffice.ui.cells import Badge, Link, Noted, link, url
from backoffice.ui.page import show
from contributions.models import Line, StressDay
from participants import scope
from participants.models import Membership
from reports.exposures import Exposure, Portfolio
from rulebook.money import total


@dataclass
class _Levels:
    line: Line
    exposure: Exposure
    staff: bool
    """Only staff are told of files and rows."""

    def address(self, **query: date | str) -> str:
        return url("exposure", self.line.pk, **query)

    def _file(self, day: StressDay) -> Noted:
        return Noted(link(day.load), _("Replaced since this run") if day.superseded else "")

    def days(self) -> list[Block]:
        profile, rows = self.line.detail.exposure, []
        for day in self.exposure.days().iterator(20):
            scenario, amount = self.exposure.worst(day)
            rows.append(
                [
                    Noted(
                        Link(day.date, self.address(day=day.date)),
                        Badge(_("Largest exposure"), "info") if day.date == profile.peak_day else "",
                    ),
                    Link(Amount(amount), self.address(day=day.date, scenario=scenario)),
                    scenario,
                    *([self._file(day)] if self.staff else []),
                ]
            )
        figures = [
            Figure(_("Exposure on the day"), pln(profile.latest), self.line.date),
            Figure(
                _("Largest exposure"), pln(profile.peak), Link(profile.peak_day, self.address(day=profile.peak_day))
            ),
            Figure(_("Mean exposure"), pln(profile.mean)),
        ]
        header = [_("Day"), _("Exposure, PLN"), _("Worst scenario"), *([_("File")] if self.staff else [])]
        intro = _("A day opens into its scenarios, and an amount into its portfolios.")
        return [Figures(figures), Grid(_("Day by day"), header, rows, intro=intro)]

    def _summary(self, day: StressDay, scenario: str, amount: Decimal) -> Figures:
        file = [Figure(_("File"), self._file(day))] if self.staff else []
        return Figures([Figure(_("Exposure"), pln(amount), scenario), *file])

    def scenarios(self, day: StressDay) -> list[Block]:
        rows = [
            [Link(name, self.address(day=day.date, scenario=name)), Amount(amount)]
            for name, amount in self.exposure.scenarios(day).items()
        ]
        intro = _("The worst scenario comes first, and is the day's exposure. Each opens into its portfolios.")
        grid = Grid(_("Scenarios"), [_("Scenario"), _("Exposure, PLN")], rows, intro=intro)
        return [self._summary(day, *self.exposure.worst(day)), grid]

    def _cells(self, each: Portfolio) -> list[object]:
        return [
            Noted(each.name, f"{each.code} · {_('Client portfolio') if each.client else _('Own portfolio')}"),
            Amount(each.risk),
            Amount(each.stress_loss),
            *([Amount(each.mark_to_market)] if self.exposure.monthly else []),
            Amount(each.initial_margin),
            *([str(each.row)] if self.staff else []),
        ]

    def portfolios(self, day: StressDay, scenario: str, visible_codes: set[str]) -> list[Block]:
        """The rows of a code that was another member's are only added up."""
        if (amount := self.exposure.scenarios(day).get(scenario)) is None:
            raise Http404
        blocks: list[Block] = [self._summary(day, scenario, amount)]
        try:
            found = self.exposure.portfolios(day, scenario)
        except (Refusal, StoredFile.DoesNotExist):
            return [*blocks, Message(_("The portfolios of this day cannot be read again."), "warn")]
        moved = self.exposure.taken_over(day, scenario)
        if total(each.risk for each in found) + moved != amount:
            blocks.append(Message(_("These portfolios do not add up to the exposure that the run used."), "warn"))
        header = [
            _("Portfolio"),
            _("Uncovered risk"),
            _("Stress loss"),
            *([_("Mark-to-market")] if self.exposure.monthly else []),
            _("Initial margin"),
            *([_("Row in the file")] if self.staff else []),
        ]
        blanks = [""] * (len(header) - 2)
        rows = [self._cells(each) for each in found if each.code in visible_codes]
        if moved := moved + total(each.risk for each in found if each.code not in visible_codes):
            rows.append([_("Portfolios that changed hands in a takeover"), Amount(moved), *blanks])
        intro = (
            _("In PLN. The risk is the stress loss plus mark-to-market, less the margin.")
            if self.exposure.monthly
            else _("In PLN. The risk is the stress loss less the margin, and not below zero for a client.")
        )
        empty = _("This contribution had no results on this day, so it counts as zero.")
        return [*blocks, Grid(_("Portfolios"), header, rows, empty, [_("Total"), Amount(amount), *blanks], intro)]


def _day(exposure: Exposure, written: str) -> StressDay:
    try:
        return get_object_or_404(exposure.days(), date=date.fromisoformat(written))
    except ValueError:
        raise Http404 from None


def page(request: HttpRequest, pk: int) -> HttpResponse:
    """`day` and then `scenario` in the query string each go one level down."""
    line = scope.find(request, Line.objects.select_related("run__fund", "membership"), pk=pk)
    levels = _Levels(line, Exposure(line), staff=not scope.is_member(request))
    trail = [link(line, _("Statement")), Link(_("Explain the figures"), url("explanation", pk))]
    if not (written := request.GET.get("day")):
        title, blocks = fill(_("Exposures behind the statement of {day}"), day=line.date), levels.days()
    else:
        day = _day(levels.exposure, written)
        trail.append(Link(_("Day by day"), levels.address()))
        if scenario := request.GET.get("scenario"):
            codes = scope.visible(user_of(request), Membership.objects.filter(fund=line.run.fund))
            blocks = levels.portfolios(day, scenario, set(codes.values_list("code", flat=True)))
            title = fill(_("Scenario {scenario} on {day}"), scenario=scenario, day=day.date)
            trail.append(Link(day.date, levels.address(day=day.date)))
        else:
            title, blocks = fill(_("Exposure on {day}"), day=day.date), levels.scenarios(day)
    subtitle = f"{line.member_name} · {line.run.fund.code} · {line.membership.code}"
    return show(request, Document(title, blocks, subtitle, trail=trail))
