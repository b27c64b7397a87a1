"""Checks the register against itself."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal

from django.db.models import Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from collateral import balances, register, shortfalls
from collateral.models import Entry, Posting


def faults() -> Iterator[str]:
    previous = ""
    for entry in Entry.objects.order_by("id").prefetch_related("postings").iterator(2000):
        postings = list(entry.postings.all())
        sums: dict[tuple[int | None, str], Decimal] = defaultdict(Decimal)
        for each in postings:
            sums[each.fund_id, each.asset] += each.quantity
        if not postings or any(sums.values()):
            yield fill(_("Entry {entry} does not balance."), entry=entry)
        intact = register.fingerprint(previous, entry, register.legs_of(postings)) == entry.digest
        if not intact or any(each.time != entry.time for each in postings):
            yield fill(_("Entry {entry} was altered, or the one before it was removed."), entry=entry)
        previous = entry.digest
    keys = ("fund", "account", "membership", "asset")
    posted = {tuple(key): held for *key, held in Posting.objects.values_list(*keys).annotate(Sum("quantity")) if held}
    if posted != balances.sums(*keys):
        yield _("The running totals differ from the postings.")
    yield from map(str, shortfalls.find(Posting.objects.all(), datetime(1900, 1, 1, tzinfo=UTC)))
