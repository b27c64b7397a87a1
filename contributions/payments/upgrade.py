"""Mends what books stored in format 1 left undone, once, before anything is paid from them."""

from backoffice import clock
from backoffice.db import books
from collateral.models import Entry, Event
from contributions.models import Upgrade
from contributions.payments import adjustments, settling
from funds.models import Fund


def catch_up() -> None:
    if not Upgrade.objects.filter(mended=None).exists():
        return
    with books(), adjustments.refreshing_once(strictly=True):
        Upgrade.objects.update(mended=clock.now())
        for shared_out in Entry.objects.filter(event=Event.SET_OFF, key__regex=r"^set-off:[0-9]+/", reversal=None):
            if not settling.stands(Entry.objects.get(pk=shared_out.key.removeprefix("set-off:").partition("/")[0])):
                settling.undo(shared_out, by=None)
        for fund in Fund.objects.all():
            adjustments.refresh(fund)
