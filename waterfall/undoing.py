"""The ways back from single steps of a case. Each takes one fact away, and the case is worked out again."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.formats import fill, pln
from backoffice.models import User
from backoffice.phrases import Phrase, phrase
from backoffice.undoing import Undo
from contributions import reversals
from contributions.models import Obligation
from contributions.payments import obligations
from participants import notices
from waterfall import clearing, drawing, exchanges, recalling, transfers
from waterfall.models import Declaration, Loss, Offer, Part, Transfer
from waterfall.standing import Standing, summed
from waterfall.steps import ended, note

_Subject = TypeVar("_Subject", Part, Loss, Offer, Declaration, Transfer)
_State = Declaration.State


def _part(subject: Part | Loss | Offer | Declaration | Transfer) -> Part:
    if isinstance(subject, Part):
        return subject
    return subject.offer.part if isinstance(subject, Declaration) else subject.part


def _way_back(
    name: str,
    model: type[_Subject],
    title: str,
    act: Callable[[_Subject, str, User | None], Phrase],
    obstacle: Callable[[_Subject], str],
    *,
    while_open: bool = True,
) -> Undo[_Subject]:
    """`act` takes the subject, the reason and the approver, and returns the line for the case's story."""

    def undo(subject: _Subject, /, *, reason: str, by: User | None) -> None:
        part = _part(subject)
        with drawing.following(part.fund, by=by):
            text = act(subject, reason, by)
        note(part.case, phrase("{fund}: {text} {reason}", fund=part.fund, text=text, reason=reason), by)

    return Undo(
        f"default-{name}",
        model,
        title,
        undo,
        lambda each: (ended(_part(each)) if while_open else "") or obstacle(each),
        version=lambda each: each.calls.count() if isinstance(each, Part) else 0,
    )


def _loss_obstacle(loss: Loss) -> str:
    if loss.undoes_id or Loss.objects.filter(undoes=loss).exists():
        return _("This has already been undone.")
    if loss.amount.amount > summed(loss.part.losses.all()):
        return _("A negative loss has corrected it since. Undo that first.")
    return ""


def _loss(loss: Loss, reason: str, by: User | None) -> Phrase:
    Loss.objects.create(part=loss.part, amount=-loss.amount, purpose=loss.purpose, note=reason, undoes=loss)
    return phrase(gettext_noop("The loss of {amount} is undone."), amount=loss.amount)


def _notice_obstacle(offer: Offer) -> str:
    if offer.undone:
        return _("This has already been undone.")
    if swap := offer.declarations.filter(state=_State.SWAPPED).first():
        return fill(_("The swap {swap} builds on it. Undo that first."), swap=swap)
    sold = offer.part.sales.filter(undone=False, time__gte=offer.deadline, membership__defaulted_on=None)
    if sale := sold.first():
        return fill(_("The sale {sale} builds on it. Undo that first."), sale=sale)
    return ""


def _notice(offer: Offer, reason: str, by: User | None) -> Phrase:
    offer.declarations.filter(state=_State.DECLARED).update(state=_State.LAPSED)
    Offer.objects.filter(pk=offer.pk).update(undone=True, finished=True)
    text = phrase(gettext_noop("The notice about swaps is withdrawn, and declarations under it have lapsed."))
    notices.tell(
        notices.members_of(offer.part.fund),
        phrase("{fund}: {text}", fund=offer.part.fund, text=text),
        topic=notices.Topic.SWAP,
    )
    return text


def _refusal_obstacle(swap: Declaration) -> str:
    if swap.state != _State.REFUSED or swap.offer.undone:
        return _("No refusal stands for this declaration.")
    if swap.offer.deadline < clock.now() and not Standing(swap.offer.part).book.monthly:
        return _("The time for the swap is up. Undo the notice, and notify members again.")
    return ""


def _told(swap: Declaration, message: str) -> Phrase:
    text = phrase(message, membership=swap.membership.code, quantity=swap.quantity, asset=swap.asset)
    notices.tell(
        [swap.membership.member],
        phrase("{fund}: {text}", fund=swap.offer.part.fund, text=text),
        topic=notices.Topic.SWAP,
    )
    return text


