"""Payments that were sent to the bank, and whose cash is then loaded as a movement instead of a statement."""

from collections.abc import Collection, Iterable
from datetime import datetime
from decimal import Decimal

from djmoney.money import Money

from backoffice.models import User
from collateral import register
from collateral.models import Entry, Event
from contributions.models import Batch, Obligation, PaymentPart
from contributions.payments import execution, settling
from contributions.payments.settling import Parts
from participants.models import Membership
from rulebook.calendar import day_of
from rulebook.money import total
from rulebook.settlement import spread


class Sent:
    """Each part is given to one movement at most."""

    def __init__(self) -> None:
        live = PaymentPart.objects.exclude(left=0).filter(payment__batch__state=Batch.State.SENT)
        self.parts = list(live.select_related("payment__batch", "obligation__membership").order_by("id"))

    def _claim(self, shares: execution.Shares) -> execution.Shares:
        for part, amount in shares.items():
            part.left -= Money(amount, part.left.currency)
        self.parts = [part for part in self.parts if part.left]
        return shares

    def equal_to(self, membership: Membership, asset: str, quantity: Decimal, time: datetime) -> execution.Shares:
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
                return self._claim({part: part.left.amount for part in group})
        return {}

    def holding(self, paid: Parts, named: Collection[str] | None = None) -> execution.Shares:
        """Any other amount is taken off the payments that hold what it paid, as far as they are `named`."""
        shares: dict[PaymentPart, Decimal] = {}
        parts = [part for part in self.parts if named is None or part.payment.reference in named]
        for each, amount in paid:
            shares |= spread(amount, {part: part.left.amount for part in parts if part.obligation == each})
        return self._claim(shares)

    def completed(self, paid: Iterable[Obligation]) -> execution.Shares:
        """Movements that together pay all of an obligation are its payment, in pieces."""
        waiting = {part.obligation for part in self.parts}
        whole = [
            each
            for each in paid
            if each in waiting and not each.settlements.filter(entry__event=Event.PAYMENT).exists()
        ]
        return self._claim({part: part.left.amount for part in self.parts if part.obligation in whole})


def share_out(entry: Entry, shares: execution.Shares, paid: Parts, *, by: User | None) -> None:
    """A movement has one account, so a second entry shares a whole net out among its parts."""
    legs, settles = [*register.opposite_legs(entry), *settling.legs(paid)], dict(paid)
    for part, amount in shares.items():
        legs += register.transfer(
            part.obligation.membership, part.obligation.currency, amount - settles[part.obligation]
        )
    key = f"set-off:{entry.pk}/{next(iter(shares)).payment}"
    settling.book(key, Event.SET_OFF, legs, paid, by=by, time=entry.time, carrying_out=shares)
