"""Batches of payments for the bank. A second person approves each."""

from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.approvals import Approvable
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Block, Figure, Figures, Grid
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, Stack, url
from collateral.models import Event
from contributions.models import Batch, Obligation, Payment, PaymentPart
from contributions.payments import netting, obligations, settling
from participants import bank_accounts
from participants.models import BankAccount

TONES = {"live": "info", "settled": "good", "returned": "bad"}


def accounts(currency: str) -> dict[int | None, BankAccount]:
    return {each.member_id: each for each in BankAccount.objects.filter(currency=currency, replaced=False)}


@books()
def prepare(*, day: date, currency: str, by: User) -> Request:
    """Members without an account in the currency are left out."""
    known = accounts(currency)
    if None not in known:
        raise Refusal(_("KDPW_CCP has no {currency} account yet. Register it under Bank accounts."), currency=currency)
    if day < clock.today():
        raise Refusal(_("A batch cannot be for a day that has passed."))
    nets = [net for net in netting.nets(day) if net.currency == currency and net.member.pk in known]
    if not nets:
        raise Refusal(
            _("Nothing in {currency} is due by {day} from or to a member with an account, outside the live batches."),
            currency=currency,
            day=day,
        )
    batch = Batch(date=day, currency=currency, account=known[None])
    obligations.number([batch], "B")
    batch.save(force_insert=True)
    payments = [
        Payment(
            batch=batch,
            account=known[net.member.pk],
            holder=known[net.member.pk].agent or net.member.name,
            amount=net.amount,
        )
        for net in nets
    ]
    obligations.number(payments, "P")
    Payment.objects.bulk_create(payments)
    PaymentPart.objects.bulk_create(
        PaymentPart(payment=payment, obligation=each, amount=Money(amount, currency), left=Money(amount, currency))
        for payment, net in zip(payments, nets, strict=True)
        for each, amount in net.parts
    )
    audit.record(gettext_noop("Batch prepared"), batch, by=by, day=day, currency=currency, payments=len(payments))
    title = phrase(gettext_noop("Payment batch in {currency} for {day}"), currency=currency, day=day)
    return APPROVAL.request(title, by=by, key=batch.pk, batch=batch)


def live_parts(payment: Payment) -> list[PaymentPart]:
    return list(
        payment.parts.exclude(left=0).select_related("obligation__membership").order_by("obligation__due", "id")
    )


def close(payment: Payment, state: str, *, by: User | None) -> None:
    """Its obligations can go into another batch, as far as they are unpaid."""
    payment.parts.update(left=Decimal(0))
    audit.change(gettext_noop("Payment closed"), payment, by=by, state=state)


def _approve(*, batch: Batch, by: User) -> Batch:
    parts = PaymentPart.objects.filter(payment__batch=batch).select_related("obligation", "payment__account")
    for part in parts:
        unpaid = part.obligation.state != Obligation.State.WITHHELD and abs(part.obligation.outstanding) >= abs(
            part.amount
        )
        if not unpaid or part.payment.account.replaced or batch.account.replaced:
            raise Refusal(
                _(
                    "{reference} or its account has changed since the batch was prepared. Reject it and prepare a new one."
                ),
                reference=part.obligation,
            )
    audit.change(gettext_noop("Batch approved"), batch, by=by, state=Batch.State.APPROVED)
    for payment in batch.payments.filter(amount=0):
        offset = [(part.obligation, part.left.amount) for part in live_parts(payment)]
        settling.book(f"set-off:{payment}", Event.SET_OFF, settling.legs(offset), offset, by=by)
        close(payment, Payment.State.SETTLED, by=by)
    return batch


def _cancel(*, batch: Batch, by: User) -> None:
    for payment in batch.payments.filter(state=Payment.State.LIVE):
        close(payment, Payment.State.CANCELLED, by=by)
    audit.change(gettext_noop("Batch cancelled"), batch, by=by, state=Batch.State.CANCELLED)


def part_cell(each: Obligation, amount: Money) -> Link:
    kind = Obligation.Kind(each.kind).label  # `get_kind_display` would translate every kind's label.
    label = fill("{kind}, {membership}: {amount}", kind=kind, membership=each.membership, amount=amount)
    return Link(label, each.get_absolute_url())


def describe(batch: Batch) -> list[Block]:
    payments = list(
        batch.payments.select_related("account__member")
        .prefetch_related("parts__obligation__membership__fund")
        .order_by("id")
    )
    at_bank, rows = batch.state == Batch.State.APPROVED, []
    for each in payments:
        parts = Stack([part_cell(part.obligation, part.amount) for part in each.parts.all()])
        live = each.state == Payment.State.LIVE
        state = Badge(each.get_state_display(), TONES.get(each.state, "plain")) if at_bank or not live else ""
        recall = [Action(_("Mark as not executed"), url("payment-cancel", each.pk))] if at_bank and live else []
        rows.append(
            [
                Noted(each.account.member, str(each.account)),
                each.reference,
                parts,
                Flow(each.amount, True),
                state,
                recall,
            ]
        )
    nothing = Money(0, batch.currency)
    figures = [
        Figure(_("Direct debits"), sum((each.amount for each in payments if each.amount > nothing), nothing)),
        Figure(_("Credit transfers"), -sum((each.amount for each in payments if each.amount < nothing), nothing)),
        Figure(_("Day"), batch.date, f"{bank_accounts.HOUSE} {batch.account}"),
    ]
    return [
        Figures(figures),
        Grid(_("Payments"), [_("Member"), _("Reference"), _("Parts"), _("Net"), _("State"), ""], rows),
    ]


def _recall(*, payment: Payment, by: User) -> Payment:
    if payment.state != Payment.State.LIVE or payment.batch.state != Batch.State.APPROVED:
        raise Refusal(_("This payment is not at the bank."))
    close(payment, Payment.State.CANCELLED, by=by)
    return payment


APPROVAL = Approvable("batch", _approve, describe, _cancel, rehearse=False)
RECALL = Approvable("payment-recall", _recall, lambda payment: describe(payment.batch))


def request_recall(payment: Payment, *, reason: str, by: User) -> Request:
    """It takes two, because what is freed here can be paid or collected again."""
    title = phrase(gettext_noop("The bank will not execute payment {reference}"), reference=payment)
    return RECALL.request(title, by=by, key=payment.pk, why=reason, payment=payment)
