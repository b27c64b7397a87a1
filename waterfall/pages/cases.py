"""The list of cases, and the one page that guides each."""

from typing import Any

from django import forms
from django.db.models import Q, QuerySet, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import pln
from backoffice.models import Request
from backoffice.pages.approvals import awaiting, foreseen, propose
from backoffice.ui import exports, fields, pdf
from backoffice.ui.blocks import Message
from backoffice.ui.cells import Badge, link, url
from backoffice.ui.forms import Data, form_of
from backoffice.ui.lists import Col, ListPage
from funds.lookup import fund_choices
from participants.models import Member
from waterfall import cases
from waterfall.models import Case
from waterfall.pages import layout, report, settlement, wording
from waterfall.pages.steps import back_to
from waterfall.standing import Standing


def state(case: Case) -> Badge:
    if case.undone:
        return Badge(_("Declared in error"))
    return Badge(_("Closed"), "good") if case.closed else Badge(_("In progress"), "bad")


class Cases(ListPage):
    title = _("Defaults")
    empty = _("No member has defaulted. Preview a default to rehearse one.")
    actions = [(_("Preview a default"), "waterfall"), (_("Open a case"), "case-open")]
    columns = [
        Col(_("Defaulter"), "member__name", lambda case: link(case, case.member.name)),
        Col(_("Day of the default"), "day"),
        Col(_("Funds"), "", lambda case: ", ".join(map(str, case.parts.all()))),
        Col(_("Loss"), "loss", lambda case: pln(case.loss)),
        Col(_("State"), "closed", state),
    ]

    def above(self) -> list[Message]:
        return awaiting(cases.OPENING.pending())

    def rows(self) -> QuerySet[Any]:
        found = Case.objects.select_related("member").prefetch_related("parts__fund")
        return found.annotate(loss=Sum("parts__losses__amount", filter=Q(parts__undone=False), default=0)).order_by(
            "-id"
        )


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case.objects.select_related("member"), pk=pk)
    return layout.page(request, case, state(case))


def download(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case, pk=pk)
    document = report.document(case, [settlement.on_paper(part) for part in case.parts.all()])
    return exports.download(pdf.render(document, document.subtitle), f"default-{pk}.pdf")


def opening(request: HttpRequest) -> HttpResponse:
    form = form_of(
        member=forms.ModelChoiceField(Member.objects.all(), label=_("Defaulter")),
        day=fields.DateField(label=_("Day of the default"), initial=clock.today()),
        funds=forms.MultipleChoiceField(label=_("Funds"), choices=fund_choices(), widget=forms.CheckboxSelectMultiple),
        reason=fields.long_text(_("Reason")),
    )
    subtitle = _("The member leaves the runs, its calls and refunds stop, and the other members are told.")

    def act(data: Data) -> Request:
        return cases.request_opening(by=user_of(request), **data)

    return propose(
        request,
        _("Open a case"),
        form,
        act,
        preview=foreseen(act),
        back=url("cases"),
        subtitle=subtitle,
        danger=True,
    )


def closing(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case, pk=pk)
    obstacles = [f"{part}: {cause}" for part in case.parts.all() if (cause := cases.closing_obstacle(Standing(part)))]
    response = propose(
        request,
        _("Close the case"),
        form_of(),
        lambda data: cases.request_closing(case, by=user_of(request)),
        back=case.get_absolute_url(),
        subtitle=_("Held exits go ahead. What the loss did not need goes back to the defaulter as an exit refund."),
        above=[Message(_("It cannot be closed yet:"), "warn", obstacles) if obstacles else None, report.totals(case)],
    )
    return back_to(case, response)


def reopening(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case, pk=pk)
    return propose(
        request,
        _("Reopen the case"),
        form_of(reason=fields.long_text(_("Reason"))),
        lambda data: cases.request_reopening(case, by=user_of(request), **data),
        back=case.get_absolute_url(),
        subtitle=wording.REOPENING,
        above=[report.totals(case)],
    )
