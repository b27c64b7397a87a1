"""No holding may go below zero, at any moment, unless the bank, the depository or a reversal took it there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import groupby
from typing import Any

from django.db.models import Q, QuerySet, Sum, Value
from django.db.models.functions import Greatest
from django.utils.translation import gettext as _

from backoffice.formats import fill
from collateral.models import FACTS, Account, Posting, quantity_of
from collateral.prepared import Statement
from participants.models import Membership
from participants.roster import Roster
from rulebook.calendar import day_of
from rulebook.valuation import CASH

HOLDING_ACCOUNTS = (Account.CONTRIBUTION, Account.RESERVE, Account.REVENUE)

# Since a moment, a holding has never been lower than its total less all that has come in since then.
_IN_DOUBT = Statement(
    "holdings_in_doubt",
    """
    SELECT 1 FROM collateral_total AS total
    WHERE account = ANY(:accounts) AND asset = ANY(:assets) AND membership_id = ANY(array(
        SELECT id FROM participants_membership WHERE member_id = ANY(array(
            SELECT member_id FROM participants_membership
            WHERE id = ANY(:holders) OR absorbed_by_id IS NOT NULL
                OR id = ANY(array(SELECT absorbed_by_id FROM participants_membership WHERE absorbed_by_id IS NOT NULL))
        ))
    )) AND quantity < (
        SELECT coalesce(sum(quantity) FILTER (WHERE quantity > 0 AND (account, asset) = (total.account, total.asset)), 0)
        FROM collateral_posting WHERE membership_id = total.membership_id AND time >= :since
    )
""",
    accounts="text[]",
    assets="text[]",
    holders="bigint[]",
    since="timestamptz",
)


@dataclass(frozen=True)
class Shortfall:
    group: Sequence[Membership]
    account: str
    asset: str
    time: datetime
    balance: Decimal

    def comes_of_facts(self) -> bool:
        facts = Q(entry__event__in=FACTS) | Q(entry__reverses__isnull=False)
        own = Posting.objects.filter(membership__in=self.group, account=self.account, asset=self.asset)
        taken = own.filter(facts, quantity__lt=0, time__lte=self.time).aggregate(sum=Sum("quantity", default=0))
        return taken["sum"] <= self.balance

    def __str__(self) -> str:
        return fill(
            _("{holder} would hold {balance} on {time}. No holding may go below zero.")
            if self.asset in CASH
            else _("{holder} would hold {balance} of {asset} on {time}. No holding may go below zero."),
            holder=self.group[0],
            balance=quantity_of(self.asset, self.balance),
            asset=self.asset,
            time=self.time,
        )


def find(postings: QuerySet[Posting], since: datetime) -> Iterator[Shortfall]:
    """The first shortfall of each holding from `since` on. A contribution's codes hold their assets together."""
    opening = since - timedelta(microseconds=1)
    steps = (
        postings.filter(account__in=HOLDING_ACCOUNTS)
        .annotate(moment=Greatest("time", Value(opening)))
        .values_list("moment", "membership_id", "account", "asset")
        .annotate(Sum("quantity"))
        .order_by("moment")
    )
    balances: dict[tuple[Any, ...], Decimal] = defaultdict(Decimal)
    negative: set[tuple[Any, ...]] = set()
    reported: set[tuple[Any, ...]] = set()
    groups = _Groups()
    for moment, changes in groupby(steps, key=lambda step: step[0]):
        touched = set()
        for _moment, membership_id, account, asset, quantity in changes:
            key = (membership_id, account, asset)
            balances[key] += quantity
            (negative.add if balances[key] < 0 else negative.discard)(key)
            touched.add(membership_id)
        for key in sorted(negative - reported) if moment > opening else ():
            group = groups.of(key[0], moment)
            balance = sum((balances[each.pk, *key[1:]] for each in group), Decimal(0))
            if balance < 0 and touched & {each.pk for each in group}:
                reported.add(key)
                yield Shortfall(group, key[1], key[2], moment, balance)


class _Groups:
    def __init__(self) -> None:
        self.known: dict[int, tuple[Roster, str]] = {}

    def of(self, membership_id: int, moment: datetime) -> list[Membership]:
        if membership_id not in self.known:
            roster = Roster(Membership.objects.get(pk=membership_id).fund)
            self.known |= {each.pk: (roster, code) for code, each in roster.memberships.items()}
        roster, code = self.known[membership_id]
        return roster.contribution_of(code, day_of(moment))[1]


def caused_by(outgoing: Sequence[tuple[str, datetime, Any]]) -> dict[str, str]:
    """For each shortfall, the key of the last of these new outgoing legs before it."""
    outgoing = [each for each in outgoing if each[2].account in HOLDING_ACCOUNTS]
    if not outgoing:
        return {}
    ids, assets = {leg.membership_id for *_rest, leg in outgoing}, {leg.asset for *_rest, leg in outgoing}
    since = min(time for _key, time, _leg in outgoing)
    if not _IN_DOUBT.run(accounts=list(HOLDING_ACCOUNTS), assets=list(assets), holders=list(ids), since=since):
        return {}  # Nearly always, which spares reading the members' whole history.
    # A contribution is made up of one member's codes, and of those that it has absorbed.
    absorbed = Membership.objects.exclude(absorbed_by=None)
    involved = Q(pk__in=ids) | Q(pk__in=absorbed) | Q(pk__in=absorbed.values("absorbed_by"))
    members = Membership.objects.filter(involved).values("member")
    siblings = list(Membership.objects.filter(member__in=members).order_by().values_list("id", flat=True))
    postings = Posting.objects.filter(membership__in=siblings, asset__in=assets)
    causes = {}
    for short in find(postings, since):
        holders = {each.pk for each in short.group}
        earlier = [
            (time, key)
            for key, time, leg in outgoing
            if leg.membership_id in holders
            and (leg.account, leg.asset) == (short.account, short.asset)
            and time <= short.time
        ]
        if earlier:
            causes[max(earlier)[1]] = str(short)
    return causes
