"""The one way to act with a second person: a request, and another's approval that carries it out."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, outbox
from backoffice.db import books, digest
from backoffice.errors import Refusal
from backoffice.models import Request, Role, User
from backoffice.phrases import Phrase, pack, phrase, unpack
from backoffice.ui.blocks import Block

State = Request.State
_known: dict[str, "Approvable"] = {}
Describer = Callable[..., Sequence[Block | None]]
_Shown = TypeVar("_Shown", bound=Describer)


def _undescribed(**values: object) -> NoReturn:
    raise NotImplementedError("No module that is imported at start-up describes this request with `shown_by`.")


@dataclass(frozen=True)
class Approvable:
    """A kind of request. Making one registers it. Each function takes the request's values by keyword."""

    name: str
    apply: Callable[..., Any]
    """Also takes `by`, the approver. It may return the object or address that shows the result."""
    describe: Describer = _undescribed
    """What the approver sees. A service leaves it out, and a page module supplies it with `shown_by`."""
    dropped: Callable[..., None] | None = None
    """Called, with `by`, when a request is rejected or withdrawn."""
    authors: Callable[..., Collection[User]] | None = None
    """Those besides the requester who had a hand in it, and so cannot approve it."""
    rehearse: bool = True
    """Tries `apply` and rolls it back on request, so that the requester hears of a refusal at once."""

    def __post_init__(self) -> None:
        _known[self.name] = self

    def shown_by(self, describe: _Shown) -> _Shown:
        object.__setattr__(self, "describe", describe)
        return describe

    def pending(self, key: Any = None) -> QuerySet[Request]:
        found = Request.objects.filter(action=self.name, state=State.PENDING)
        return found if key is None else found.filter(key=f"{self.name}:{key}")

    def request(
        self,
        title: Phrase,
        /,
        *,
        by: User | None,
        key: Any = None,
        why: str = "",
        role: str = Role.OPERATIONS,
        **values: Any,
    ) -> Request:
        payload = pack(values)
        key = digest(payload) if key is None else key
        with books():
            if waiting := self.pending(key).first():
                raise Refusal(_("“{title}” is already awaiting approval."), title=waiting)
            if self.rehearse:
                with transaction.atomic():
                    self.apply(by=by, **unpack(payload))
                    transaction.set_rollback(True)
            request = Request.objects.create(
                action=self.name,
                title=title,
                payload=payload,
                key=f"{self.name}:{key}",
                reason=why,
                role=role,
                requested_by=by,
                channel=audit.channel(),
            )
            logged: dict[str, Any] = {"reason": why}
            logged |= {name: value for name, value in values.items() if not isinstance(value, list)}
            audit.record(gettext_noop("Approval requested"), request, by=by, **logged)
            subject = phrase(gettext_noop("A request awaits your approval"))
            outbox.tell_role(role, f"request {request.pk}", subject, subject, request.get_absolute_url(), but=by)
            return request


def describe(request: Request) -> Sequence[Block | None]:
    return _known[request.action].describe(**unpack(request.payload))


def count_waiting(user: User) -> int:
    """How many requests this user can decide."""
    pending = Request.objects.filter(state=State.PENDING, role=user.role)
    return sum(not obstacle(each, user) for each in pending)


def obstacle(request: Request, user: User) -> str:
    """Why this user cannot decide the request, or ""."""
    authors = _known[request.action].authors
    if request.state != State.PENDING:
        return _("This request has already been decided.")
    if user.pk == request.requested_by_id or (authors and user in authors(**unpack(request.payload))):
        return _("You had a hand in this request, so someone else must decide it.")
    if user.role != request.role or not user.is_active:
        return _("Your role does not decide this kind of request.")
    return ""


def _check(request: Request, by: User) -> None:
    request.refresh_from_db()
    if cause := obstacle(request, by):
        raise Refusal(cause)


def _close(request: Request, state: str, action: str, by: User, comment: str) -> None:
    request.state, request.decided_by, request.decided, request.comment = state, by, clock.now(), comment
    request.save()
    audit.record(action, request, by=by, before={"state": State.PENDING}, state=state, comment=comment)
    if state != State.APPROVED and (dropped := _known[request.action].dropped):
        dropped(by=by, **unpack(request.payload))


@books()
def approve(request: Request, *, by: User) -> Any:
    """Carries the request out. If that is refused, it stays pending."""
    _check(request, by)
    result = _known[request.action].apply(by=by, **unpack(request.payload))
    address = result.get_absolute_url() if hasattr(result, "get_absolute_url") else result
    request.result_url = address if isinstance(address, str) else ""
    _close(request, State.APPROVED, gettext_noop("Request approved"), by, "")
    return result


@books()
def reject(request: Request, *, by: User, comment: str) -> None:
    _check(request, by)
    _close(request, State.REJECTED, gettext_noop("Request rejected"), by, comment)


@books()
def withdraw(request: Request, *, by: User) -> None:
    request.refresh_from_db()
    if request.state != State.PENDING or request.requested_by != by:
        raise Refusal(_("Only its requester can withdraw a request, and only while it is pending."))
    _close(request, State.WITHDRAWN, gettext_noop("Request withdrawn"), by, "")


def lapse(request: Request, *, by: User | None) -> None:
    """What it asks for has been cancelled or replaced, so nobody need decide it."""
    request.state, request.decided_by, request.decided = State.WITHDRAWN, by, clock.now()
    request.save()
    audit.record(
        gettext_noop("Request withdrawn"), request, by=by, before={"state": State.PENDING}, state=request.state
    )
