"""What a default stopped for its member, and starting that again.

It is read from the audit log, which cases of every format have, and which also holds what was stopped after the opening.
"""

from datetime import datetime
from itertools import chain

from django.db.models import Model, Q, QuerySet
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.models import AuditEvent, User
from collateral.models import Entry
from contributions import reversals
from contributions.models import Instruction, Obligation
from contributions.payments import obligations
from participants.models import Membership
from rulebook.position import CLEARED, SET_ASIDE
from waterfall.models import Case, Part

_Kind = Obligation.Kind


def _events(action: str, model: type[Model], *ids: int) -> QuerySet[AuditEvent]:
    found = AuditEvent.objects.filter(action=action, object_type=model._meta.label_lower).order_by("id")
    return found.filter(object_id__in=list(map(str, ids))) if ids else found


def memberships(part: Part) -> QuerySet[Membership]:
    return part.fund.memberships.filter(member=part.case.member_id).order_by("id")


def _opening(part: Part) -> AuditEvent | None:
    return _events("Member defaulted", Membership, *(each.pk for each in memberships(part))).last()


def since(part: Part) -> datetime:
    """A fund can join a case after it was opened."""
    return opening.time if (opening := _opening(part)) else part.case.opened


def was_closed(part: Part) -> bool:
    return _events("Case closed", Case, part.case_id).filter(time__gte=since(part)).exists()


def _cancelled(part: Part, action: str, model: type[Model]) -> list[int]:
    """While the case was being opened or reopened."""
    opening, during = _opening(part), Q(pk__in=[])
    if opening is None:
        return []
    for start in (opening, *_events("Case reopened", Case, part.case_id).filter(pk__gt=opening.pk)):
        end = _events("Step taken in a default", Case, part.case_id).filter(pk__gt=start.pk).first()
        during |= Q(pk__range=(start.pk, (end or start).pk))
    return [int(pk) for pk in _events(action, model).filter(during).values_list("object_id", flat=True)]


def _obligations(part: Part) -> list[Obligation]:
    """An exit refund is approved anew instead, since what the member holds may have changed."""
    own = Obligation.objects.filter(membership__in=memberships(part), closed__gte=since(part), reclaimed=None)
    unasked = _events("Obligation cancelled", Obligation).filter(user=None, time__gte=since(part))
    kept_back = Q(
        pk__in=[int(pk) for pk in unasked.values_list("object_id", flat=True)],
        kind__in=(*SET_ASIDE, *CLEARED, _Kind.REPAYMENT, _Kind.WITHDRAWAL),
        amount__lt=0,
    )
    at_opening = Q(pk__in=_cancelled(part, "Obligation cancelled", Obligation))
    return list(own.filter(at_opening | kept_back).exclude(kind=_Kind.EXIT).order_by("id"))


def restart(part: Part, *, reason: str, by: User | None) -> None:
    """What had joined the contribution is set aside for the member again."""
    owed = _obligations(part)
    joined = (
        Entry.objects.filter(key__startswith=f"set-off:{each}/", settlements=None, reversal=None) for each in owed
    )
    for entry in chain(*joined):
        reversals.take_back(entry, reason=reason, by=by)
    obligations.reinstate([each.pk for each in owed], by=by)
    own = Instruction.objects.filter(membership__in=memberships(part), state=Instruction.State.CANCELLED)
    found = Q(obligation__in=owed) | Q(pk__in=_cancelled(part, "Instruction cancelled", Instruction))
    for each in own.filter(found).exclude(origin=Instruction.Origin.EXIT).order_by("id"):
        state = Instruction.State.RELEASED if each.obligation_id and each.quantity < 0 else Instruction.State.PENDING
        audit.change(gettext_noop("Instruction reopened"), each, by=by, state=state, closed=None)
