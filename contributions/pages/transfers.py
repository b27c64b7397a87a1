"""Releasing withdrawals, and confirming what the depository has done."""

from collections.abc import Sequence

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.pages.approvals import propose
from backoffice.phrases import Phrase
from backoffice.ui import fields
from backoffice.ui.blocks import Document, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.page import show
from contributions.assets import instructions, orders, withdrawals
from contributions.models import Instruction
from contributions.pages.instructions import direction, for_another, label, related
from contributions.position.positions import Positions


def _pending() -> dict[Instruction, str | Link]:
    asked = withdrawals.awaiting_release()
    return {
        each: withdrawals.obstacle(each)
        or (Link(_("Awaiting approval"), asked[each.pk].get_absolute_url()) if each.pk in asked else "")
        for each in related().filter(state=Instruction.State.PENDING, quantity__lt=0).order_by("due", "id")
    }


def _with_depository() -> list[Instruction]:
    return [
        each
        for each in related().filter(state__in=Instruction.OPEN).order_by("id")
        if instructions.awaits_confirmation(each)
    ]


def page(request: HttpRequest) -> HttpResponse:
    pending, sent = _pending(), _with_depository()
    waiting = [
        [
            link(each),
            Noted(str(each.membership), each.membership.member.name),
            each.asset,
            each.amount,
            each.due,
            cause or Badge(_("Ready"), "good"),
        ]
        for each, cause in pending.items()
    ]
    now = Positions()
    stopped = {each: cause for each in sent if each.quantity < 0 and (cause := withdrawals.stopped(each, now))}
    listed = [
        [link(each), direction(each), str(each.membership), each.asset, each.amount, each.account, each.due]
        for each in sent
        if each not in stopped
    ]
    blocks = [
        *(
            Message(
                fill(_("Stop the transfer {instruction} at the depository. {cause}"), instruction=each, cause=cause),
                "bad",
                [_("It is off the list below. If the depository has already made it, confirm it all the same.")],
            )
            for each, cause in stopped.items()
        ),
        Grid(
            _("Withdrawals to release"),
            [_("Number"), _("Contribution"), _("Asset"), _("Quantity"), _("Due"), _("State")],
            waiting,
            _("No withdrawal is waiting."),
            actions=[Action(_("Release"), url("instructions-release"), True)] if not all(pending.values()) else [],
        ),
        Grid(
            _("Transfers for the depository"),
            [_("Number"), _("Kind"), _("Contribution"), _("ISIN"), _("Quantity"), _("Member's account"), _("Due")],
            listed,
            _("No transfer is waiting for the depository."),
            actions=[Action(_("Confirm the transfer"), url("instructions-confirm"), True)]
            if any(each.user_id != request.user.pk for each in sent)
            else [],
        ),
    ]
    return show(request, Document(_("Transfers"), blocks, trail=[Link(_("Instructions"), url("instructions"))]))


def _ticked(request: HttpRequest, offered: Sequence[Instruction], **more: forms.Field) -> tuple[type[forms.Form], Data]:
    """A form to choose among them, and its initial values."""
    known = {str(each.pk): each for each in offered}
    ticked = forms.TypedMultipleChoiceField(
        label=_("Instructions"),
        choices=[(key, label(each)) for key, each in known.items()],
        coerce=known.__getitem__,
        widget=forms.CheckboxSelectMultiple,
    )
    return form_of(chosen=ticked, **more), {"chosen": request.GET.getlist("chosen") or list(known)}


def release(request: HttpRequest) -> HttpResponse:
    form, initial = _ticked(request, [each for each, cause in _pending().items() if not cause])
    return propose(
        request,
        _("Release"),
        form,
        lambda data: withdrawals.request_release(data["chosen"], by=user_of(request)),
        back=url("transfers"),
        initial=initial,
    )


def confirm(request: HttpRequest) -> HttpResponse:
    time = fields.MomentField(
        label=_("Registered by the depository at"), required=False, help_text=_("Left empty, now.")
    )
    waiting = _with_depository()
    # One's own are not offered. Sent all the same, they are refused with the reason.
    own = [] if request.method == "POST" else [each for each in waiting if each.user_id == request.user.pk]
    form, initial = _ticked(request, [each for each in waiting if each not in own], time=time)

    def act(data: Data) -> None:
        for each in data["chosen"]:
            instructions.confirm(each, time=data["time"], by=user_of(request))

    def doubts(data: Data) -> list[Phrase]:
        return [
            text
            for each in data["chosen"]
            for text in orders.doubts(membership=each.membership, asset=each.asset, quantity=each.quantity)
        ]

    title = _("Confirm the transfer")
    return ask(
        request,
        title,
        form,
        act,
        button=title,
        back=url("transfers"),
        initial=initial,
        doubts=doubts,
        above=[for_another(each) for each in own],
    )
