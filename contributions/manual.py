"""Manual postings and reversals. A second person approves each."""

from datetime import datetime
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.approvals import Approvable
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from collateral.models import Entry
from contributions import movements
from contributions.payments import settling
from participants.models import Membership


def _post(
    *, reference: str, time: datetime, membership: Membership, asset: str, quantity: Decimal, memo: str, by: User
) -> Entry:
    entries = movements.book([movements.Movement(reference, time, membership, asset, quantity, memo)], by=by)
    if not entries:
        raise Refusal(_("This reference is already booked."))
    return entries[0]


def reverse(*, entry: Entry, backdated: bool, memo: str, by: User | None) -> Entry:
    if Entry.objects.filter(reverses=entry).exists():
        raise Refusal(_("This entry has already been reversed."))
    return settling.undo(entry, time=None if backdated else clock.now(), memo=memo, by=by)


POSTING = Approvable("posting", _post)
REVERSAL = Approvable("reversal", reverse)


def request_posting(movement: movements.Movement, *, by: User) -> Request:
    title = phrase(
        gettext_noop("Manual posting {reference} for {membership}"),
        reference=movement.reference,
        membership=movement.membership,
    )
    return POSTING.request(title, by=by, key=movement.reference, why=movement.memo, **vars(movement))


def request_reversal(entry: Entry, *, backdated: bool, memo: str, by: User) -> Request:
    if not entry.reversible:
        raise Refusal(_("This entry belongs to a workflow, and cannot be reversed on its own."))
    title = phrase(gettext_noop("Reversal of {reference}"), reference=entry.reference)
    return REVERSAL.request(title, by=by, key=entry.pk, why=memo, entry=entry, backdated=backdated, memo=memo)
