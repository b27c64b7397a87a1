"""Reading the register."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from collateral.models import Account, Posting, Total
from participants.models import Membership
from rulebook.money import ZERO

RESERVE_ACCOUNTS = (Account.RESERVE, Account.REVENUE)
Holdings = dict[str, Decimal]


def sums(*keys: str, before: datetime | None = None, **lookup: Any) -> dict[tuple[Any, ...], Decimal]:
    """Balances grouped by `keys`, zeros left out: the totals, less what has been posted since `before`."""
    rows: Any = Total.objects.filter(**lookup).values_list(*keys).annotate(held=Sum("quantity"))
    if before:  # In one statement, so that both halves see the same postings.
        since = Posting.objects.filter(time__gte=before, **lookup).values_list(*keys).annotate(held=-Sum("quantity"))
        rows = rows.union(since, all=True)
    found: dict[tuple[Any, ...], Decimal] = defaultdict(lambda: ZERO)
    for *key, quantity in rows:
        found[tuple(key)] += quantity
    return {key: quantity for key, quantity in found.items() if quantity}


def by_membership(*accounts: str, before: datetime | None = None, **lookup: Any) -> dict[int, Holdings]:
    """Each membership's balance of each asset over these accounts, zeros left out."""
    found: dict[int, Holdings] = defaultdict(dict)
    for (membership, asset), quantity in sums(
        "membership", "asset", before=before, account__in=accounts or [Account.CONTRIBUTION], **lookup
    ).items():
        found[membership][asset] = quantity
    return found


def combined(balances: Mapping[int, Holdings], group: Iterable[Membership]) -> Holdings:
    together: Holdings = defaultdict(lambda: ZERO)
    for membership in group:
        for asset, quantity in balances.get(membership.pk, {}).items():
            together[asset] += quantity
    return {asset: quantity for asset, quantity in sorted(together.items()) if quantity}


def held(group: Iterable[Membership], *accounts: str, before: datetime | None = None) -> Holdings:
    group = list(group)
    return combined(by_membership(*accounts, before=before, membership__in=group), group)


def balance(account: str, asset: str, *, before: datetime | None = None, **lookup: Any) -> Decimal:
    return sums("asset", before=before, account=account, asset=asset, **lookup).get((asset,), ZERO)
