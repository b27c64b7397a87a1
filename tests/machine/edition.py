"""What differs in 1.0.0, which had no sent or stale batches and read no pain.002. Without it, that is disabled."""

from hypothesis.stateful import precondition

from contributions.models import PaymentPart
from contributions.payments import batches

CURRENT = hasattr(batches, "rebuild")

current_only = precondition(lambda _machine: CURRENT)


def prepare(*, leave_out, **values):
    return batches.prepare(**values, **({"leave_out": leave_out} if CURRENT else {}))


def parts_at_bank(downloaded):
    sent = {"payment__batch__state": "sent"} if CURRENT else {"payment__batch__in": downloaded}
    return PaymentPart.objects.filter(**sent).exclude(left=0)
