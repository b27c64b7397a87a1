"""Published runs that a backdated resolution or a corrected input has overtaken."""

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.pages.approvals import awaiting, propose
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Grid, Message
from backoffice.ui.cells import Action, link, url
from backoffice.ui.forms import ask, form_of
from backoffice.ui.page import show
from contributions.models import AffectedRun, Run
from contributions.pages import onward
from contributions.pages.choices import fund_field
from contributions.pages.previews.corrections import preview, several
from contributions.runs import corrections
from funds.models import Fund, InputChange

COMPARED_AT_ONCE = 30
"""More runs than this are left to the worker."""


def _fund(fund: Fund) -> list[Block]:
    blocks: list[Block] = [
        *awaiting(corrections.CORRECTION.pending(fund.pk)),
        *awaiting(corrections.LEAVING.pending(fund.pk)),
    ]
    if change := InputChange.objects.filter(fund=fund).order_by("since").first():
        if Run.objects.current().filter(fund=fund, date__gte=change.since).count() <= COMPARED_AT_ONCE:
            corrections.review(fund)
        else:
            blocks.append(
                Message(
                    fill(_("The runs of {fund} are being compared with changed inputs. Reload in a moment."), fund=fund)
                )
            )
    affected = (
        AffectedRun.objects.filter(run__fund=fund)
        .select_related("run")
        .defer("run__stored_inputs")
        .order_by("run__date")
    )
    rows = [
        [
            link(each.run, each.run.date),
            _("Not worked out") if each.changed is None else each.changed,
            None if each.moved is None else pln(each.moved),
            "; ".join(map(say, each.causes)),
        ]
        for each in affected
    ]
    header = [_("Run"), _("Calls and refunds that change"), _("By in all"), _("Changed since")]
    return [*blocks, Grid(fund.title, header, rows, _("The published runs agree with today's inputs."))]


def _affected() -> QuerySet[Fund]:
    return Fund.objects.filter(pk__in=AffectedRun.objects.values("run__fund"))


def page(request: HttpRequest) -> HttpResponse:
    subtitle = _(
        "A published run never changes by itself. These would come out otherwise on today's inputs and resolutions."
    )
    waiting = awaiting([*corrections.CORRECTIONS.pending(), *corrections.LEAVING_ALL.pending()])
    blocks = [*waiting, *(block for fund in Fund.objects.all() for block in _fund(fund))]
    actions = [Action(_("Compare earlier runs again"), url("corrections-compare"))]
    if not _affected().exists():
        blocks[:0] = onward.rebuilding()
    elif not waiting:
        actions.append(Action(_("Leave as published"), url("corrections-leave")))
        actions.append(Action(_("Issue a correction"), url("corrections-issue"), True))
    return show(request, Document(_("Corrections"), blocks, subtitle, actions))


def _several(request: HttpRequest, title: str, note: str, *, leave: bool) -> HttpResponse:
    corrections.review_all()
    funds = forms.ModelMultipleChoiceField(
        _affected(),
        label=_("Funds"),
        to_field_name="code",
        initial=list(_affected()),
        widget=forms.CheckboxSelectMultiple,
    )
    return propose(
        request,
        title,
        form_of(funds=funds, reason=fields.long_text(_("Reason"), help_text=note)),
        lambda data: corrections.request_all(
            list(data["funds"]), reason=data["reason"], by=user_of(request), leave=leave
        ),
        back=url("corrections"),
        preview=lambda data: several(plans=corrections.plan_all(data["funds"], leave=leave)),
    )


def issue_all(request: HttpRequest) -> HttpResponse:
    return _several(
        request, _("Issue a correction"), _("Every member of the fund reads this on its statement."), leave=False
    )


def leave_all(request: HttpRequest) -> HttpResponse:
    return _several(
        request, _("Leave as published"), _("The next run uses the changed inputs in any case."), leave=True
    )


def compare(request: HttpRequest) -> HttpResponse:
    return ask(
        request,
        _("Compare earlier runs again"),
        form_of(fund=fund_field(), since=fields.DateField(label=_("From"))),
        lambda data: corrections.list_again(by=user_of(request), **data),
        button=_("Compare"),
        back=url("corrections"),
        subtitle=_("Runs that were left as published are listed again, if they still differ."),
    )


def issue(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    return propose(
        request,
        fill(_("Correct the runs of {fund}"), fund=code),
        form_of(
            reason=fields.long_text(_("Reason"), help_text=_("Every member of the fund reads this on its statement."))
        ),
        lambda data: corrections.request(fund, by=user_of(request), **data),
        back=url("corrections"),
        preview=lambda data: preview(fund),
    )


def leave(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    return propose(
        request,
        fill(_("Leave the runs of {fund} as published"), fund=code),
        form_of(reason=fields.long_text(_("Reason"))),
        lambda data: corrections.request_leaving(fund, by=user_of(request), **data),
        back=url("corrections"),
        subtitle=_("The next run uses the changed inputs in any case."),
    )