def _refusal(swap: Declaration, reason: str, by: User | None) -> Phrase:
    audit.change(gettext_noop("Swap declared"), swap, by=by, state=_State.DECLARED)
    return _told(
        swap,
        gettext_noop(
            "The swap of {quantity} of {asset} by {membership} was refused in error, and will be decided again."
        ),
    )


def _charge_obstacle(swap: Declaration) -> str:
    charged = swap.state == _State.SWAPPED and swap.debit and swap.debit.closed
    return "" if charged else _("Nothing was taken off the contribution for this swap.")


def _charge(swap: Declaration, reason: str, by: User | None) -> Phrase:
    assert swap.debit
    obligations.reinstate([swap.debit.pk], by=by)
    exchanges.follow_debit(swap.debit, by)
    return _told(
        swap,
        gettext_noop(
            "The debit of {membership} for its swap is no longer taken off its contribution, and is owed again."
        ),
    )


def _calls_obstacle(kind: str, part: Part) -> str:
    return "" if recalling.was_called(part, kind) else _("No such call stands in this case.")


def _calls(kind: str, part: Part, reason: str, by: User | None) -> Phrase:
    amount = pln(summed(recalling.latest(part, kind)))
    recalling.take_back(part, kind, reason=reason, by=by)
    drawing.settle(by=by)  # What was spent of them must be back before it is repaid.
    return phrase(gettext_noop("Calls for {amount} are undone, and what was paid on them goes back."), amount=amount)


def _confirmation(transfer: Transfer, reason: str, by: User | None) -> Phrase:
    entry = transfers.confirmation(transfer)
    assert entry
    reversals.take_back(entry, reason=reason, by=by)
    return phrase(gettext_noop("{reference} was confirmed in error, and waits for the bank again."), reference=transfer)


def _payment(transfer: Transfer, reason: str, by: User | None) -> Phrase:
    claim = clearing.claim_back(transfer, by=by)
    message = gettext_noop("{amount} paid under {reference} is claimed back, under {claim}.")
    return phrase(message, amount=pln(claim.amount), reference=transfer, claim=claim)


LOSS = _way_back("loss", Loss, gettext_noop("Undo the loss {subject}"), _loss, _loss_obstacle)
NOTICE = _way_back("notice", Offer, gettext_noop("Undo the notice about swaps in {subject}"), _notice, _notice_obstacle)
REFUSAL = _way_back(
    "refusal", Declaration, gettext_noop("Undo the refusal of the swap {subject}"), _refusal, _refusal_obstacle
)
CHARGE = _way_back(
    "charge", Declaration, gettext_noop("Undo the charge for the swap {subject}"), _charge, _charge_obstacle
)
REPLACEMENT = _way_back(
    "replacement",
    Part,
    gettext_noop("Undo the last call for replacement contributions in {subject}"),
    partial(_calls, Obligation.Kind.REPLACEMENT),
    partial(_calls_obstacle, Obligation.Kind.REPLACEMENT),
)
ADDITIONAL = _way_back(
    "additional",
    Part,
    gettext_noop("Undo the last call for additional contributions in {subject}"),
    partial(_calls, Obligation.Kind.ADDITIONAL),
    partial(_calls_obstacle, Obligation.Kind.ADDITIONAL),
)
CONFIRMATION = _way_back(
    "confirmation",
    Transfer,
    gettext_noop("Undo the confirmation of {subject}"),
    _confirmation,
    lambda each: "" if transfers.confirmation(each) else _("Nothing was confirmed by hand for this transfer."),
    while_open=False,
)
PAYMENT = _way_back(
    "payment",
    Transfer,
    gettext_noop("Claim back the payment {subject}"),
    _payment,
    lambda each: "" if clearing.unclaimed(each) > 0 else _("Nothing that has left under it remains to be claimed."),
)
