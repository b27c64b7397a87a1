"""A change to a membership, as a request for a second person."""

from collections.abc import Callable, Iterator
from datetime import date

from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.approvals import Approvable, WayBack
from backoffice.models import Request, Role, User
from backoffice.phrases import Phrase, phrase
from participants.models import Membership
from rulebook import plausible


def far_days(**values: object) -> Iterator[Phrase]:
    for day in values.values():
        if isinstance(day, date) and plausible.too_far(day, clock.today()):
            yield phrase(gettext_noop("{day} is more than half a year ahead."), day=day)


class Change:
    def __init__(self, name: str, title: str, service: Callable[..., object], way_back: WayBack) -> None:
        """`service` takes the membership, `by` and the change's values. `title` names `{membership}` and `{member}`."""
        self._title, self._service = title, service
        self.approval = Approvable(name, self._apply, way_back=way_back, doubts=far_days)

    def _apply(self, *, membership: Membership, **values: object) -> Membership:
        self._service(membership, **values)
        return membership

    def request(self, membership: Membership, *, by: User, **values: object) -> Request:
        title = phrase(self._title, membership=membership, member=membership.member)
        why = str(values.get("reason", ""))
        return self.approval.request(
            title, by=by, key=membership.pk, why=why, role=Role.OPERATIONS, membership=membership, **values
        )
