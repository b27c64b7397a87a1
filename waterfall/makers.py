"""Which step of a default made an entry of the register, so that reversing the entry undoes that step."""

import re
from functools import partial

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from collateral.models import Account, Entry, Event
from contributions import manual
from contributions.manual import Asking
from contributions.models import Obligation
from waterfall import cases, in_error, recalling, undoing
from waterfall.models import Call, Declaration, Draw, Part, Sale


def _named(entry: Entry) -> str:
    return entry.key.partition(":")[2].partition("/")[0]


def _use(entry: Entry) -> Asking | None:
    """The last loss that had been recorded, and stands."""
    if (draw := Draw.objects.filter(entry=entry).first()) is None:
        return None
    losses = draw.part.losses.filter(undoes=None, undoing=None).order_by("id")
    known = (
        losses.filter(pk__lte=draw.reckoning.last_loss) if draw.reckoning else losses.filter(time__lte=entry.recorded)
    )
    loss = known.last()
    return partial(undoing.LOSS.request, loss) if loss else None


def _as_corrected(sale: Sale) -> Sale:
    later = sale.part.sales.filter(pk__gt=sale.pk, undone=False, membership=sale.membership, asset=sale.asset)
    for each in later.filter(quantity=sale.quantity, delivery=sale.delivery) if sale.undone else ():
        if Entry.objects.filter(key=f"sale-correction:{each.pk}").exists():
            return each
    return sale


def _sale(entry: Entry) -> Asking:
    sale = _as_corrected(Sale.objects.get(pk=_named(entry)))
    return partial(cases.UNDO_SALE.request, sale.part, sale=sale)


def _swap(entry: Entry) -> Asking:
    swap = Declaration.objects.get(pk=_named(entry))
    return partial(cases.UNDO_SWAP.request, swap.offer.part, declaration=swap)


def _correction(entry: Entry) -> Asking:
    if entry.key.startswith("sale-correction:"):
        sale = Sale.objects.get(pk=_named(entry))
        before = sale.cash.amount - entry.postings.get(account=Account.CONTRIBUTION).quantity
        return partial(cases.CORRECT_SALE.request, sale.part, sale=sale, proceeds=before)
    if entry.key.startswith("swap-"):
        own = {"pk" if entry.key.startswith("swap-unpaid:") else "debit__reference": _named(entry)}
        if swap := Declaration.objects.filter(state=Declaration.State.SWAPPED, **own).first():
            return partial(undoing.CHARGE.request, swap)
    raise Refusal(_("This entry follows from an undoing. Record again what that undid."))


def _set_off(entry: Entry) -> Asking | None:
    if entry.key.startswith("default-house:"):
        part = Part._base_manager.get(pk=_named(entry))
        return (
            partial(cases.request_reopening, part.case)
            if part.case.closed
            else partial(in_error.UNDO_PART.request, part)
        )
    call = Call.objects.filter(obligation__settlements__entry=entry).order_by("id").last()
    if call is None or not re.match(recalling.SHARE_SET_OFF, entry.key):
        return None
    kind = call.obligation.kind
    if call.obligation not in recalling.latest(call.part, kind):
        raise Refusal(_("The case has made a later call of this kind. Undo that first."))
    return partial(
        (undoing.REPLACEMENT if kind == Obligation.Kind.REPLACEMENT else undoing.ADDITIONAL).request, call.part
    )


def register() -> None:
    """A transfer that was confirmed by hand is a movement, and one that the bank reported is undone with its match."""
    for event, maker in (
        (Event.USE, _use),
        (Event.SALE, _sale),
        (Event.SWAP, _swap),
        (Event.CORRECTION, _correction),
        (Event.SET_OFF, _set_off),
    ):
        manual.makers[event].append(maker)
