"""The one inbox for everything that needs a second person."""

from collections.abc import Callable, Iterable
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Case, QuerySet, When
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext_lazy as _

from backoffice import approvals, audit
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Document, Facts, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show

TONES = {"pending": "warn", "approved": "good", "rejected": "bad"}


def state(request: Request) -> Badge:
    return Badge(request.get_state_display(), TONES.get(request.state, "plain"))


def _requester(request: Request) -> Any:
    return request.requested_by or audit.CHANNELS[request.channel]


def awaiting(requests: Iterable[Request]) -> list[Message]:
    """For the page of the thing that the requests concern."""
    return [
        Message(
            fill(_("Awaiting a second person: {title}"), title=each),
            "warn",
            action=Action(_("Open"), each.get_absolute_url()),
        )
        for each in requests
    ]


def propose(
    request: HttpRequest, title: Any, form: type[forms.Form], act: Callable[[Data], Request], **options: Any
) -> HttpResponse:
    """A form whose outcome waits for a second person."""
    done = _("Sent for approval. Nothing happens until a second person approves it.")
    return ask(request, title, form, act, button=_("Send for approval"), done=done, **options)


class Inbox(ListPage):
    title = _("Approvals")
    subtitle = _("Requests that need a second person, those still waiting first. Nobody approves their own.")
    empty = _("Nothing has needed approval yet.")
    columns = [
        Col(_("Request"), "", link),
        Col(_("Asked"), "created"),
        Col(_("By"), "requested_by__name", _requester),
        Col(_("For"), "role", lambda each: each.get_role_display()),
        Col(_("State"), "state", state),
        Col(_("Decided by"), "decided_by__name", lambda each: each.decided_by),
    ]
    filters = {"q": lists.search("title", "reason"), "state": lists.choice("state", _("State"), Request.State.choices)}

    def rows(self) -> QuerySet[Request]:
        waiting_first = Case(When(state=Request.State.PENDING, then=0), default=1)
        return Request.objects.select_related("requested_by", "decided_by").order_by(waiting_first, "-id")


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    found, user = get_object_or_404(Request, pk=pk), user_of(request)
    pending, obstacle = found.state == Request.State.PENDING, approvals.obstacle(found, user)
    facts: list[tuple[Any, Any]] = [(_("Asked by"), Noted(_requester(found), found.created))]
    if found.reason:
        facts.append((_("Reason"), found.reason))
    if not pending:
        facts.append((found.get_state_display(), Noted(found.decided_by, found.decided)))
    if found.comment:
        facts.append((_("Comment"), found.comment))
    actions = [Action(_("See the result"), found.result_url)] if found.result_url else []
    if pending and found.requested_by == user:
        actions.append(Action(_("Withdraw"), url("withdraw-request", pk)))
    if not obstacle:
        actions.append(Action(_("Reject"), url("reject", pk)))
    blocks = [
        Message(obstacle) if pending and obstacle else None,
        Facts(_("Request"), facts),
        *approvals.describe(found),
    ]
    document = Document(
        str(found), blocks, "", actions, [Link(_("Approvals"), url("approvals"))], state(found), [found]
    )
    post = None if obstacle else {"url": url("approve", pk), "label": _("Approve"), "role": found.role}
    return show(request, document, post=post)


def approve(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Request, pk=pk)
    if request.method == "POST":
        try:
            approvals.approve(found, by=user_of(request))
        except Refusal as refusal:
            messages.error(request, str(refusal))
        else:
            messages.success(request, _("Approved and carried out."))
            return redirect(found.result_url or found)
    return redirect(found)


def reject(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Request, pk=pk)
    return ask(
        request,
        _("Reject this request?"),
        form_of(comment=fields.long_text(_("Why"))),
        lambda data: approvals.reject(found, by=user_of(request), **data),
        button=_("Reject"),
        back=found.get_absolute_url(),
        subtitle=str(found),
        danger=True,
    )


def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Request, pk=pk)
    return ask(
        request,
        _("Withdraw this request?"),
        form_of(),
        lambda data: approvals.withdraw(found, by=user_of(request)),
        button=_("Withdraw"),
        back=found.get_absolute_url(),
        subtitle=str(found),
    )
