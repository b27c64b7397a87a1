"""Reading the register."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from collateral.models import Account, Posting
from participants.models import Membership
from rulebook.money import ZERO

RESERVE_ACCOUNTS = (Account.RESERVE, Account.REVENUE)
Holdings = dict[str, Decimal]


def by_membership(*accounts: str, before: datetime | None = None, **lookup: Any) -> dict[int, Holdings]:
    """Each membership's balance of each asset over these accounts, zeros left out."""
    postings = Posting.objects.filter(account__in=accounts or [Account.CONTRIBUTION], **lookup)
    if before:
        postings = postings.filter(time__lt=before)
    found: dict[int, Holdings] = defaultdict(dict)
    for membership_id, asset, quantity in postings.values_list("membership_id", "asset").annotate(Sum("quantity")):
        if quantity:
            found[membership_id][asset] = quantity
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


def balance(account: str, asset: str, **lookup: Any) -> Decimal:
    return Posting.objects.filter(account=account, asset=asset, **lookup).aggregate(sum=Sum("quantity"))["sum"] or ZERO
