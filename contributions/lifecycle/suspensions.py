"""Suspending a member in a fund. What that does to its requirement is the run's business."""

from datetime import date

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import phrase
from contributions.lifecycle.days import check_not_run
from contributions.models import Suspension
from participants import notices
from participants.models import Membership


def unfinished(membership: Membership, day: date) -> QuerySet[Suspension]:
    return Suspension.unfinished(day).filter(fund=membership.fund_id, member=membership.member_id)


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
    notices.send([membership.member], f"suspension {suspension.pk}", text)


@books()
def restore(membership: Membership, *, day: date, reason: str, by: User) -> None:
    check_not_run(membership.fund, day)
    suspension = unfinished(membership, day).filter(start__lte=day).first()
    if suspension is None:
        raise Refusal(_("The member is not suspended on that day."))
    Suspension.objects.filter(pk=suspension.pk).update(returns=day)
    audit.record(gettext_noop("Member restored"), membership, by=by, day=day, reason=reason)
    text = phrase(gettext_noop("Your participation in {fund} is restored from {day}."), fund=membership.fund, day=day)
    notices.send([membership.member], f"return {suspension.pk} {day}", text)
