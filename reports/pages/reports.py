"""Periodic reports, and the public disclosure."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import Min, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln, text
from backoffice.models import Role, User
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import exports, fields, pdf
from backoffice.ui.blocks import Document, Grid, Message, Query
from backoffice.ui.cells import Action, Badge, Link, link, url
from backoffice.ui.forms import ask, chosen, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Run
from funds import lookup
from funds.models import Fund
from participants import scope
from participants.models import Membership
from reports import disclosure, periodic
from reports.models import PeriodicReport
from rulebook.calendar import day_of
from rulebook.income import last_quarter_end


def _visible(user: User) -> QuerySet[PeriodicReport]:
    reports = PeriodicReport.objects.select_related("fund")
    if user.role != Role.MEMBER:
        return reports
    return reports.filter(fund__in=scope.visible(user, Membership.objects.all()).values("fund")).exclude(published=None)


def state(report: PeriodicReport) -> Badge:
    return Badge(_("Published"), "good") if report.published else Badge(_("Draft"), "warn")


class Reports(ListPage):
    title = _("Reports")
    subtitle = _("The Board's half-year and annual reports on the management of each fund's assets.")
    empty = _("No report yet. One is prepared after each half-year.")
    actions = [(_("Public disclosure"), "workbook"), (_("Records for a supervisor"), "records")]
    columns = [
        Col(_("Fund"), "fund__code", lambda each: link(each, each.fund.title)),
        Col(_("From"), "first"),
        Col(_("To"), "last"),
        Col(_("Version"), "version"),
        Col(_("State"), "published", state),
        Col("", "", lambda each: Action("PDF", url("report-file", each.pk))),
    ]

    def rows(self) -> QuerySet[PeriodicReport]:
        return _visible(user_of(self.request)).order_by("-last", "fund_id", "-version")


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    report = get_object_or_404(_visible(user_of(request)), pk=pk)
    document, waiting = periodic.document(report), awaiting(periodic.PUBLISHING.pending(pk))
    actions = [Action("PDF", url("report-file", pk), bool(report.published))]
    if not report.published and not waiting:
        actions.append(Action(_("Comment and send for approval"), url("report-comment", pk), True))
    later = (
        _visible(user_of(request))
        .filter(fund=report.fund_id, first=report.first, last=report.last, version__gt=report.version)
        .last()
    )
    if later:
        waiting.append(
            Message(
                _("There is a later version of this report."),
                "warn",
                action=Action(_("Open"), later.get_absolute_url()),
            )
        )
    elif report.published:
        actions.append(Action(_("Draft a corrected version"), url("report-revise", pk)))
    more: dict[str, Any] = {
        "actions": actions,
        "trail": [Link(_("Reports"), url("reports"))],
        "badge": state(report),
        "subjects": [report],
    }
    return show(request, replace(document, blocks=[*waiting, *document.blocks], **more))


def download(request: HttpRequest, pk: int) -> HttpResponse:
    report = get_object_or_404(_visible(user_of(request)), pk=pk)
    footer = (
        fill(_("Approved by the Management Board on {day}"), day=day_of(report.published))
        if report.published
        else str(_("Draft"))
    )
    return exports.download(
        pdf.render(periodic.document(report), footer), f"report-{report.fund.code}-{report.last}.pdf"
    )


def comment(request: HttpRequest, pk: int) -> HttpResponse:
    report = get_object_or_404(PeriodicReport, pk=pk)
    form = form_of(
        comment=fields.long_text(
            _("The Management Board's comment"),
            initial=report.comment,
            help_text=_("Every member of the fund will read it."),
        )
    )
    return propose(
        request,
        _("Comment and send for approval"),
        form,
        lambda data: periodic.propose(report, by=user_of(request), **data),
        back=report.get_absolute_url(),
        subtitle=str(report),
    )


def revise(request: HttpRequest, pk: int) -> HttpResponse:
    report = get_object_or_404(PeriodicReport, pk=pk)
    return ask(
        request,
        _("Draft a corrected version"),
        form_of(),
        lambda data: periodic.revise(report, by=user_of(request)),
        button=_("Continue"),
        back=report.get_absolute_url(),
        subtitle=_("It takes today's figures for the period. The published version stays, and points to the new one."),
    )


def _quarters() -> list[date]:
    first, ends = Run.objects.aggregate(first=Min("date"))["first"] or clock.today(), [last_quarter_end(clock.today())]
    while (earlier := last_quarter_end(ends[-1])) >= first:
        ends.append(earlier)
    return ends


def chosen_quarter(request: HttpRequest) -> tuple[forms.Form, date]:
    ends = _quarters()
    quarter = forms.ChoiceField(label=_("Quarter ending"), choices=[(each.isoformat(), text(each)) for each in ends])
    form, asked = chosen(request, quarter=(quarter, ends[0].isoformat()))
    return form, date.fromisoformat(asked["quarter"])


def public(request: HttpRequest) -> HttpResponse:
    form, end = chosen_quarter(request)
    timelines = lookup.timelines(list(Fund.objects.all()))
    found = {fund.code: disclosure.items(fund, timeline, end) for fund, timeline in timelines.items()}
    if "file" in request.GET:
        rows = [[end, "Default Fund", code, "PLN", *items.values()] for code, items in found.items()]
        return exports.download(
            exports.as_xlsx([Grid("Disclosure", disclosure.HEADER, rows)]), f"disclosure-{end}.xlsx"
        )
    shown = [
        [
            item.partition("_")[0],
            label,
            *(pln(value) if isinstance(value := items[item], Decimal) else value for items in found.values()),
        ]
        for item, label in disclosure.ITEMS.items()
    ]
    note = _(
        "This flat layout counts each member alone and gives shares in percent. It is not the one that the Board approves."
    )
    blocks = [
        Message(note, action=Action(_("Open"), url("workbook", quarter=end))),
        Query(form, _("Show")),
        Grid("", [_("Item"), _("Meaning"), *found], shown),
    ]
    subtitle = _(
        "The CPMI-IOSCO items that this product can answer, as at the quarter's last run. What it cannot know stays empty."
    )
    actions = [Action(_("Download as XLSX"), url("disclosure", quarter=end, file=1), True)]
    return show(
        request, Document(_("Public disclosure"), blocks, subtitle, actions, [Link(_("Reports"), url("reports"))])
    )
