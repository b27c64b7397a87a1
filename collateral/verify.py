"""Checks the register against itself."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from django.db.models import Min, QuerySet, Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from collateral import balances, register, shortfalls
from collateral.models import Entry, Posting


def _with_postings(entries: QuerySet[Entry]) -> Iterator[tuple[Entry, list[Any]]]:
    """Postings come as plain rows: models and `prefetch_related` would take most of the time."""
    rest, fields = entries.order_by("id").iterator(2000), ("account", "asset", "quantity", "fund_id", "membership_id")
    while chunk := list(islice(rest, 2000)):
        found = defaultdict(list)
        postings = Posting.objects.filter(entry__gte=chunk[0].pk, entry__lte=chunk[-1].pk)
        for each in postings.values_list("entry_id", "time", *fields, named=True):
            found[each.entry_id].append(each)
        yield from ((entry, found[entry.pk]) for entry in chunk)


def faults(*, after: int = 0) -> Iterator[str]:
    """Entries up to the id `after` are taken as checked."""
    previous = Entry.objects.filter(pk__lte=after).order_by("-id").values_list("digest", flat=True).first() or ""
    entries = Entry.objects.filter(pk__gt=after)
    for entry, postings in _with_postings(entries):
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
        yield from (str(each) for each in shortfalls.find(Posting.objects.all(), since) if not each.comes_of_facts())
