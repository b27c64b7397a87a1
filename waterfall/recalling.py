"""Taking back calls for replacement or additional contributions, paid or not."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from django.db.models import QuerySet
from django.utils.translation import gettext_noop

from backoffice import trails
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import register
from collateral.models import Account, Entry, Event, Posting
from contributions import reversals
from contributions.models import Earmark, Obligation, Settlement
from contributions.payments import claims, obligations, settling
from funds import lookup
from participants import notices
from rulebook.calendar import day_of
from rulebook.valuation import PLN
from waterfall.models import Part
from waterfall.places import calls_of
from waterfall.standing import summed

SHARE_SET_OFF = r"^set-off:\d+:\d+$"
"""The key of an entry that paid calls from a reserve share."""


def was_called(part: Part, kind: str) -> bool:
    """A fresh update may have called for nothing."""
    dealt_with = kind == Obligation.Kind.REPLACEMENT and part.claims.exclude(dealt_with=0).exists()
    return dealt_with or trails.latest(part, kind) is not None or calls_of(part, kind).exists()


def latest(part: Part, kind: str) -> QuerySet[Obligation]:
    """The calls of the last step. Those stored in format 1 have no trail, and count as one step."""
    calls, trail = calls_of(part, kind).order_by("id"), trails.latest(part, kind)
    return calls.filter(pk__in=trails.ids(trail, "calls")) if trail else calls


def _cash(call: Obligation) -> QuerySet[Settlement]:
    """What only counted towards it, such as a deposit or a coupon in EUR, stays in the contribution."""
    in_euros = Posting.objects.filter(membership=call.membership, account=Account.CONTRIBUTION).exclude(asset=PLN)
    return call.settlements.filter(counted=False).exclude(entry__in=in_euros.values("entry"))


def _disown(calls: QuerySet[Obligation], reason: str, by: User | None) -> None:
    """Reserve shares go back, and the next refresh makes a repayment of the cash."""
    ids = [each.pk for each in calls]
    set_offs = Entry.objects.filter(key__regex=SHARE_SET_OFF, settlements__obligation__in=ids, reversal=None)
    for entry in set_offs.distinct().order_by("-id"):
        reversals.take_back(entry, reason=reason, by=by)
    found = list(Obligation.objects.filter(pk__in=ids).select_related("membership__member").order_by("id"))
    claims.disown(found, by=by)
    for each in found:
        Obligation.objects.filter(pk=each.pk).update(reclaimed=each.paid.amount - summed(_cash(each)))
        message = gettext_noop("{membership}: the call {reference} for {amount} was made in error, and is undone.")
        text = phrase(message, membership=each.membership, reference=each, amount=each.amount)
        notices.tell([each.membership.member], text, each.get_absolute_url(), topic=notices.Topic.DEFAULT)


def take_back(part: Part, kind: str, *, reason: str, by: User | None) -> None:
    """The last step that called for this kind, with its fresh update. The caller works the case out again."""
    calls, trail = latest(part, kind), trails.latest(part, kind)
    marks = Earmark.objects.filter(pk__in=trails.ids(trail, "earmarks"))
    if trail is None and kind == Obligation.Kind.REPLACEMENT and (last := calls.last()):
        updates = Earmark.objects.filter(membership__fund=part.fund_id, kind=Earmark.Kind.UPDATE)
        marks = updates.filter(time__range=(part.case.opened, last.issued))
    if first := marks.order_by("id").first():
        lookup.note_change(part.fund, day_of(first.time), phrase(gettext_noop("A fresh update was undone")))
    marks.update(undone=True)
    _disown(calls, reason, by)
    if trail:
        trails.retrace(trail, by=by, insist=True)
        obligations.reinstate(trails.ids(trail, "cancelled"), by=by)
    if kind == Obligation.Kind.REPLACEMENT and not (trails.latest(part, kind) or calls_of(part, kind).exists()):
        part.claims.update(dealt_with=0)


def erase(part: Part, *, by: User | None) -> None:
    """Once all its calls are taken back, so that a corrected run sees neither them nor the cash that paid them."""
    for call in Obligation.objects.filter(pk__in=part.calls.values("obligation")).order_by("id"):
        key, moved = f"claim:{call}/", defaultdict[datetime, Decimal](Decimal)
        claimed = Posting.objects.filter(entry__key__startswith=key, account=Account.CONTRIBUTION)
        for time, amount in (
            *_cash(call).values_list("entry__time", "amount"),
            *claimed.values_list("time", "quantity"),
        ):
            moved[time] += amount
        for time, amount in sorted(moved.items()):
            legs = [
                register.of_member(call.membership, PLN, -amount),
                register.of_member(call.membership, PLN, amount, Account.CLAIM),
            ]
            if amount:
                settling.book(f"{key}{register.last_entry()}", Event.CORRECTION, legs, by=by, memo=str(call), time=time)
        Obligation.objects.filter(pk=call.pk).update(reclaimed=call.paid.amount, closed=call.issued)
