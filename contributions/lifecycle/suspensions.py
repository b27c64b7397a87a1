"""Suspending a member in a fund. What that does to its requirement is the run's business."""

from datetime import date

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import Phrase, phrase
from backoffice.undoing import Undo
from contributions.lifecycle.changes import Change
from contributions.lifecycle.days import check_not_run
from contributions.models import Suspension
from funds import lookup
from participants import notices
from participants.models import Membership


def unfinished(membership: Membership, day: date) -> QuerySet[Suspension]:
    return Suspension.unfinished(day).filter(fund=membership.fund_id, member=membership.member_id)


def _changed(suspension: Suspension, day: date, text: Phrase) -> None:
    notices.tell([suspension.member], text, topic=notices.Topic.MEMBERSHIP)
    lookup.note_change(suspension.fund, day, phrase(gettext_noop("Suspension of {member}"), member=suspension.member))


@books()
def suspend(membership: Membership, *, day: date, reason: str, by: User) -> None:
    check_not_run(membership.fund, day)
    if unfinished(membership, day).exists():
        raise Refusal(_("The member is already suspended."))
    takes_part = membership.admitted and membership.start_date <= day <= (membership.end_date or date.max)
    if not takes_part or membership.has_defaulted(day):
        raise Refusal(_("{membership} does not take part on {day}."), membership=membership, day=day)
    suspension = Suspension.objects.create(fund=membership.fund, member=membership.member, start=day)
    audit.record(gettext_noop("Member suspended"), membership, by=by, day=day, reason=reason)
    text = phrase(gettext_noop("Your participation in {fund} is suspended from {day}."), fund=membership.fund, day=day)
    _changed(suspension, day, text)


@books()
def restore(membership: Membership, *, day: date, reason: str, by: User) -> None:
    check_not_run(membership.fund, day)
    suspension = unfinished(membership, day).filter(start__lte=day).first()
    if suspension is None:
        raise Refusal(_("The member is not suspended on that day."))
    Suspension.objects.filter(pk=suspension.pk).update(returns=day)
    audit.record(gettext_noop("Member restored"), membership, by=by, day=day, reason=reason)
    text = phrase(gettext_noop("Your participation in {fund} is restored from {day}."), fund=membership.fund, day=day)
    _changed(suspension, day, text)


def _undo(suspension: Suspension, /, *, reason: str, by: User | None) -> None:
    Suspension.objects.filter(pk=suspension.pk).update(undone=True)
    message = gettext_noop("Your suspension in {fund} from {day} was recorded in error, and does not apply.")
    _changed(suspension, suspension.start, phrase(message, fund=suspension.fund, day=suspension.start))


def _undo_return(suspension: Suspension, /, *, reason: str, by: User | None) -> None:
    assert suspension.returns
    Suspension.objects.filter(pk=suspension.pk).update(returns=None)
    message = gettext_noop("The end of your suspension in {fund} on {day} was recorded in error, and it goes on.")
    _changed(suspension, suspension.returns, phrase(message, fund=suspension.fund, day=suspension.returns))


def _return_obstacle(suspension: Suspension) -> str:
    if suspension.undone or not suspension.returns:
        return _("The member is not suspended on that day.")
    later = Suspension.objects.filter(fund=suspension.fund_id, member=suspension.member_id, start__gt=suspension.start)
    return _("The member has been suspended again since. Undo that first.") if later.exists() else ""


UNDO = Undo(
    "suspension",
    Suspension,
    gettext_noop("Undo the suspension of {subject}"),
    _undo,
    lambda suspension: _("This has already been undone.") if suspension.undone else "",
)
UNDO_RETURN = Undo(
    "return", Suspension, gettext_noop("Undo the end of the suspension of {subject}"), _undo_return, _return_obstacle
)
SUSPENDING = Change("suspension", gettext_noop("Suspend {membership}, {member}"), suspend, UNDO)
RESTORING = Change("return", gettext_noop("End the suspension of {membership}, {member}"), restore, UNDO_RETURN)
