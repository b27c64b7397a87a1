"""The e-mails about a request: to those who can decide it, and to its makers if it is rejected."""

from collections.abc import Iterable, Iterator

from django.utils.translation import gettext_noop

from backoffice import audit, outbox
from backoffice.models import Request, Role, User
from backoffice.phrases import Phrase, joined, phrase


def _without_amounts(request: Request) -> bool:
    """A member's e-mail leaves KDPW_CCP, so amounts stay in the portal. An instruction's title holds one."""
    return request.role == Role.MEMBER and "quantity" in request.payload


def _title(request: Request) -> Phrase:
    return phrase(gettext_noop("A deposit or withdrawal")) if _without_amounts(request) else request.title


def _facts(request: Request) -> Iterator[Phrase]:
    requester = request.requested_by or audit.CHANNELS[request.channel]
    yield phrase(gettext_noop("Asked by: {name}, {time}"), name=requester, time=request.created)
    if request.stake and request.role != Role.MEMBER:
        stake = {"message": "{amount} ({detail})" if len(request.stake) > 1 else f"{{{next(iter(request.stake))}}}"}
        yield phrase(gettext_noop("Amount: {amount}"), amount=stake | {"values": request.stake})
    if request.due:
        yield phrase(gettext_noop("Decide by: {time}"), time=request.due)
    if request.reason:
        yield phrase(gettext_noop("Reason: {reason}"), reason=request.reason)
    if request.doubts:
        yield phrase(gettext_noop("It looks like a mistake. Its page says why."))


def _send(users: Iterable[User], key: str, subject: Phrase, lines: Iterable[Phrase], request: Request) -> None:
    body, address = joined(lines, "\n"), request.get_absolute_url()
    outbox.queue(outbox.compose(each, key, subject, body, address) for each in sorted(users, key=lambda user: user.pk))


def asked(request: Request, deciders: Iterable[User]) -> None:
    subject = phrase(gettext_noop("To approve: {title}"), title=_title(request))
    _send(deciders, f"request {request.pk}", subject, _facts(request), request)


def rejected(request: Request, makers: Iterable[User]) -> None:
    subject = phrase(gettext_noop("Rejected: {title}"), title=_title(request))
    lines = [
        phrase(gettext_noop("Rejected by: {name}, {time}"), name=request.decided_by, time=request.decided),
        phrase(gettext_noop("Reason: {reason}"), reason=request.comment),
    ]
    _send(makers, f"rejected request {request.pk}", subject, lines, request)
