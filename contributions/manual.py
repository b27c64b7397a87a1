"""Manual postings, and the reversal of any entry. A second person approves each."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal

from django.db.models import Max
from django.db.models.functions import Abs
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from collateral import register
from collateral.models import Account, Entry, Posting, quantity_of
from contributions import movements, reversals
from contributions.payments import settling
from participants.models import Membership
from rulebook import plausible
from rulebook.money import ZERO


def _post(
    *, reference: str, time: datetime, membership: Membership, asset: str, quantity: Decimal, memo: str, by: User
) -> Entry:
    reference = register.unused(f"movement:{reference}").removeprefix("movement:")
    entries = movements.book([movements.Movement(reference, time, membership, asset, quantity, memo)], by=by)
    return entries[0]


def _doubts(*, membership: Membership, asset: str, quantity: Decimal, **rest: object) -> Iterator[Phrase]:
    moved = Posting.objects.filter(membership=membership, account=Account.CONTRIBUTION, asset=asset)
    if plausible.too_large(quantity, [moved.aggregate(largest=Max(Abs("quantity"), default=ZERO))["largest"]]):
        message = gettext_noop(
            "{quantity} is ten times or more the largest movement of {asset} that {membership} has had."
        )
        yield phrase(message, quantity=quantity_of(asset, abs(quantity)), asset=asset, membership=membership)


Asking = Callable[..., Request]
"""Takes `reason` and `by`, and asks for an action to be undone."""

makers: dict[str, list[Callable[[Entry], Asking | Entry | None]]] = defaultdict(list)
"""By event. Each knows some entries, and gives the way back from the action that made one, or else the entry that
caused it."""


def way_back(entry: Entry) -> Asking:
    if entry.reverses_id and entry.key.startswith("reversal:"):
        raise Refusal(_("This entry is itself a reversal. Record again what it undid."))
    if not settling.stands(entry):
        raise Refusal(_("This entry has already been reversed."))
    if entry.reversible:
        return lambda reason, by: request_reversal(entry, backdated=True, memo=reason, by=by)
    for maker in makers[entry.event]:
        if found := maker(entry):
            return way_back(found) if isinstance(found, Entry) else found
    raise Refusal(_("This entry follows from others, and changes when they are undone."))


def reverse(*, entry: Entry, backdated: bool, memo: str, by: User | None) -> Entry:
    if Entry.objects.filter(reverses=entry).exists():
        raise Refusal(_("This entry has already been reversed."))
    reversals.tell(entry)
    return reversals.take_back(entry, time=None if backdated else clock.now(), reason=memo, by=by)


POSTING = Approvable(
    "posting", _post, doubts=_doubts, way_back=WayBack(gettext_noop("Its entry can be reversed."), "reversal")
)
REVERSAL = Approvable("reversal", reverse, way_back=WayBack(gettext_noop("It can be posted again."), "posting"))


def request_posting(movement: movements.Movement, *, by: User) -> Request:
    title = phrase(
        gettext_noop("Manual posting {reference} for {membership}"),
        reference=movement.reference,
        membership=movement.membership,
    )
    return POSTING.request(title, by=by, key=movement.reference, why=movement.memo, **vars(movement))


def request_reversal(entry: Entry, *, backdated: bool, memo: str, by: User) -> Request:
    """A movement is reversed on its own. For any other entry this asks to undo the whole action that made it."""
    if not entry.reversible:
        return way_back(entry)(reason=memo, by=by)
    title = phrase(gettext_noop("Reversal of {reference}"), reference=entry.name)
    return REVERSAL.request(title, by=by, key=entry.pk, why=memo, entry=entry, backdated=backdated, memo=memo)
