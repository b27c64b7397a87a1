"""Which action made an entry of the register, so that reversing the entry undoes that action."""

from functools import partial
from typing import NoReturn

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import uploads
from backoffice.models import Load
from collateral.models import Account, Entry, Event, Posting
from contributions import manual
from contributions.assets import instructions, issuer_payments
from contributions.bank import queue
from contributions.lifecycle import exit_undoing, takeover_undoing
from contributions.manual import Asking
from contributions.models import Allocation, BankEntry, Instruction, Obligation, Payment, Placement, Takeover
from contributions.payments import batches, clearing_file
from contributions.reserve import income, payouts, placements
from participants.models import Membership


def _named(entry: Entry) -> str:
    """What a key such as `exit:12/345` names."""
    return entry.key.partition(":")[2].partition("/")[0]


def _from_bank(entry: Entry) -> Asking | None:
    if match := Allocation.objects.filter(entry=entry).first():
        return partial(queue.request_undoing, match)
    if not entry.key.startswith("bank:"):
        return None
    arrival = BankEntry.as_told.get(pk=_named(entry))
    standing = (
        arrival.load
        if arrival.load.state == Load.State.LOADED
        else arrival.repeated_in.filter(state=Load.State.LOADED)[0]
    )
    return partial(uploads.UNDO.request, standing)


def _transfer(entry: Entry) -> Asking | None:
    found = Instruction.objects.filter(entry=entry).first()
    return partial(instructions.UNDO_CONFIRMATION.request, found) if found else None


def _coupon(entry: Entry) -> Asking | Entry | None:
    if not entry.key.startswith("stop-ended:"):
        return partial(issuer_payments.UNDO.request, entry)
    kept = Posting.objects.filter(
        membership=int(_named(entry)), account=Account.REVENUE, entry__key__startswith="coupon:"
    )
    return Entry.objects.filter(pk__in=kept.values("entry"), pk__lt=entry.pk, reversal=None).order_by("id").last()


def _placement(entry: Entry) -> Asking:
    way = placements.UNDO if entry.key.startswith("placement:") else placements.UNDO_RETURN
    return partial(way.request, Placement.objects.get(reference=entry.reference))


def _set_off(entry: Entry) -> Asking | Entry | None:
    name = _named(entry)
    if name.isdigit() and "/" in entry.key:
        return Entry.objects.get(pk=name)
    if payment := Payment.objects.filter(reference=name).first():
        return partial(batches.UNDO_SET_OFF.request, payment)
    if (owed := Obligation.objects.filter(reference=name).first()) is None:
        return None
    if owed.kind == Obligation.Kind.REPAYMENT:
        _after_undoing(entry)
    if owed.source.startswith(clearing_file.PREFIX):
        return partial(clearing_file.UNDO.request, owed)
    return Entry.objects.filter(key=owed.source).first()


def _after_undoing(entry: Entry) -> NoReturn:
    raise Refusal(_("This entry follows from an undoing. Record again what that undid."))


def register() -> None:
    for events, maker in (
        ((Event.BANK, Event.PAYMENT), _from_bank),
        ((Event.DEPOSIT, Event.WITHDRAWAL), _transfer),
        ((Event.COUPON, Event.REDEMPTION), _coupon),
        ((Event.REVENUE, Event.RECOVERY), lambda entry: partial(income.UNDO.request, entry.income)),
        ((Event.PAYOUT,), lambda entry: partial(payouts.UNDO.request, payouts.of_entry(entry))),
        ((Event.PLACEMENT,), _placement),
        (
            (Event.EXIT,),
            lambda entry: partial(exit_undoing.UNDO_REFUND.request, Membership.objects.get(pk=_named(entry))),
        ),
        (
            (Event.TAKEOVER,),
            lambda entry: partial(takeover_undoing.UNDO.request, Takeover.objects.get(pk=_named(entry))),
        ),
        ((Event.SET_OFF,), _set_off),
        ((Event.UNDOING,), _after_undoing),
    ):
        for event in events:
            manual.makers[event].append(maker)
