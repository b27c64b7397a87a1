"""The one way to act with a second person: a request, and another's approval that carries it out."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NoReturn, TypeVar

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import Model, QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import approval_mail, audit, clock
from backoffice.db import books, digest, rehearsal
from backoffice.errors import Refusal
from backoffice.models import Request, Role, User
from backoffice.phrases import Phrase, pack, unpack
from backoffice.ui.blocks import Block

State = Request.State
_known: dict[str, "Approvable"] = {}
Describer = Callable[..., Sequence[Block | None]]
_Shown = TypeVar("_Shown", bound=Describer)

foresight: list[Callable[[Callable[[], object]], Sequence[Block | None]]] = []
"""Each is given a way to carry a request out in a rehearsal, and shows what that does."""
checks: list[Callable[[Request], None]] = []
"""Each may refuse the approval of a request that events have overtaken."""
cautions: list[Callable[[Request], list[Phrase]]] = []
"""Each names grave effects of a request, which its approver must acknowledge in the browser."""
colleagues: dict[str, Callable[[User], QuerySet[User]]] = {}
"""For a role whose users decide only for their own organisation, who belongs to a user's."""


@dataclass(frozen=True)
class Stake:
    """How much a request is about, and by when it should be decided."""

    amount: Money | None = None
    detail: Phrase | None = None
    due: datetime | None = None

    def packed(self) -> dict[str, Any] | None:
        known = {"amount": self.amount, "detail": self.detail}
        return pack({name: value for name, value in known.items() if value is not None}) or None


stakes: list[Callable[[str, dict[str, Any]], Stake]] = []
"""Given a kind's name and a request's values; registered by the app that knows every kind."""


def _undescribed(**values: object) -> NoReturn:
    raise NotImplementedError("No module that is imported at start-up describes this request with `shown_by`.")


@dataclass(frozen=True, eq=False)
class WayBack:
    """How a mistaken action is mended, and the route of the page that does it."""

    how: str
    """Marked with gettext_noop."""
    route: str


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
    way_back: WayBack | None = None
    """Every action of the product has one."""
    doubts: Callable[..., Iterable[Phrase]] | None = None
    """Why its values look like a slip of the hand. A form then asks for confirmation, and the approver is warned."""
    foreseen: bool = True
    """Its page rehearses it, to show the effect in money. Off where `describe` already shows all of that."""

    goes_stale: bool = False
    """Other requests may overtake it, so where several are approved together it comes after them."""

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
                with rehearsal():
                    self.apply(by=by, **unpack(payload))
            stake = next((find(self.name, unpack(payload)) for find in stakes), Stake())
            request = Request.objects.create(
                action=self.name,
                title=title,
                payload=payload,
                key=f"{self.name}:{key}",
                reason=why,
                doubts=list(self.doubts(**unpack(payload))) if self.doubts else [],
                stake=stake.packed(),
                due=stake.due,
                role=role,
                requested_by=by,
                channel=audit.channel(),
            )
            logged: dict[str, Any] = {"reason": why}
            logged |= {
                name: value for name, value in values.items() if not isinstance(value, list) and name != "version"
            }
            audit.record(gettext_noop("Approval requested"), request, by=by, **logged)
            approval_mail.asked(request, set(_deciders(request)) - _makers(request))
            return request


def declared() -> list[Approvable]:
    return list(_known.values())


def _values(request: Request) -> dict[str, Any]:
    try:
        return unpack(request.payload)
    except ObjectDoesNotExist:
        raise Refusal(_("What this request concerns no longer exists.")) from None


def describe(request: Request) -> Sequence[Block | None]:
    return _known[request.action].describe(**_values(request))


def foresee(request: Request) -> list[Block | None]:
    """What approving it now would do. It raises the refusal that approval would meet."""
    action = _known[request.action]
    if not action.foreseen or request.role != Role.OPERATIONS:
        return []
    with rehearsal():
        return [
            block
            for show in foresight
            for block in show(lambda: action.apply(by=request.requested_by, **_values(request)))
        ]


def to_acknowledge(request: Request) -> list[Phrase]:
    return [caution for find in cautions for caution in find(request)]


def goes_stale(request: Request) -> bool:
    return _known[request.action].goes_stale


def way_back(request: Request) -> WayBack | None:
    return _known[request.action].way_back


def _deciders(request: Request) -> QuerySet[User]:
    own = colleagues.get(request.role)
    users = own(request.requested_by) if own and request.requested_by else User.objects.all()
    return users.filter(role=request.role, is_active=True, read_only=False)


def _makers(request: Request) -> set[User]:
    """Its requester, and whoever else had a hand in it."""
    authors, found = _known[request.action].authors, {request.requested_by} if request.requested_by else set()
    with suppress(ObjectDoesNotExist):
        found.update(authors(**unpack(request.payload)) if authors else ())
    return found


def visible_to(user: User) -> QuerySet[Request]:
    """Staff see all requests. A member's users see those that its own users decide."""
    own = colleagues.get(user.role)
    return Request.objects.filter(role=user.role, requested_by__in=own(user)) if own else Request.objects.all()


def concerning(*subjects: Model) -> list[Request]:
    """The pending requests that have one of these among their values."""
    wanted = [pack({"row": each})["row"] for each in subjects]
    pending = Request.objects.filter(state=State.PENDING).order_by("id")
    return [each for each in pending if any(value in wanted for value in each.payload.values())]


def waiting_for(user: User) -> list[Request]:
    """The requests that this user can decide, oldest first."""
    pending = visible_to(user).filter(state=State.PENDING, role=user.role).order_by("id")
    return [each for each in pending if not obstacle(each, user)]


def count_waiting(user: User) -> int:
    """How many requests this user can decide."""
    return len(waiting_for(user))


def obstacle(request: Request, user: User) -> str:
    """Why this user cannot decide the request, or ""."""
    authors = _known[request.action].authors
    if request.state != State.PENDING:
        return _("This request has already been decided.")
    if user.pk == request.requested_by_id or (authors and user in authors(**_values(request))):
        return _("You had a hand in this request, so someone else must decide it.")
    outsider = request.role in colleagues and not _deciders(request).filter(pk=user.pk).exists()
    if user.role != request.role or not user.is_active or outsider:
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
        with suppress(ObjectDoesNotExist):
            dropped(by=by, **unpack(request.payload))


@books()
def approve(request: Request, *, by: User) -> Any:
    """Carries the request out. If that is refused, it stays pending."""
    _check(request, by)
    if request.requested_by and not request.requested_by.is_active:
        raise Refusal(_("Its requester has been deactivated. Reject it, and have it requested anew."))
    for check in checks:
        check(request)
    result = _known[request.action].apply(by=by, **_values(request))
    address = result.get_absolute_url() if hasattr(result, "get_absolute_url") else result
    request.result_url = address if isinstance(address, str) else ""
    _close(request, State.APPROVED, gettext_noop("Request approved"), by, "")
    return result


@books()
def reject(request: Request, *, by: User, comment: str) -> None:
    _check(request, by)
    _close(request, State.REJECTED, gettext_noop("Request rejected"), by, comment)
    approval_mail.rejected(request, (each for each in _makers(request) if each.is_active))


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
