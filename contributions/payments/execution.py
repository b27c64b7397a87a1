"""What becomes of each payment: carried out by entries, taken back, or ended without any."""

from collections.abc import Mapping
from decimal import Decimal

from django.db.models import Sum
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit
from backoffice.models import User
from collateral.models import Entry
from contributions.models import Batch, Execution, Payment, PaymentPart
from rulebook.money import ZERO, within

Shares = Mapping[PaymentPart, Decimal]
_State = Payment.State


def unmoved(payment: Payment) -> dict[PaymentPart, Decimal]:
    """What no entry has moved of each part, the earliest deadline first."""
    parts = payment.parts.select_related("obligation__membership").order_by("obligation__due", "id")
    return {
        part: within(part.amount.amount - part.moved, part.amount.amount)
        for part in parts.annotate(moved=Sum("executions__amount", default=ZERO))
    }


def _set(payment: Payment, state: str, left: Shares, by: User | None, **details: str) -> None:
    counts = state == _State.LIVE and payment.batch.state in (*Batch.UNSENT, Batch.State.SENT)
    for part, amount in left.items():
        part.left = Money(amount if counts else ZERO, part.left.currency)
    PaymentPart.objects.bulk_update(left, ["left"])
    action = gettext_noop("Payment reopened") if state == _State.LIVE else gettext_noop("Payment closed")
    audit.change(action, payment, by=by, state=state, **details)


def close(payment: Payment, state: str, *, by: User | None, reason: str = "") -> None:
    """Its obligations can go into another batch, as far as they are unpaid."""
    _set(payment, state, unmoved(payment), by, **({"reason": reason} if reason else {}))


def reopen(payment: Payment, *, by: User | None) -> None:
    _set(payment, _State.LIVE, unmoved(payment), by, reason="")


def follow(payment: Payment, *, by: User | None, returned: bool = False) -> None:
    """Brings it into line with its entries. One that had been given up stays so if the entry for it was a mistake."""
    left, state = unmoved(payment), payment.state
    if not any(left.values()):
        state = _State.SETTLED
    elif returned:
        state = _State.RETURNED
    elif state == _State.SETTLED:
        state = _State.CANCELLED if payment.reason or payment.batch.state == Batch.State.CANCELLED else _State.LIVE
    _set(payment, state, left, by)


def _write(entry: Entry, shares: Shares, by: User | None, *, returned: bool = False) -> None:
    if not shares:
        return
    Execution.objects.bulk_create(Execution(part=part, entry=entry, amount=amount) for part, amount in shares.items())
    for payment in Payment.objects.filter(pk__in={part.payment_id for part in shares}).select_related("batch"):
        follow(payment, by=by, returned=returned)


def record(entry: Entry, shares: Shares, *, by: User | None) -> None:
    _write(entry, shares, by)


def undo(entry: Entry, reversal: Entry, *, returned: bool, by: User | None) -> None:
    shares = {each.part: -each.amount for each in entry.executions.select_related("part")}
    _write(reversal, shares, by, returned=returned)
