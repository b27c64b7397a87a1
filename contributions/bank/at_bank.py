"""Payments that were sent to the bank, and whose cash is then loaded as a movement instead of a statement."""

from datetime import datetime
from decimal import Decimal

from backoffice.models import User
from collateral import register
from collateral.models import Entry, Event
from contributions.bank import matching
from contributions.models import Batch, Payment, PaymentPart
from contributions.payments import settling
from contributions.payments.settling import Parts
from participants.models import Membership
from rulebook.calendar import day_of
from rulebook.money import total


class Sent:
    def __init__(self) -> None:
        live = PaymentPart.objects.exclude(left=0).filter(payment__batch__state=Batch.State.APPROVED)
        self.parts = list(live.select_related("payment__batch", "obligation__membership").order_by("id"))

    def take(
        self, membership: Membership, asset: str, quantity: Decimal, time: datetime
    ) -> tuple[Payment, Parts] | None:
        """The member's net in this fund, or else the one part of a net, that is just this amount."""
        own = [
            part
            for part in self.parts
            if part.obligation.membership.member_id == membership.member_id
            and part.obligation.currency == asset
            and day_of(part.payment.batch.created) <= day_of(time)
        ]
        # A member's separate contributions may be called for equal amounts.
        here = [part for part in own if part.obligation.membership == membership] or [
            part for part in own if part.obligation.membership.fund_id == membership.fund_id
        ]
        nets = [[part for part in own if part.payment_id == each.payment_id] for each in here]
        for group in [*nets, *([part] for part in here)]:
            if total(part.left.amount for part in group) == quantity:
                self.parts = [part for part in self.parts if part not in group]
                return group[0].payment, [(part.obligation, part.left.amount) for part in group]
        return None

    def count(self, paid: Parts, *, by: User | None) -> None:
        """Any other amount is taken off the payments that hold what it paid."""
        for payment in {part.payment for part in self.parts if part.obligation in dict(paid)}:
            payment.refresh_from_db()
            if payment.state == Payment.State.LIVE:
                matching.take_off(payment, paid, by=by)


def executed(entry: Entry, payment: Payment, parts: Parts, *, by: User | None) -> None:
    """A movement has one account, so a second entry shares a whole net out among its parts."""
    if len(parts) > 1:
        legs = [*register.opposite_legs(entry), *settling.legs(parts)]
        settling.book(f"set-off:{entry.pk}/{payment}", Event.SET_OFF, legs, parts, by=by, time=entry.time)
    payment.refresh_from_db()
    matching.take_off(payment, parts, by=by)
