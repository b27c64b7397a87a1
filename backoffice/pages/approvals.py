"""The one inbox for everything that needs a second person."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Case, F, QuerySet, When
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext, gettext_noop, ngettext
from django.utils.translation import gettext_lazy as _

from backoffice import approvals, audit, clock, undoing
from backoffice.access import user_of
from backoffice.db import books, rehearsal
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request, User
from backoffice.phrases import joined, say, unpack
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Block, Document, Doubts, Facts, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import Data, ask, form_of, to_confirm
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show

TONES = {"pending": "warn", "approved": "good", "rejected": "plain"}


def state(request: Request) -> Badge:
    return Badge(request.get_state_display(), TONES.get(request.state, "plain"))


def _requester(request: Request) -> Any:
    return request.requested_by or audit.CHANNELS[request.channel]


def _stake(request: Request) -> Noted | str | None:
    known = unpack(request.stake or {})
    return Noted(known["amount"], known.get("detail", "")) if "amount" in known else known.get("detail")


def _due(request: Request) -> Noted | None:
    if request.due is None or request.state != Request.State.PENDING:
        return None
    return Noted(request.due, Badge(_("Late"), "bad") if request.due < clock.now() else "")


def particulars(request: Request) -> list[tuple[Any, Any]]:
    """Who asked, how much, by when and why."""
    rows = [
        (_("Asked by"), Noted(_requester(request), request.created)),
        (_("Amount"), _stake(request)),
        (_("Decide by"), _due(request)),
        (_("Reason"), request.reason),
    ]
    return [(label, value) for label, value in rows if value]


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
    """A form whose outcome waits for a second person. With `preview=foreseen(act)` it first shows what they will see.

    Any other preview also tries the request, so that what would be refused is refused at once.
    """
    if (preview := options.get("preview")) and not isinstance(preview, _Foreseen):
        options["preview"] = _tried(preview, act)
    done = _("Sent for approval. Nothing happens until a second person approves it.")
    return ask(request, title, form, act, button=_("Send for approval"), done=done, **options)


def _tried(
    preview: Callable[[Data], Sequence[Block | None]], act: Callable[[Data], Request]
) -> Callable[[Data], Sequence[Block | None]]:
    def tried(data: Data) -> Sequence[Block | None]:
        blocks = preview(data)
        with rehearsal():
            act(dict(data))
        return blocks

    return tried


@dataclass(frozen=True)
class _Foreseen:
    act: Callable[[Data], Request]

    def __call__(self, data: Data) -> list[Block | None]:
        with rehearsal():
            made = self.act(dict(data))
            return [
                to_confirm(made.doubts) if made.doubts else None,
                *approvals.describe(made),
                *approvals.foresee(made),
            ]


def foreseen(act: Callable[[Data], Request]) -> Callable[[Data], list[Block | None]]:
    return _Foreseen(act)


def with_reason(
    request: HttpRequest,
    title: Any,
    act: Callable[[Data], Request],
    back: str,
    reason: str = "reason",
    /,
    **asked: forms.Field,
) -> HttpResponse:
    """For an action that needs only a reason, in the field so named. The effect is shown at once, or else why it would be refused."""
    initial = {name: field.initial for name, field in asked.items()}
    try:
        effect = foreseen(act)(initial | {reason: "–"})
    except Refusal as refusal:
        if request.method != "POST":
            return show(request, Document(title, [Message(str(refusal), "warn")], actions=[Action(_("Back"), back)]))
        effect = []
    form, above = (
        form_of(**{reason: fields.long_text(_("Reason"))}, **asked),
        [each for each in effect if not isinstance(each, Doubts)],
    )
    return propose(request, title, form, act, back=back, above=above)


def undo(request: HttpRequest, name: str, pk: int) -> HttpResponse:
    if (way := undoing.declared().get(name)) is None:
        raise Http404
    subject = get_object_or_404(way.model._base_manager, pk=pk)
    return with_reason(
        request,
        say(way.title(subject)),
        lambda data: way.request(subject, by=user_of(request), **data),
        subject.get_absolute_url(),
    )


class Inbox(ListPage):
    title = _("Approvals")
    subtitle = _("Requests that need a second person, those still waiting first. Nobody approves their own.")
    empty = _("Nothing has needed approval yet.")
    columns = [
        Col(_("Request"), "", link),
        Col(_("Amount"), "", _stake),
        Col(_("Decide by"), "due", _due),
        Col(_("Asked"), "created"),
        Col(_("By"), "requested_by__name", _requester),
        Col(_("For"), "role", lambda each: each.get_role_display()),
        Col(_("State"), "state", state),
        Col(_("Decided by"), "decided_by__name", lambda each: each.decided_by and Noted(each.decided_by, each.comment)),
    ]
    filters = {"q": lists.search("title", "reason"), "state": lists.choice("state", _("State"), Request.State.choices)}

    def rows(self) -> QuerySet[Request]:
        waiting_first = Case(When(state=Request.State.PENDING, then=0), default=1)
        soonest = Case(When(state=Request.State.PENDING, then=F("due"))).asc(nulls_last=True)
        rows = approvals.visible_to(user_of(self.request))
        return rows.select_related("requested_by", "decided_by").order_by(waiting_first, soonest, "-id")

    def buttons(self) -> list[Action]:
        count = approvals.count_waiting(user_of(self.request))
        label = ngettext("Review {count} request together", "Review {count} requests together", count)
        return [Action(fill(label, count=count), url("approve-together"), True)] if count > 1 else []


def _find(request: HttpRequest, pk: int) -> Request:
    return get_object_or_404(approvals.visible_to(user_of(request)), pk=pk)


def _content(found: Request) -> tuple[list[Block | None], str]:
    """What it asks for and would do, and why it would now be refused. Time may have overtaken it."""
    pending, blocks = found.state == Request.State.PENDING, list[Block | None]()
    try:
        blocks += approvals.describe(found)
        blocks += approvals.foresee(found) if pending else []
    except Refusal as refusal:
        return blocks, str(refusal) if pending else ""
    return blocks, ""


def _acknowledgement(found: Request) -> Doubts | None:
    with suppress(Refusal):  # Approval meets the same refusal, and shows it.
        if cautions := approvals.to_acknowledge(found):
            return replace(to_confirm(cautions), form="post", intended=True)
    return None


@books()
def _approve(found: Request, by: User, confirmed: str) -> None:
    found.refresh_from_db()
    if not approvals.obstacle(found, by) and (cautions := approvals.to_acknowledge(found)):
        if confirmed != to_confirm(cautions).seal:
            raise Refusal(_("Read the warning, and tick the box to acknowledge it."))
        audit.record(gettext_noop("Warning acknowledged"), found, by=by, reason=joined(cautions, " "))
    approvals.approve(found, by=by)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    found, user = _find(request, pk), user_of(request)
    content, refusal = _content(found)
    pending, obstacle = found.state == Request.State.PENDING, approvals.obstacle(found, user)
    facts = particulars(found)
    if not pending:
        facts.append((found.get_state_display(), Noted(found.decided_by, found.decided)))
    if found.comment:
        facts.append((_("Comment"), found.comment))
    if found.state == Request.State.APPROVED and (way_back := approvals.way_back(found)):
        facts.append((_("If it was a mistake"), gettext(way_back.how)))
    actions = [Action(_("See the result"), found.result_url)] if found.result_url else []
    if pending and found.requested_by == user:
        actions.append(Action(_("Withdraw"), url("withdraw-request", pk)))
    if not obstacle:
        actions.append(Action(_("Reject"), url("reject", pk)))
    blocks = [
        Message(obstacle) if pending and obstacle else None,
        Message(_("This can no longer be approved:"), "bad", [refusal]) if refusal else None,
        Message(_("This looks like a mistake:"), "bad", list(map(say, found.doubts))) if found.doubts else None,
        None if obstacle or refusal else _acknowledgement(found),
        Facts(_("Request"), facts),
        *content,
    ]
    document = Document(
        str(found), blocks, "", actions, [Link(_("Approvals"), url("approvals"))], state(found), [found]
    )
    post = None if obstacle or refusal else {"url": url("approve", pk), "label": _("Approve"), "role": found.role}
    return show(request, document, post=post)


def approve(request: HttpRequest, pk: int) -> HttpResponse:
    found = _find(request, pk)
    if request.method == "POST":
        try:
            _approve(found, user_of(request), request.POST.get("confirmed", ""))
        except Refusal as refusal:
            messages.error(request, str(refusal))
        else:
            messages.success(request, _("Approved and carried out."))
            return redirect(found.result_url or found)
    return redirect(found)


def reject(request: HttpRequest, pk: int) -> HttpResponse:
    found = _find(request, pk)
    return ask(
        request,
        _("Reject this request?"),
        form_of(comment=fields.long_text(_("Why"), help_text=_("Whoever asked for it gets this by e-mail."))),
        lambda data: approvals.reject(found, by=user_of(request), **data),
        button=_("Reject"),
        back=found.get_absolute_url(),
        subtitle=str(found),
        danger=True,
    )


def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    found = _find(request, pk)
    return ask(
        request,
        _("Withdraw this request?"),
        form_of(),
        lambda data: approvals.withdraw(found, by=user_of(request)),
        button=_("Withdraw"),
        back=found.get_absolute_url(),
        subtitle=str(found),
    )
