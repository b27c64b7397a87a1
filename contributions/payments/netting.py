"""What is still to be collected or paid, netted for each member as far as its rulebooks allow."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import F, QuerySet, Sum
from djmoney.money import Money

from contributions.models import Batch, Obligation, PaymentPart
from funds import lookup
from participants.models import Member
from rulebook.money import ZERO, total, within

Kind = Obligation.Kind
NETTED = (Kind.CALL, Kind.REFUND, Kind.MARGIN, Kind.MARK_TO_MARKET)
PAYABLE = (Obligation.State.OPEN, Obligation.State.PART_PAID)


@dataclass
class Net:
    member: Member
    currency: str
    parts: list[tuple[Obligation, Decimal]]

    @property
    def amount(self) -> Money:
        return Money(total(amount for _each, amount in self.parts), self.currency)


def _at_bank_for_superseded() -> dict[tuple[int, str, str], Decimal]:
    """A batch that still awaits approval does not count: with a superseded part, it can no longer be approved."""
    earlier = PaymentPart.objects.exclude(left=0).filter(
        obligation__kind__in=Obligation.ADJUSTMENTS,
        obligation__closed__isnull=False,
        payment__batch__state=Batch.State.APPROVED,
    )
    keys = ("obligation__membership__fund", "obligation__membership__code", "obligation__kind")
    return {(fund, code, kind): left for fund, code, kind, left in earlier.values_list(*keys).annotate(Sum("left"))}


def with_codes(found: QuerySet[Obligation]) -> QuerySet[Any]:
    """As `nets_of` needs them."""
    joined = found.select_related("membership__member").prefetch_related("membership__fund")
    return joined.annotate(codes=F("line__stored__codes")).order_by("id")


def nets(day: date) -> list[Net]:
    """Of all that is due by `day`, not withheld, and in no live batch."""
    return nets_of(with_codes(Obligation.objects.filter(state__in=Obligation.LIVE, due__date__lte=day)), day)


def nets_of(obligations: Iterable[Any], day: date) -> list[Net]:
    batched = set(PaymentPart.objects.exclude(left=0).values_list("obligation", flat=True))
    due = [each for each in obligations if each.state in PAYABLE and each.pk not in batched]
    timelines = lookup.timelines({each.membership.fund for each in due})
    across = {fund.pk for fund, timeline in timelines.items() if timeline.book(day).nets_across_funds}
    at_bank = _at_bank_for_superseded()
    groups: dict[tuple[Any, ...], list[tuple[Obligation, Decimal]]] = defaultdict(list)
    for each in sorted(due, key=lambda each: (each.membership.member.name, each.pk)):
        fund, amount = each.membership.fund_id, each.outstanding.amount
        if each.line_id:
            amount = within(amount - total(at_bank.get((fund, code, each.kind), ZERO) for code in each.codes), amount)
        circle = "across funds" if fund in across else each.membership.fund.code
        if each.kind not in NETTED or each.membership.defaulted_on:
            circle = each.reference
        if amount:
            groups[each.membership.member, each.currency, circle].append((each, amount))
    return [Net(member, currency, parts) for (member, currency, _circle), parts in groups.items()]
