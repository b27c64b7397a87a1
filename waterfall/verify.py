"""Checks who bore a default's loss against the register."""

from collections.abc import Iterator

from django.db.models import Sum
from django.utils.translation import gettext as _

from backoffice.formats import fill
from collateral.models import Account, Event, Posting
from waterfall.models import Draw


def faults() -> Iterator[str]:
    drawn = dict(Draw.objects.values_list("entry__key").annotate(Sum("amount")))
    used = Posting.objects.filter(account=Account.CLEARING, entry__event=Event.USE)
    booked = dict(used.values_list("entry__key").annotate(Sum("quantity")))
    for key in sorted(drawn.keys() | booked.keys()):
        if drawn.get(key) != booked.get(key):
            yield fill(_("What was drawn in a default differs from entry {entry}."), entry=key)
