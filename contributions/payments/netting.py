"""What is still to be collected or paid, netted for each member as far as its rulebooks and the gate allow."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from djmoney.money import Money

from backoffice.phrases import Phrase
from contributions.models import Obligation
from contributions.position import gate
from contributions.position.positions import Positions
from participants.models import Member
from rulebook import position
from rulebook.calendar import day_of
from rulebook.gate import Outflow
from rulebook.money import total

NETTED = (*position.ADJUSTMENTS, *position.CLEARED)


@dataclass
class Net:
    member: Member
    currency: str
    parts: list[tuple[Obligation, Decimal]]
    held_back: list[tuple[Obligation, Decimal, Phrase]] = field(default_factory=list)
    """What the gate stopped, and why."""

    @property
    def amount(self) -> Money:
        return Money(total(amount for _each, amount in self.parts), self.currency)

    def stopped(self, positions: Positions, *, registered: bool = True) -> tuple[Obligation, Phrase] | None:
        """The first of its parts that may not leave now."""
        collecting = {each.pk: amount for each, amount in self.parts if amount > 0}
        taken: dict[tuple[int, str], Decimal] = defaultdict(Decimal)
        for each, amount in (part for part in self.parts if part[1] < 0):
            taken[place := (positions.payer(each.membership_id).pk, each.account)] -= amount
            outflow = Outflow(each.kind, self.currency, taken[place], collecting, self.amount.amount >= 0, registered)
            if cause := gate.cause(positions, each.membership, outflow):
                return each, cause
        return None


def _circle(positions: Positions, obligation: Obligation, day: date) -> str:
    """A member's obligations net with the others of the same circle."""
    roster = positions.rosters[obligation.membership.fund_id]
    book = roster.timeline.book(day)
    is_adjustment = obligation.kind == Obligation.Kind.REPLACEMENT and book.replaces_by_update
    if not (obligation.kind in NETTED or is_adjustment) or obligation.membership.defaulted_on:
        return obligation.reference
    return "" if book.nets_across_funds else roster.fund.code


def work_out(positions: Positions, day: date) -> list[Net]:
    """Of all that is due by `day` and in no batch. A net may be left with nothing but what is held back."""
    found: dict[tuple[Member, str, str], Net] = {}
    for each, due in sorted(positions.items(), key=lambda pair: (pair[0].membership.member.name, pair[0].pk)):
        if due.to_move and day_of(each.due) <= day:
            key = (each.membership.member, each.currency, _circle(positions, each, day))
            found.setdefault(key, Net(*key[:2], [])).parts.append((each, due.to_move))
    for net in found.values():
        while stopped := net.stopped(positions):
            parts = dict(net.parts)
            net.held_back.append((stopped[0], parts.pop(stopped[0]), stopped[1]))
            net.parts = list(parts.items())
    return list(found.values())


def nets(day: date) -> list[Net]:
    """What a batch for `day` would take."""
    return [net for net in work_out(Positions(), day) if net.parts]
