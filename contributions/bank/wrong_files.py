"""Undoing a file from the bank, and which cash rests on a file that somebody uploaded by hand."""

from collections.abc import Collection, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import TypeVar

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Sum
from django.urls import reverse
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.intake.kinds import Undoing
from backoffice.models import Load, Trail, User
from backoffice.phrases import phrase
from collateral.models import Entry, Posting
from contributions.bank import matching, recognition, status, witnesses
from contributions.models import Allocation, BankEntry, BankStatement, Payment
from contributions.payments import adjustments, settling
from contributions.references import references_in
from participants import notices
from participants.models import Member

_Told = TypeVar("_Told", BankEntry, BankStatement)
_RECENT = timedelta(days=31)


def _only_of(rows: QuerySet[_Told], load: Load) -> QuerySet[_Told]:
    """What this file told of, and no other that still stands."""
    told = rows.filter(Q(load=load) | Q(repeated_in=load)).values("pk")
    standing = Load.State.LOADED
    return rows.filter(pk__in=told).exclude(load__state=standing).exclude(repeated_in__state=standing)


def _unmatch(entry: BankEntry, by: User | None) -> None:
    """An entry that took it back, or cancelled it out, goes back to the queue."""
    own = entry.allocations.values("entry")
    others = Allocation.objects.filter(Q(entry__reverses__in=own) | Q(reference=f"bank:{entry.pk}"), undone=False)
    for each in others.order_by("-id"):
        matching.undo(allocation=each, by=by)
    for each in entry.allocations.filter(undone=False).order_by("-id"):
        matching.undo(allocation=each, by=by)


def _put_together(lump: BankEntry, by: User | None) -> None:
    """Another file still tells of the sum, but no longer of all its transactions."""
    for part in lump.parts.order_by("-id"):
        _unmatch(part, by)
    lump.parts.update(undone=True, unmatched=0)
    BankEntry.as_told.filter(pk=lump.pk).update(split=False, unmatched=F("amount"))


def _freed(entries: Sequence[BankEntry], by: User | None) -> list[BankEntry]:
    """What was thought, or decided, to repeat these entries now stands by itself."""
    found = list(BankEntry.objects.filter(repeat_of__in=entries))
    for each in Allocation.objects.filter(bank_entry__in=found, undone=False).repeats():
        matching.undo(allocation=each, by=by)
    BankEntry.as_told.filter(repeat_of__in=entries).update(repeat_of=None)
    return found


def _forget(load: Load, by: User | None) -> None:
    """An entry that stands loses what only this file said of it, and the matches that rested on its references."""
    for entry in BankEntry.as_told.filter(Q(load=load) | Q(repeated_in=load)).exclude(tellings=[]).distinct():
        quoted = set(references_in(entry.text))
        witnesses.forget(entry, load.pk)
        lost = quoted.difference(references_in(entry.text))
        if lost and entry.allocations.filter(reference__in=lost, undone=False).exists():
            _unmatch(entry, by)


def undo(undoing: Undoing) -> None:
    if undoing.load.report.get("header") == status.PAYMENT_STATUS.header:
        return status.undo(undoing)
    entries = list(_only_of(BankEntry.as_told.all(), undoing.load).order_by("-id"))
    touched = Posting.objects.filter(entry__allocation__bank_entry__in=entries, entry__allocation__undone=False)
    members = list(Member.objects.filter(memberships__in=touched.values("membership")))
    with adjustments.refreshing_once(strictly=True):
        for entry in entries:
            _unmatch(entry, undoing.by)
            for arrival in Entry.objects.filter(key=f"bank:{entry.pk}"):
                settling.undo(arrival, memo=undoing.reason, by=undoing.by)
            BankEntry.as_told.filter(pk=entry.pk).update(undone=True, unmatched=0)
            audit.record(gettext_noop("Undone"), entry, by=undoing.by, reason=undoing.reason)
    for lump in BankEntry.as_told.filter(pk__in=[each.part_of_id for each in entries]):
        _put_together(lump, undoing.by)
    _forget(undoing.load, undoing.by)
    statements = list(_only_of(BankStatement.objects.all(), undoing.load).values_list("pk", flat=True))
    placed = Q(statement__in=statements) | Q(statement=None, load=undoing.load)
    BankEntry.as_told.filter(placed).update(balance_after=None)
    BankStatement.objects.filter(pk__in=statements).update(undone=True)
    text = phrase(gettext_noop("Payments of yours were booked from a wrong bank file, and have been reversed."))
    notices.tell(members, text, reverse("home"), topic=notices.Topic.CORRECTION)
    return recognition.match([], _freed(entries, undoing.by), by=undoing.by)


def by_hand(members: Collection[int]) -> dict[Load, list[Money]]:
    """This last month's files that a user sent, and that no trusted feed has repeated, with what each booked for these members.

    A status report moves no cash, but frees what it rejects to be paid again.
    """
    trusted = BankEntry.repeated_in.through.objects.filter(
        bankentry=OuterRef("entry__allocation__bank_entry"), load__state=Load.State.LOADED
    ).exclude(load__channel__in=audit.BY_HAND)
    uploaded = Load.objects.filter(
        channel__in=audit.BY_HAND, state=Load.State.LOADED, created__gte=clock.now() - _RECENT
    )
    loads = uploaded.filter(kind__in=("bank", "payment-status")).select_related("user").in_bulk()
    booked = Posting.objects.filter(
        ~Exists(trusted),
        membership__member__in=members,
        entry__allocation__bank_entry__load__in=loads,
        entry__allocation__undone=False,
    )
    found: dict[Load, list[Money]] = {}
    sums: list[tuple[int, str, Decimal]] = list(
        booked.values_list("entry__allocation__bank_entry__load", "asset").annotate(Sum("quantity"))
    )
    for load, currency, amount in sums:
        found.setdefault(loads[load], []).append(Money(amount, currency))
    for trail in Trail.objects.filter(
        object_type="backoffice.load", object_id__in=map(str, loads), ids__has_key="rejected"
    ):
        for each in Payment.objects.filter(pk__in=trail.ids["rejected"], account__member__in=members):
            found.setdefault(loads[int(trail.object_id)], []).append(each.amount)
    return found
