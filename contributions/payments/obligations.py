"""Issuing, withholding and cancelling obligations."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from django.db.models import Max
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.models import AuditEvent, User
from contributions.models import Obligation, Run
from contributions.payments import staleness
from contributions.references import reference
from rulebook.money import ZERO, within

Kind, State = Obligation.Kind, Obligation.State


def number(rows: Sequence[Any], letter: str) -> None:
    """Gives unsaved rows of one model their ids and references. The caller holds the books."""
    if rows:
        last = type(rows[0]).objects.aggregate(last=Max("id"))["last"] or 0
        for pk, each in enumerate(rows, last + 1):
            each.pk, each.reference = pk, reference(letter, pk)


def as_issued(obligation: Obligation) -> dict[str, Any]:
    """What the audit log keeps of it."""
    return {
        "kind": str(obligation.kind),
        "fund": obligation.membership.fund.code,
        "code": obligation.membership.code,
        "amount": f"{obligation.amount.amount:.2f}",
        "currency": obligation.currency,
    }


def issue(obligations: Sequence[Obligation], *, by: User | None) -> Sequence[Obligation]:
    number(obligations, "C")
    for each in obligations:
        each.paid = Money(0, each.amount.currency)
    Obligation.objects.bulk_create(obligations)
    AuditEvent.objects.bulk_create(
        audit.event(gettext_noop("Obligation issued"), each, by=by, **as_issued(each))
        for each in obligations
        if each.line_id is None
    )
    return obligations


def set_paid(obligation: Obligation, moved: Decimal) -> bool:
    """`moved` is the sum of its settlements. Returns whether that changed it."""
    amount, before = obligation.amount.amount, (obligation.paid.amount, obligation.state)
    paid = within(moved, amount)
    obligation.paid = Money(paid, obligation.amount.currency)
    if paid == amount:
        obligation.state = State.SETTLED
    elif obligation.closed:
        obligation.state = State.SUPERSEDED
    elif obligation.state != State.WITHHELD:
        obligation.state = State.PART_PAID if paid else State.OPEN
    return (paid, obligation.state) != before


def save(obligations: Iterable[Obligation]) -> None:
    """One statement, however many there are."""
    fields = ["paid", "state", "closed", "due", "waived", "line", "reclaimed"]
    Obligation.objects.bulk_create(list(obligations), update_conflicts=True, unique_fields=["id"], update_fields=fields)


def supersede(obligation: Obligation) -> None:
    """Another takes its place. The caller saves it."""
    obligation.closed = clock.now()
    set_paid(obligation, obligation.paid.amount)


def withhold(obligation: Obligation, held: bool) -> bool:
    """Returns whether that changed it."""
    if held == (obligation.state == State.WITHHELD):
        return False
    obligation.state = State.WITHHELD if held else State.PART_PAID if obligation.paid else State.OPEN
    audit.record(gettext_noop("Payment withheld") if held else gettext_noop("Payment released"), obligation, by=None)
    return True


def cancel(obligations: Iterable[Obligation], *, by: User | None) -> None:
    """What is still outstanding on them is no longer owed."""
    obligations = list(obligations)
    for each in obligations:
        each.waived = each.outstanding.amount
        supersede(each)
        audit.record(gettext_noop("Obligation cancelled"), each, by=by)
    save(obligations)
    staleness.review()


def reinstate(ids: Iterable[int], *, by: User | None) -> None:
    """What cancelled them has been undone. A call or refund stays closed if a later run has taken its place."""
    found = list(Obligation.objects.filter(pk__in=ids, reclaimed=None).select_related("line", "membership"))
    for each in found:
        each.waived = ZERO
        adjusting = Run.objects.adjusting().filter(fund=each.membership.fund_id).values_list("pk", flat=True).first()
        if each.kind not in Obligation.ADJUSTMENTS or (each.line and each.line.run_id == adjusting):
            each.closed = None
            set_paid(each, each.paid.amount)
            audit.record(gettext_noop("Obligation stands again"), each, by=by)
    save(found)
