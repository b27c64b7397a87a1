"""A batch and its payments, for its approver and its own page."""

from collections import Counter
from collections.abc import Iterator, Sequence

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import fill
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, Stack, link, url
from contributions.models import AffectedRun, Batch, Obligation, Payment, PaymentPart
from contributions.payments import batches, files
from participants import bank_accounts

TONES = {"live": "info", "settled": "good", "returned": "bad", "rejected": "bad"}
_BATCH_TONES = {"proposed": "warn", "approved": "warn", "sent": "info", "stale": "bad"}


def part_cell(each: Obligation, amount: Money) -> Link:
    kind = Obligation.Kind(each.kind).label  # `get_kind_display` would translate every kind's label.
    label = fill("{kind}, {membership}: {amount}", kind=kind, membership=each.membership, amount=amount)
    return Link(label, each.get_absolute_url())


def payment_state(payment: Payment) -> Noted:
    """A payment is at the bank only once its batch is sent."""
    live = payment.state == Payment.State.LIVE
    if live and payment.batch.state != Batch.State.SENT:
        return Noted(Badge(_("Not sent")), "")
    label = _("Acknowledged") if live and payment.acknowledged else Payment.State(payment.state).label
    return Noted(Badge(label, TONES.get(payment.state, "plain")), payment.reason)


def batch_state(batch: Batch, payments: Sequence[str]) -> Badge:
    """`payments` are the states of its payments. Once none of them waits, they say what became of the batch."""
    if batch.state == Batch.State.STALE and batch.replaced_by_id:
        return Badge(_("Stale, and rebuilt"))
    outcomes = Counter(payments).keys() - {Payment.State.LEFT_OUT}
    if batch.state in (Batch.State.APPROVED, Batch.State.SENT) and Payment.State.LIVE not in outcomes:
        if len(outcomes) == 1 and (outcome := Payment.State(outcomes.pop())):
            return Badge(outcome.label, TONES.get(outcome, "plain"))
        return Badge(_("Partly settled") if Payment.State.SETTLED in outcomes else _("Not executed"), "warn")
    label = _("Approved, not sent") if batch.state == Batch.State.APPROVED else batch.get_state_display()
    return Badge(label, _BATCH_TONES.get(batch.state, "plain"))


def _warnings(batch: Batch) -> Iterator[Message]:
    causes = [say(each) for each in batch.causes]
    if batch.state == Batch.State.STALE:
        action = (
            Action(_("Open the new batch"), url("batch", batch.replaced_by_id))
            if batch.replaced_by_id
            else Action(_("Rebuild"), url("batch-rebuild", batch.pk), True)
        )
        yield Message(
            _("This batch is stale, and cannot be sent."), "info" if batch.replaced_by_id else "bad", causes, action
        )
    elif batch.state == Batch.State.SENT and causes:
        yield Message(_("The bank has this batch, although it had gone stale."), "warn", causes)
    elif causes:
        yield Message(_("This batch was cancelled."), "info", causes)
    elif batch.state in Batch.UNSENT:
        funds = PaymentPart.objects.filter(payment__batch=batch).values("obligation__membership__fund")
        if codes := sorted(
            set(AffectedRun.objects.filter(run__fund__in=funds).values_list("run__fund__code", flat=True))
        ):
            text = _("Inputs of {funds} have changed since the run. A correction would make this batch stale.")
            yield Message(fill(text, funds=", ".join(codes)), "warn", action=Action(_("Open"), url("corrections")))


def _incomplete(batch: Batch, payments: Sequence[Payment]) -> Iterator[Message]:
    if batch.state in Batch.UNSENT and payments and (accounts := files.incomplete(batch, payments)):
        text = _(
            "These accounts lack a town and country, the mandate's date or the creditor identifier. "
            "The payment files are written without them, and the bank may refuse that."
        )
        holders = [f"{each.member or bank_accounts.HOUSE} {each}" for each in accounts]
        yield Message(text, "warn", holders, Action(_("Bank accounts"), url("bank-accounts")))


def _actions(payment: Payment) -> list[Action]:
    if payment.state != Payment.State.LIVE or payment.batch.replaced_by_id:
        return batches.UNDO_SET_OFF.offered(payment)
    if payment.batch.state == Batch.State.SENT:
        return [Action(_("Mark as not executed"), url("payment-cancel", payment.pk))]
    return [Action(_("Leave out"), url("payment-leave-out", payment.pk))]


@batches.APPROVAL.shown_by
def describe(batch: Batch) -> list[Block]:
    found = batch.payments.select_related("account__member").prefetch_related("parts__obligation__membership__fund")
    payments, nothing = list(found.order_by("id")), Money(0, batch.currency)
    rows = [
        [
            Noted(each.account.member, str(each.account)),
            each.reference,
            Stack([part_cell(part.obligation, part.amount) for part in each.parts.all()]),
            Flow(each.amount, True),
            payment_state(each),
            _actions(each),
        ]
        for each in payments
    ]
    included = [each.amount for each in payments if each.state != Payment.State.LEFT_OUT]
    figures = [
        Figure(_("Direct debits"), sum((amount for amount in included if amount > nothing), nothing)),
        Figure(_("Credit transfers"), -sum((amount for amount in included if amount < nothing), nothing)),
        Figure(_("Day"), batch.date, f"{bank_accounts.HOUSE} {batch.account}"),
    ]
    return [
        *_warnings(batch),
        *_incomplete(batch, [each for each in payments if each.state == Payment.State.LIVE]),
        Figures(figures),
        Grid(_("Payments"), [_("Member"), _("Reference"), _("Parts"), _("Net"), _("State"), ""], rows),
    ]


def _freed(title: str, payments: Sequence[Payment]) -> list[Block]:
    rows = [[Noted(each.account.member, link(each)), Flow(each.amount, True), payment_state(each)] for each in payments]
    warning = _(
        "What these payments hold can then be collected or paid again. Be sure that the bank will not make them."
    )
    return [Message(warning, "warn"), Grid(title, [_("Member"), _("Net"), _("State")], rows)]


@batches.RECALL.shown_by
def _recall(payment: Payment, reason: str = "") -> list[Block]:
    return _freed(_("Payment"), [payment])


@batches.REJECTION.shown_by
def rejection(batch: Batch, reason: str = "") -> list[Block]:
    waiting = batch.payments.filter(state__in=(Payment.State.LIVE, Payment.State.REJECTED))
    return _freed(_("Payments"), list(waiting.select_related("account__member").order_by("id")))
