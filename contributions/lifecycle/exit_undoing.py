"""The way back from an exit, and from its refund."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, trails
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Trail, User
from backoffice.phrases import phrase
from backoffice.undoing import Undo
from collateral.models import Entry
from contributions import reversals
from contributions.assets import instructions
from contributions.models import Exit, Instruction, Obligation
from contributions.payments import adjustments, obligations
from funds import lookup
from participants import notices
from participants.models import Membership
from participants.roster import contribution_now
from rulebook.calendar import ONE_DAY

NOTICE, REFUND = "notice", "refund"
"""The purposes of their trails."""


def _refunded(group: Sequence[Membership]) -> QuerySet[Exit]:
    return Exit.objects.filter(membership__in=group).exclude(deadline=None)


def check_not_refunded(membership: Membership) -> None:
    if _refunded([membership]).exists():
        raise Refusal(_("The exit refund of {membership} has been approved. Undo that first."), membership=membership)


def _handed_back(group: Sequence[Membership]) -> QuerySet[Instruction]:
    return Instruction.objects.filter(membership__in=group, origin=Instruction.Origin.EXIT).order_by("id")


def _undo_refund(membership: Membership, /, *, reason: str, by: User | None) -> None:
    roster, payer, group = contribution_now(membership)
    trail = trails.latest(payer, REFUND)
    booked = Entry.objects.filter(key__startswith=f"exit:{payer.pk}/", reversal=None).order_by("-id")
    with adjustments.refreshing_once(strictly=True):
        for each in _handed_back(group).filter(state__in=Instruction.OPEN):
            with suppress(Refusal):  # The bank already has its EUR.
                instructions.cancel(each, by=by, even_released=True)
        for entry in booked.filter(pk__in=trails.ids(trail, "entries")) if trail else booked[:1]:
            issued = payer.obligations.filter(kind=Obligation.Kind.EXIT, issued__gte=entry.recorded, reclaimed=None)
            reversals.take_back(entry, issued=issued, reason=reason, by=by)
        if trail:
            trails.retrace(trail, by=by, insist=True)
        _refunded(group).update(deadline=None)
        obligations.reinstate(trails.ids(trail, "cancelled"), by=by)
        text = phrase(
            gettext_noop("{membership}: the exit refund was approved in error, and is undone."), membership=payer
        )
        notices.tell([payer.member], text, topic=notices.Topic.MEMBERSHIP)
        adjustments.refresh(roster.fund)


def _after_refund(membership: Membership) -> Iterator[str]:
    for each in _handed_back(contribution_now(membership)[2]).exclude(state=Instruction.State.CANCELLED):
        values = {"instruction": each, "quantity": abs(each.quantity), "asset": each.asset}
        if each.state == Instruction.State.DONE:
            yield fill(_("{instruction} has returned {quantity} of {asset}, which stays with the member."), **values)
        elif each.state == Instruction.State.RELEASED:
            yield fill(_("{instruction} has been released. Stop it at the depository or the bank."), **values)


def _notice_trail(membership: Membership, group: Sequence[Membership]) -> Trail | None:
    found = (trail for each in group if (trail := trails.latest(each, NOTICE)))
    own = (
        each
        for each in found
        if each.object_id == str(membership.pk) or membership.pk in trails.touched(each, Membership)
    )
    return max(own, key=lambda each: each.pk, default=None)


def _undo_notice(membership: Membership, /, *, reason: str, by: User | None) -> None:
    """A notice that only moved the last day is undone to the one before it."""
    roster, _payer, group = contribution_now(membership)
    last_day = Exit.objects.get(membership=membership).last_day
    with adjustments.refreshing_once(strictly=True):
        if _refunded(group).exists():
            _undo_refund(membership, reason=reason, by=by)
        if trail := _notice_trail(membership, group):
            trails.retrace(trail, by=by, insist=True)
        else:
            for each in Exit.objects.filter(membership__in=group, last_day=last_day):
                audit.change(gettext_noop("Membership changed"), each.membership, by=by, end_date=None)
                each.delete()
        membership.refresh_from_db()
        if membership.end_date:
            text = phrase(gettext_noop("{membership} ends on {day}."), membership=membership, day=membership.end_date)
        else:
            message = gettext_noop("The exit of {membership} on {day} was recorded in error. It stays in the fund.")
            text = phrase(message, membership=membership, day=last_day)
        notices.tell([membership.member], text, topic=notices.Topic.MEMBERSHIP)
        since = min(last_day, membership.end_date or last_day) + ONE_DAY
        lookup.note_change(roster.fund, since, phrase(gettext_noop("Exit of {membership}"), membership=membership))
        adjustments.refresh(roster.fund)


def _notice_obstacle(membership: Membership) -> str:
    if membership.defaulted_on:
        return _("A defaulter's exit follows from its case.")
    given = membership.admitted and Exit.objects.filter(membership=membership).exists()
    return "" if given else _("No exit is recorded for this code.")


def _after_notice(membership: Membership) -> Iterator[str]:
    yield fill(_("Its last day is recorded as {day}."), day=Exit.objects.get(membership=membership).last_day)
    if _refunded(contribution_now(membership)[2]).exists():
        yield _("Its refund was approved, and is undone with it.")
        yield from _after_refund(membership)


UNDO_NOTICE = Undo(
    "exit",
    Membership,
    gettext_noop("Undo the exit of {subject}"),
    _undo_notice,
    _notice_obstacle,
    _after_notice,
    audit.version,
)
UNDO_REFUND = Undo(
    "exit-refund",
    Membership,
    gettext_noop("Undo the exit refund of {subject}"),
    _undo_refund,
    lambda each: "" if _refunded([each]).exists() else _("No exit refund is approved for this code."),
    _after_refund,
    audit.version,
)
