"""Recording which obligations an entry paid."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import Min, Sum
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import register
from collateral.models import Account, Entry, Posting
from collateral.register import Leg
from contributions.models import Obligation, Settlement
from contributions.payments import obligations
from funds import lookup
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook.calendar import day_of
from rulebook.money import within

Parts = Sequence[tuple[Obligation, Decimal]]

after_settling: list[Callable[[Obligation, User | None], None]] = []
"""Called for an obligation, other than an adjustment, whose paid amount has changed."""


def legs(parts: Parts) -> list[Leg]:
    return [
        leg for each, amount in parts for leg in register.transfer(each.membership, each.currency, amount, each.account)
    ]


def opposite(entry: Entry) -> Parts:
    """What undoes the entry's settlements."""
    return [
        (each.obligation, -each.amount.amount) for each in entry.settlements.select_related("obligation__membership")
    ]


def record(paid: Mapping[Entry, Parts], *, by: User | None) -> None:
    """To be called for every new entry that touches members' accounts, with what it paid, if anything."""
    settlements = [
        Settlement(obligation=each, entry=entry, amount=Money(amount, each.currency))
        for entry, parts in paid.items()
        for each, amount in parts
        if amount
    ]
    Settlement.objects.bulk_create(settlements)
    if others := {each.obligation.pk for each in settlements if each.obligation.kind not in Obligation.ADJUSTMENTS}:
        sums = dict(Settlement.objects.filter(obligation__in=others).values_list("obligation").annotate(Sum("amount")))
        for each in Obligation.objects.filter(pk__in=others).select_related("membership__member", "membership__fund"):
            before = {"paid": each.paid.amount, "state": each.state}
            if obligations.set_paid(each, sums[each.pk]):
                obligations.save([each])
                audit.record(
                    gettext_noop("Payment counted"), each, by=by, before=before, paid=each.paid.amount, state=each.state
                )
                for react in after_settling:
                    react(each, by)
    earliest = dict(
        Posting.objects.filter(entry__in=paid, membership__isnull=False).values_list("fund").annotate(Min("time"))
    )
    for fund in Fund.objects.filter(pk__in=earliest):
        first = min(paid, key=lambda entry: entry.time)
        lookup.note_change(
            fund, day_of(earliest[fund.pk]), phrase(gettext_noop("Movement {reference}"), reference=first.reference)
        )
        obligations.refresh(fund)
        obligations.recount_superseded(fund, [entry.time for entry in paid])


def book(
    key: str,
    event: str,
    booked: Sequence[Leg],
    parts: Parts = (),
    *,
    by: User | None,
    memo: str = "",
    time: datetime | None = None,
) -> Entry:
    """A new entry, with the obligations that it pays."""
    entry = register.book(key, event, booked, by=by, memo=memo, time=time)
    record({entry: parts}, by=by)
    return entry


class Payer:
    """Decides what each of a series of movements pays, besides the adjustment that any PLN counts towards."""

    def __init__(self, rosters: Iterable[Roster]) -> None:
        self.rosters = {roster.fund.pk: roster for roster in rosters}
        self.live: dict[tuple[int, int], list[Obligation]] = defaultdict(list)
        for each in Obligation.objects.live().filter(membership__fund__in=self.rosters).order_by("due", "id"):
            self.live[each.membership.fund_id, each.membership.member_id].append(each)
        self.left = {each: each.outstanding.amount for own in self.live.values() for each in own}

    def pay(
        self, membership: Membership, asset: str, quantity: Decimal, reference: str, time: datetime
    ) -> tuple[str, Parts]:
        """The account to book it on, and its parts: the obligation that it names or equals, or else the oldest."""
        own = [
            each
            for each in self.live[membership.fund_id, membership.member_id]
            if each.currency == asset and self.left[each] * quantity > 0
        ]
        if len({each.membership for each in own} | {membership}) > 1:
            group = self.rosters[membership.fund_id].contribution_of(membership.code, day_of(time))[1]
            own = [each for each in own if each.membership in group]
        named = [each for each in own if each.reference in obligations.references_in(reference)]
        equal = [each for each in own if self.left[each] == quantity and each.issued <= time]
        chosen = next(iter(named or sorted(equal, key=lambda each: each.account != Account.CONTRIBUTION)), None)
        account: str
        if chosen and chosen.account != Account.CONTRIBUTION and abs(quantity) <= abs(self.left[chosen]):
            account, queue = chosen.account, [chosen]
        else:
            account = Account.CONTRIBUTION
            queue = sorted((each for each in own if each.account == account), key=lambda each: each != chosen)
        parts = []
        for each in queue:
            if (each.issued <= time or each.kind == Obligation.Kind.FIRST or each == chosen) and (
                amount := within(quantity, self.left[each])
            ):
                parts.append((each, amount))
                self.left[each] -= amount
                quantity -= amount
        return account, parts
