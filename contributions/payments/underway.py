"""What the bank has been asked to move, and has not moved yet."""

from typing import Any

from contributions.models import Batch, PaymentPart


class Underway:
    """Its obligations come from `netting.with_codes`."""

    def __init__(self, **lookup: Any) -> None:
        parts = PaymentPart.objects.filter(**lookup).exclude(left=0).order_by("id")
        self.parts = list(parts.prefetch_related("obligation__membership", "payment__batch"))
        self._own = {part.obligation_id: part for part in self.parts}
        self._superseded = [part for part in self.parts if part.obligation.closed and is_sent(part)]

    def own(self, obligation: Any) -> PaymentPart | None:
        """Its part in a batch, approved or not."""
        return self._own.get(obligation.pk)

    def earlier(self, obligation: Any) -> list[PaymentPart]:
        """Sent for the adjustments that this one superseded, and not to be paid twice."""
        return [
            part
            for part in self._superseded
            if not obligation.closed
            and (part.obligation.kind, part.obligation.membership.fund_id)
            == (obligation.kind, obligation.membership.fund_id)
            and part.obligation.membership.code in (obligation.codes or ())
        ]

    def sent(self, obligation: Any) -> list[PaymentPart]:
        own = self.own(obligation)
        return [*self.earlier(obligation), *([own] if own and is_sent(own) else [])]


def is_sent(part: PaymentPart) -> bool:
    return part.payment.batch.state == Batch.State.APPROVED
