"""A period's statements, for one fund or all: a ZIP of their PDFs, or one flat table."""

from collections.abc import Sequence

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop, ngettext

from backoffice import audit, clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.ui import exports, fields
from backoffice.ui.blocks import Block, Document, Facts, Message, Query
from backoffice.ui.cells import Action, Link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from contributions.models import Line
from participants import scope
from participants.models import Member, Membership
from reports import flat, statement

_MOST = {"zip": 100, "xlsx": 2000, "csv": 2000}
"""Statements in one file, which is made while the user waits."""


def _download(request: HttpRequest, found: QuerySet[Line], name: str, form: str) -> HttpResponse:
    related = found.select_related("run__fund", "membership__member", "obligation").order_by("date", "id")
    unused = ["run__stored_summary", "run__stress_days", *([] if form == "zip" else ["run__stored_inputs"])]
    lines: Sequence[Line] = list(related.defer(*unused))
    for own in flat.by_contribution(lines):
        audit.record(gettext_noop("Statement downloaded"), own[-1], by=user_of(request), form=form, since=own[0].date)
    if form != "zip":
        return flat.download(lines, name, form)
    files = ((f"{statement.file_name(line)}.pdf", statement.as_pdf(line)) for line in lines)
    return exports.download(exports.as_zip(files), f"{name}.zip")


def _offer(query: forms.Form, count: int) -> Facts:
    same = {name: value for name, value in query.data.items() if value}

    def button(form: str, label: str) -> Action | str:
        if count > _MOST[form]:
            return fill(_("Choose a shorter period: the limit is {count}."), count=_MOST[form])
        return Action(label, url("statement-bundle", **same, file=form), form == "zip")

    return Facts(
        fill(ngettext("{count} statement", "{count} statements", count), count=count),
        [
            (_("A PDF for each statement"), button("zip", "ZIP")),
            (_("One table, as a workbook"), button("xlsx", flat.label("xlsx"))),
            (_("One table, as text"), button("csv", flat.label("csv"))),
        ],
        flat.sign_convention(),
        half=True,
    )


def page(request: HttpRequest) -> HttpResponse:
    user, today = user_of(request), clock.today()
    funds = scope.visible(user, Membership.objects.all()).values_list("fund__code", flat=True)
    choices = [("", _("All funds")), *((code, code) for code in sorted(set(funds)))]
    members = forms.ModelChoiceField(Member.objects.all(), label=_("Member"), required=False, empty_label=_("All"))
    form, asked = chosen(
        request,
        fund=(forms.ChoiceField(label=_("Fund"), choices=choices, required=False), ""),
        **({} if scope.is_member(request) else {"member": (members, None)}),
        first=(fields.DateField(label=_("From")), today.replace(day=1)),
        last=(fields.DateField(label=_("To")), today),
    )
    narrowed = {"run__fund__code": asked["fund"], "membership__member": asked.get("member")}
    lines = scope.visible(user, Line.objects.filter(**{path: value for path, value in narrowed.items() if value}))
    lines = lines.filter(run__superseded=False, date__range=(asked["first"], asked["last"]))
    count, wanted = lines.count() if form.is_valid() else 0, request.GET.get("file", "")
    if 0 < count <= _MOST.get(wanted, 0):
        return _download(
            request, lines, f"statements-{asked['fund'] or 'all'}-{asked['first']}-{asked['last']}", wanted
        )
    offer: Block = _offer(form, count) if count else Message(_("There is no statement in this period."))
    return show(
        request,
        Document(
            _("Download statements"),
            [Query(form, _("Show")), offer],
            actions=[Action(_("Statement for a period"), url("statement-range"))],
            trail=[Link(_("Statements"), url("statements"))],
        ),
    )
