"""A batch that has not been sent goes stale as soon as something overtakes it."""

from collections.abc import Iterator

from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock, outbox
from backoffice.db import books
from backoffice.models import Role
from backoffice.phrases import Phrase, phrase
from contributions.models import Batch, Obligation, Payment, PaymentPart, Run
from contributions.payments.netting import Net
from contributions.position.positions import Positions
from participants.models import BankAccount


def _what_became_of(obligation: Obligation, positions: Positions) -> Phrase:
    if obligation.membership.defaulted_on:
        return phrase(gettext_noop("The member has defaulted."))
    if obligation.closed is None:
        left = Money(abs(positions[obligation].unsent), obligation.currency)
        return phrase(gettext_noop("{reference} has changed: {amount} is left."), reference=obligation, amount=left)
    run = Run.objects.adjusting().filter(fund=obligation.membership.fund_id).first()
    if obligation.waived:
        message = gettext_noop("{reference} was cancelled.")
    elif run is None or (obligation.line.run == run if obligation.line else obligation.issued >= run.published):
        message = gettext_noop("{reference} no longer holds, after cash that the run did not see.")
    elif run.version > 1:
        message = gettext_noop("A correction has replaced {reference}.")
    else:
        message = gettext_noop("The run for {day} has replaced {reference}.")
    return phrase(message, reference=obligation, day=run and run.date)


def _overtaken(payment: Payment, positions: Positions) -> Phrase | None:
    parts = [(positions.obligations[part.obligation_id], part.left.amount) for part in payment.parts.all() if part.left]
    for each, _amount in parts:
        if abs(positions[each].batched) > abs(positions[each].unsent):
            return _what_became_of(each, positions)
    net = Net(parts[0][0].membership.member, payment.batch.currency, parts)
    if stopped := net.stopped(positions, registered=not payment.account.replaced):
        return stopped[1]
    return phrase(gettext_noop("Its account has changed.")) if payment.account.replaced else None


def causes(batch: Batch, positions: Positions | None = None) -> Iterator[Phrase]:
    """Why a batch that has not been sent is no longer right."""
    positions = positions or Positions()
    live = batch.payments.filter(state=Payment.State.LIVE).select_related("account__member").order_by("id")
    payments = list(live.prefetch_related("parts"))
    if payments and batch.date < clock.today():
        yield phrase(gettext_noop("Its day has passed."))
    if payments and batch.account.replaced:
        yield phrase(gettext_noop("KDPW_CCP's own account has changed."))
    for payment in payments:
        if cause := _overtaken(payment, positions):
            yield phrase("{member}: {cause}", member=payment.account.member, cause=cause)


def to_stop(positions: Positions) -> dict[Payment, Phrase]:
    """Transfers that the bank has, and should no longer make."""
    found = {}
    for each in positions.obligations.values():
        for payment in (part.payment for part in positions.parts_at_bank(each) if part.payment.amount.amount < 0):
            account = payment.account
            if account.replaced and not BankAccount.objects.filter(
                member=account.member_id, iban=account.iban, replaced=False
            ):
                found[payment] = phrase(gettext_noop("Its account has changed."))
            elif each.membership.defaulted_on and positions.of(each.membership).holds.in_default:
                found[payment] = phrase(gettext_noop("The member has defaulted."))
    return found


def review() -> None:
    """To be called after whatever can overtake a batch. The scheduler calls it too, since time alone can."""
    unsent = Batch.objects.filter(state__in=Batch.UNSENT, payments__state=Payment.State.LIVE).distinct()
    if not unsent.exists():
        return
    with books():
        for batch in unsent.select_related("account").order_by("-id"):
            if found := list(causes(batch)):
                PaymentPart.objects.filter(payment__batch=batch).update(left=0)
                Batch.objects.filter(pk=batch.pk).update(causes=found)
                audit.change(gettext_noop("Batch went stale"), batch, by=None, state=Batch.State.STALE)
                subject = phrase(gettext_noop("Batch {reference} is stale, and must be rebuilt"), reference=batch)
                outbox.tell_role(Role.OPERATIONS, f"stale {batch}", subject, found[0], batch.get_absolute_url())
