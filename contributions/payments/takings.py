"""What members paid and were paid on a day, as the bank sees it: by net payment, less what was taken back."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from collateral.models import Entry, Event, Posting
from rulebook.calendar import ONE_DAY, at
from rulebook.money import ZERO
from rulebook.valuation import CASH


@dataclass
class Takings:
    received: Decimal = ZERO
    paid_out: Decimal = ZERO


def _takes_back(entry: Entry) -> bool:
    return entry.reverses is not None and not _takes_back(entry.reverses)


def on(day: date) -> dict[str, Takings]:
    """By currency."""
    entries = Entry.objects.filter(
        time__gte=at(day), time__lt=at(day + ONE_DAY), event__in=(Event.PAYMENT, Event.MOVEMENT)
    )
    undoing = {each.pk for each in entries.exclude(reverses=None) if _takes_back(each)}
    moved = Posting.objects.filter(entry__in=entries, membership__isnull=False, asset__in=CASH)
    found: dict[str, Takings] = defaultdict(Takings)
    for entry, currency, amount in moved.values_list("entry", "asset").annotate(Sum("quantity")):
        if (amount > 0) != (entry in undoing):
            found[currency].received += amount
        else:
            found[currency].paid_out -= amount
    return found
