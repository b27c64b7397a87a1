"""Checks the register against itself."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal

from django.db.models import Min, Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from collateral import balances, register, shortfalls
from collateral.models import Entry, Posting


def faults(*, after: int = 0) -> Iterator[str]:
    """Entries up to the id `after` are taken as checked."""
    previous = Entry.objects.filter(pk__lte=after).order_by("-id").values_list("digest", flat=True).first() or ""
    entries = Entry.objects.filter(pk__gt=after)
    for entry in entries.order_by("id").prefetch_related("postings").iterator(2000):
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
    since = entries.aggregate(first=Min("time"))["first"] if after else datetime(1900, 1, 1, tzinfo=UTC)
    if since:
        yield from map(str, shortfalls.find(Posting.objects.all(), since))
