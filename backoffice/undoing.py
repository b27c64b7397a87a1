"""The way back from an action: a request, with a reason, to undo what it made."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, Protocol, TypeVar

from django.db.models import Model
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase, say
from backoffice.ui.blocks import Block, Message
from backoffice.ui.cells import Action, url

_Subject = TypeVar("_Subject", bound=Model)
_Acted = TypeVar("_Acted", bound=Model, contravariant=True)
_known: dict[str, "Undo[Any]"] = {}

_AGAIN = WayBack(gettext_noop("What was undone can be recorded again."), "approval")


class _Act(Protocol[_Acted]):
    def __call__(self, subject: _Acted, /, *, reason: str, by: User | None) -> object: ...


class Undo(WayBack, Generic[_Subject]):
    """Making one registers it, with its approval and its page.

    It works from what the action stored, not from its request, so it serves whichever way the action came.
    """

    def __init__(
        self,
        name: str,
        model: type[_Subject],
        title: str,
        act: _Act[_Subject],
        obstacle: Callable[[_Subject], str],
        later: Callable[[_Subject], Iterable[str]] = lambda subject: (),
        version: Callable[[_Subject], int] = lambda subject: 0,
    ) -> None:
        """`title` is marked with gettext_noop, and may name the `{subject}`.

        `obstacle` says why it cannot be undone now, or gives "". `later` names what has since depended on it and will
        not show in the effect that a rehearsal finds. Where the action can be repeated on one subject, `version` keeps a
        request from undoing a later one than was meant.
        """
        super().__init__(gettext_noop("It can be undone from its own page."), "undo")
        self.name, self.model, self.obstacle = name, model, obstacle
        self._title, self._act, self._later, self._version = title, act, later, version
        self.approval = Approvable(f"undo-{name}", self.apply, self._describe, way_back=_AGAIN)
        _known[name] = self

    def title(self, subject: _Subject) -> Phrase:
        return phrase(self._title, subject=subject)

    def apply(self, *, subject: _Subject, reason: str, by: User | None, version: int | None = None) -> _Subject:
        if cause := self.obstacle(subject):
            raise Refusal(cause)
        if version not in (None, self._version(subject)):
            raise Refusal(
                _("{subject} has changed since this was requested. Reject it and ask again."), subject=subject
            )
        title = self.title(subject)
        self._act(subject, reason=reason, by=by)
        audit.record(gettext_noop("Undone"), subject, by=by, subject=title, reason=reason)
        return subject

    def request(self, subject: _Subject, *, reason: str, by: User) -> Request:
        if not reason.strip():
            raise Refusal(_("Give the reason."))
        return self.approval.request(
            self.title(subject),
            by=by,
            key=subject.pk,
            why=reason,
            subject=subject,
            reason=reason,
            version=self._version(subject),
        )

    def _describe(self, *, subject: _Subject, reason: str, version: int = 0) -> list[Block | None]:
        later = [] if self.obstacle(subject) else list(self._later(subject))
        return [
            Message(say(self.title(subject)), action=Action(_("Open"), subject.get_absolute_url())),  # type: ignore[attr-defined]
            Message(_("Bear in mind:"), "warn", later) if later else None,
        ]

    def offered(self, subject: _Subject, label: object = "") -> list[Action]:
        """Its button, unless it would be refused."""
        return [] if self.obstacle(subject) else [Action(label or _("Undo"), url("undo", self.name, subject.pk))]


def declared() -> dict[str, Undo[Any]]:
    return dict(_known)
