"""What is owed either way, and how much of that is at the bank. Every page and service reads it here."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from django.db.models import Q

from backoffice import clock
from contributions.models import Batch, Obligation, PaymentPart
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook import position
from rulebook.money import ZERO, total
from rulebook.position import Due


class Dues:
    """Read once, for all funds, in the same few queries however many members there are."""

    def __init__(self, rosters: Iterable[Roster] | None = None, *, member: int | None = None) -> None:
        """`rosters` spares reading them again. With `member`, only its own contributions are known."""
        self.now, self._given, self._member = clock.now(), rosters, member

    @cached_property
    def rosters(self) -> dict[int, Roster]:
        return {each.fund.pk: each for each in self._given or Roster.of(list(Fund.objects.all()))}

    @cached_property
    def _contributions(self) -> dict[int, tuple[Membership, list[Membership]]]:
        return {
            each.pk: (roster.memberships[payer], group)
            for roster in self.rosters.values()
            for payer, group in roster.contributions(clock.today()).items()
            for each in group
        }

    def payer(self, membership_id: int) -> Membership:
        return self._contributions[membership_id][0]

    def group(self, membership_id: int) -> list[Membership]:
        return self._contributions[membership_id][1]

    def _whose(self, path: str = "") -> Q:
        if self._member is None:
            return Q()
        own = [pk for pk, (payer, _group) in self._contributions.items() if payer.member_id == self._member]
        return Q(**{f"{path}membership__in": own}) | Q(**{f"{path}membership__member": self._member})

    @cached_property
    def parts(self) -> dict[int, list[PaymentPart]]:
        """By obligation, its parts in payments that have no outcome yet, sent or not."""
        live = PaymentPart.objects.exclude(left=0).filter(self._whose("obligation__"))
        found = defaultdict(list)
        for part in (
            live.select_related("payment__batch", "payment__account").defer("payment__batch__causes").order_by("id")
        ):
            found[part.obligation_id].append(part)
        return dict(found)

    @cached_property
    def obligations(self) -> dict[int, Obligation]:
        """Those that are still owed or are in such a payment, the earliest deadline first."""
        wanted = Obligation.objects.filter(Q(state__in=Obligation.LIVE) | Q(pk__in=self.parts), self._whose())
        codes = {each.pk: each for roster in self.rosters.values() for each in roster.memberships.values()}
        found = {each.pk: each for each in wanted.order_by("due", "id")}
        for each in found.values():
            each.membership = codes[each.membership_id]
        return found

    def parts_at_bank(self, obligation: Obligation) -> list[PaymentPart]:
        """Its own, in batches that have been sent."""
        return [part for part in self.parts.get(obligation.pk, []) if part.payment.batch.state == Batch.State.SENT]

    def _alone(self, obligation: Obligation) -> Due:
        parts = self.parts.get(obligation.pk, [])
        at_bank = total(part.left.amount for part in self.parts_at_bank(obligation))
        batched = total(part.left.amount for part in parts) - at_bank
        owed, late = obligation.outstanding.amount, obligation.arrears(self.now)
        return Due(obligation.pk, obligation.kind, obligation.currency, owed, at_bank, batched, late)

    @cached_property
    def by_payer(self) -> dict[Membership, tuple[Due, ...]]:
        found = defaultdict(list)
        for each in self.obligations.values():
            found[self.payer(each.membership_id)].append(self._alone(each))
        return {payer: position.combine(own) for payer, own in found.items()}

    @cached_property
    def _by_key(self) -> dict[int, Due]:
        return {each.key: each for own in self.by_payer.values() for each in own}

    def __getitem__(self, obligation: Obligation) -> Due:
        return self._by_key.get(obligation.pk) or Due(obligation.pk, obligation.kind, obligation.currency, ZERO)

    def items(self) -> list[tuple[Obligation, Due]]:
        return [(each, self._by_key[key]) for key, each in self.obligations.items()]

    def sent_for(self, obligation: Obligation) -> list[PaymentPart]:
        """The parts behind what is at the bank for it: its own, and those sent for what it replaced or answers."""
        if not (due := self[obligation]).at_bank:
            return []
        parts = self.parts_at_bank(obligation)
        if due.at_bank == total(part.left.amount for part in parts):
            return parts
        for other in self.by_payer[self.payer(obligation.membership_id)]:
            own = self.parts_at_bank(self.obligations[other.key])
            if other != due and (total(part.left.amount for part in own) - other.at_bank) * due.at_bank > 0:
                parts += own
        return parts
