"""The way back from a takeover."""

from collections.abc import Iterator

from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, trails
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import phrase
from backoffice.undoing import Undo
from collateral.models import Entry
from contributions import reversals
from contributions.models import Earmark, Exit, Obligation, Run, Takeover
from contributions.payments import adjustments, obligations
from funds import lookup
from participants import notices
from participants.models import Membership
from rulebook.calendar import ONE_DAY


def _obstacle(takeover: Takeover) -> str:
    if takeover.undone:
        return _("This has already been undone.")
    parties = Membership.objects.filter(
        fund=takeover.source.fund_id, member__in=[takeover.source.member_id, takeover.acquirer.member_id]
    )
    later = Takeover.objects.filter(Q(source__in=parties) | Q(acquirer__in=parties), pk__gt=takeover.pk).first()
    if later:
        return fill(_("The takeover {takeover} builds on it. Undo that first."), takeover=later)
    if defaulter := parties.exclude(defaulted_on=None).first():
        return fill(_("{membership} has defaulted since, so its assets stay where they are."), membership=defaulter)
    if Exit.objects.filter(membership=takeover.acquirer_id).exclude(deadline=None).exists():
        return _("The acquirer's exit refund has been approved since. Undo that first.")
    since = Obligation.objects.filter(membership__in=parties, pk__gt=takeover.last_obligation, reclaimed=None)
    if call := since.filter(Q(closed=None) | Q(paid__gt=0), kind__in=Obligation.OWED_IN_DEFAULT).first():
        return fill(_("The call {call} in a default builds on it. Undo that first, from its case."), call=call)
    return ""


def _bring_back(takeover: Takeover, by: User | None) -> None:
    """For a whole takeover that was stored in format 1, and so has no trail."""
    ended = {"fund": takeover.source.fund_id, "member": takeover.source.member_id, "end_date": takeover.day - ONE_DAY}
    for each in Membership.objects.filter(**ended, absorbed_by=None if takeover.newcomer else takeover.acquirer):
        if each == takeover.source or each.activity == takeover.source.activity:
            audit.change(gettext_noop("Membership changed"), each, by=by, end_date=None, absorbed_by=None)


def _undo(takeover: Takeover, /, *, reason: str, by: User | None) -> None:
    fund, trail, acquirer = takeover.source.fund, trails.latest(takeover), takeover.acquirer
    with adjustments.refreshing_once(strictly=True):
        Takeover.objects.filter(pk=takeover.pk).update(undone=True)
        for entry in Entry.objects.filter(key=f"takeover:{takeover.pk}"):
            reversals.take_back(entry, reason=reason, by=by)
        for mark in Earmark.objects.filter(pk__in=trails.ids(trail, "earmarks")):
            mark.pk, mark.amount = None, -mark.amount
            mark.save()
        if trail:
            trails.retrace(trail, by=by)
        elif not takeover.portfolios:
            _bring_back(takeover, by)
        reversals.forget_takeover(takeover, reason=reason, by=by)
        obligations.reinstate(trails.ids(trail, "cancelled"), by=by)
        if takeover.newcomer:
            obligations.cancel(
                Obligation.objects.live().filter(membership=acquirer, kind__in=Obligation.ADJUSTMENTS), by=by
            )
            audit.change(
                gettext_noop("Start called off"), acquirer, by=by, admitted=False, end_date=takeover.day - ONE_DAY
            )
        for each in (takeover.source, acquirer):
            message = gettext_noop(
                "{membership}: the takeover of {day} was recorded in error. Assets and reserve share have moved back."
            )
            notices.tell(
                [each.member], phrase(message, membership=each, day=takeover.day), topic=notices.Topic.MEMBERSHIP
            )
        lookup.note_change(fund, takeover.day, phrase(gettext_noop("Takeover {takeover}"), takeover=takeover))
        adjustments.refresh(fund)


def _later(takeover: Takeover) -> Iterator[str]:
    if Run.objects.filter(fund=takeover.source.fund_id, date__gte=takeover.day).exists():
        yield _(
            "What the acquirer has paid or received since stays with it. Correct the runs before the next one, to square that."
        )


UNDO = Undo("takeover", Takeover, gettext_noop("Undo the takeover {subject}"), _undo, _obstacle, _later)
