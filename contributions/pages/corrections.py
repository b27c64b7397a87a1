"""Published runs that a backdated resolution or a corrected input has overtaken."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.pages.approvals import awaiting, propose
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Grid, Message
from backoffice.ui.cells import Action, link, url
from backoffice.ui.forms import form_of
from backoffice.ui.page import show
from contributions.models import AffectedRun, Run
from contributions.pages.previews.corrections import preview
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
    rows = [[link(each.run, each.run.date), each.run.size, "; ".join(map(say, each.causes))] for each in affected]
    actions = [
        Action(_("Leave as published"), url("correction-leave", fund.code)),
        Action(_("Issue a correction"), url("correction-issue", fund.code), True),
    ]
    empty = _("The published runs agree with today's inputs.")
    return [
        *blocks,
        Grid(
            fund.title,
            [_("Run"), _("Size published"), _("Changed since")],
            rows,
            empty,
            actions=actions if rows else [],
        ),
    ]


def page(request: HttpRequest) -> HttpResponse:
    subtitle = _(
        "A published run never changes by itself. These would come out otherwise on today's inputs and resolutions."
    )
    return show(
        request, Document(_("Corrections"), [block for fund in Fund.objects.all() for block in _fund(fund)], subtitle)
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
