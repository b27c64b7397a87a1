"""The public disclosure in KDPW_CCP's layout, and the export for a supervisor."""

import json
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import Percent, fill, pln
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import exports, fields
from backoffice.ui.blocks import Block, Document, Grid, Message, Query
from backoffice.ui.cells import Action, Badge, Link, url
from backoffice.ui.forms import chosen, form_of
from backoffice.ui.page import show
from reports import records, workbook
from reports.models import Disclosure
from reports.pages.reports import chosen_quarter
from reports.workbook_layout import MEANINGS, SHEETS
from rulebook.income import last_quarter_end, quarter_start


def _value(item: str, cell: str | None) -> object:
    value = None if cell is None else workbook.typed(item, cell)
    if isinstance(value, Decimal) and item.startswith("18."):
        return Percent(100 * value)
    return pln(value) if isinstance(value, Decimal) and "." in str(cell) else value


def _grids(content: workbook.Sheets) -> Iterator[Block]:
    kinds = {"PreHaircut": _("Before haircut"), "PostHaircut": _("After haircut")}
    kinds |= {"PeakDayAmountInPast12Months": _("Peak"), "MeanAverageOverPrevious12Months": _("Mean")}
    titles = {"AggregatedDataFile": _("Each fund"), "CCP_DataFile_4_3": _("What all funds hold")}
    for name, title in (titles | {"CCP_DataFile_4_4a": _("Stress losses over 12 months")}).items():
        if rows := content.get(name):
            header = [
                " · ".join(filter(None, (row["ReportLevelIdentifier"], kinds.get(row.get("Description", "")))))
                for row in rows
            ]
            items = [item for item in SHEETS[name] if item in MEANINGS]
            shown = [[item, MEANINGS[item], *(_value(item, row.get(item)) for row in rows)] for item in items]
            yield Grid(title, [_("Item"), _("Meaning"), *header], shown)
    if rows := content.get("CCP_DataFile_4_4b"):
        excesses = [
            [row["ReportLevelIdentifier"], *(_value(item, row.get(item)) for item in ("4.4.5", "4.4.9"))]
            for row in rows
        ]
        yield Grid(
            _("Amounts above the prefunded resources"),
            [_("Fund"), _("Largest group"), _("Two largest groups")],
            excesses,
        )


@workbook.APPROVING.shown_by
def _describe(*, end: date, content: list[str]) -> list[Block]:
    return list(_grids(json.loads(content[0])))


def page(request: HttpRequest) -> HttpResponse:
    form, end = chosen_quarter(request)
    now, versions = workbook.sheets(end), list(Disclosure.objects.filter(quarter_end=end).order_by("-version"))
    if "file" in request.GET:
        return exports.download(workbook.as_xlsx(now), f"disclosure-{end}-draft.xlsx")
    frozen, waiting = versions[0] if versions else None, awaiting(workbook.APPROVING.pending(end))
    changed = frozen is None or frozen.sheets != now
    rows = [
        [
            kept.version,
            kept.approved,
            kept.approved_by.name,
            Action("XLSX", url("workbook-file", kept.pk), kept == frozen),
        ]
        for kept in versions
    ]
    blocks: list[Block | None] = [
        Query(form, _("Show")),
        *waiting,
        Message(_("The figures below differ from the approved ones, which stay as they are."), "warn")
        if frozen and changed
        else None,
        Grid(_("Approved versions"), [_("Version"), _("Approved"), _("By"), ""], rows) if rows else None,
        *(_grids(now) if now else [Message(_("The quarter has no run, or has not ended."))]),
    ]
    actions = [Action(_("Flat layout"), url("disclosure", quarter=end))]
    if changed and now:
        actions.append(Action(_("Download the draft"), url("workbook", quarter=end, file=1)))
        actions += [] if waiting else [Action(_("Send for approval"), url("workbook-propose", quarter=end), True)]
    subtitle = _(
        "The CPMI-IOSCO items that this product can answer, as at the quarter's last run. What it cannot know stays empty."
    )
    badge = Badge(_("Draft"), "warn") if changed else Badge(_("Approved"), "good")
    trail = [Link(_("Reports"), url("reports"))]
    return show(request, Document(_("Public disclosure"), blocks, subtitle, actions, trail, badge, versions[:1]))


def send(request: HttpRequest) -> HttpResponse:
    end = chosen_quarter(request)[1]
    return propose(
        request,
        fill(_("Approve the public disclosure for {day}"), day=end),
        form_of(),
        lambda data: workbook.propose(end, by=user_of(request)),
        back=url("workbook", quarter=end),
        subtitle=_("A member of the Board approves these figures, and the workbook is then frozen."),
    )


def download(request: HttpRequest, pk: int) -> HttpResponse:
    frozen = get_object_or_404(Disclosure, pk=pk)
    return exports.download(bytes(frozen.workbook), f"disclosure-{frozen.quarter_end}-v{frozen.version}.xlsx")


def supervisor(request: HttpRequest) -> HttpResponse:
    end = last_quarter_end(clock.today())
    form, asked = chosen(
        request,
        first=(fields.DateField(label=_("From")), quarter_start(end)),
        last=(fields.DateField(label=_("To")), end),
    )
    blocks: list[Block] = [Query(form, _("Download"))]
    if "first" in request.GET and form.is_valid():
        try:
            return exports.download(
                records.export(**asked, by=user_of(request)), "records-{first}-{last}.zip".format(**asked)
            )
        except Refusal as refusal:
            blocks.append(Message(str(refusal), "bad"))
    subtitle = _(
        "A ZIP of CSV files: runs, statements, the register, resolutions, cover, defaults and the audit log, with a manifest of their hashes."
    )
    return show(
        request, Document(_("Records for a supervisor"), blocks, subtitle, trail=[Link(_("Reports"), url("reports"))])
    )
