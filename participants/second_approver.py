"""A member's own rule that a second of its users approves each deposit and withdrawal."""

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Message
from participants import notices
from participants.models import Member


def _set(member: Member, wanted: bool, by: User) -> Member:
    if not audit.change(gettext_noop("Member changed"), member, by=by, second_approver=wanted):
        raise Refusal(_("Nothing would change."))
    message = (
        gettext_noop("From now on, a second of your users approves each deposit and withdrawal.")
        if wanted
        else gettext_noop("From now on, one of your users can instruct a deposit or withdrawal alone.")
    )
    notices.tell([member], phrase(message), member.get_absolute_url(), topic=notices.Topic.ACCESS)
    return member


@books()
def switch_on(member: Member, *, by: User) -> Member:
    """One person may, since it only adds a check."""
    member.refresh_from_db()
    if member.users.filter(user__is_active=True, user__read_only=False).count() < 2:
        raise Refusal(_("This needs two users who may give instructions."))
    return _set(member, True, by)


SWITCHING_OFF = Approvable(
    "second-approver",
    lambda member, by: _set(member, False, by),
    lambda member: [Message(_("One user could then instruct a deposit or withdrawal alone."), "warn")],
    way_back=WayBack(gettext_noop("It can be switched on again."), "second-approver"),
    foreseen=False,
)


def request_switching_off(member: Member, *, by: User) -> Request:
    """A colleague approves: another of the member's users, or another operator if it has none left."""
    title = phrase(gettext_noop("Do without a second approver at {member}"), member=member)
    return SWITCHING_OFF.request(title, by=by, key=f"{member.pk}:{by.role}", role=by.role, member=member)
