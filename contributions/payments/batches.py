"""A batch's life: prepared, approved by a second person, and sent. From then on its files never change."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, timedelta

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import approvals, audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill, joined_text
from backoffice.models import Request, User
from backoffice.phrases import phrase, say
from backoffice.undoing import Undo
from collateral.models import Entry, Event
from contributions.models import Batch, BatchFile, Payment, PaymentPart
from contributions.payments import adjustments, execution, files, netting, obligations, settling, staleness, upgrade
from contributions.position.positions import Positions
from funds.models import Fund
from participants.models import BankAccount, Member
from rulebook.calendar import ONE_DAY, banks_are_open, day_of

_FURTHEST = timedelta(days=14)
"""A day further than this beyond every deadline is taken for a slip of the hand."""


def accounts(currency: str) -> dict[int | None, BankAccount]:
    return {each.member_id: each for each in BankAccount.objects.filter(currency=currency, replaced=False)}


def banking_day(day: date, currency: str) -> date:
    """The first day from this one, and from today, on which banks move that currency."""
    day = max(day, clock.today())
    while not banks_are_open(day, currency):
        day += ONE_DAY
    return day


def _check_day(day: date, currency: str, positions: Positions) -> None:
    if day < clock.today():
        raise Refusal(_("A batch cannot be for a day that has passed."))
    opened = any(day in roster.timeline.calendar.opened for roster in positions.rosters.values())
    if not opened and (first := banking_day(day, currency)) != day:
        message = _("Banks do not move {currency} on {day}. The next day on which they do is {first}.")
        raise Refusal(message, currency=currency, day=day, first=first)
    if day > max([clock.today(), *(day_of(each.due) for each in positions.obligations.values())]) + _FURTHEST:
        raise Refusal(_("{day} is more than two weeks after every deadline. Check the date."), day=day)


def plan(*, day: date, currency: str, leave_out: Collection[Member] = ()) -> list[netting.Net]:
    """The nets of a batch, also those to be left out. Members without an account in the currency have none."""
    known, positions = accounts(currency), Positions()
    if None not in known:
        raise Refusal(_("KDPW_CCP has no {currency} account yet. Register it under Bank accounts."), currency=currency)
    _check_day(day, currency, positions)
    due = [net for net in netting.work_out(positions, day) if net.currency == currency]
    nets = [net for net in due if net.parts and net.member.pk in known]
    if not (included := [net for net in nets if net.member not in leave_out]):
        message = _(
            "Nothing in {currency} is due by {day} from or to a member with an account, outside the live batches."
        )
        held = [
            fill("{member}: {cause}", member=net.member, cause=say(cause))
            for net in due
            for *_part, cause in net.held_back
        ]
        raise Refusal(joined_text([fill(message, currency=currency, day=day), *held], "\n"))
    if names := {net.member.name for net in included if net.amount.amount > 0 and not known[net.member.pk].mandate}:
        message = _(
            "There is no direct debit mandate on the account of {names}. Register one, or leave the member out."
        )
        raise Refusal(message, names=", ".join(sorted(names)))
    return nets


def _store(batch: Batch, nets: Sequence[netting.Net], leave_out: Collection[Member]) -> None:
    known = accounts(batch.currency)
    batch.account = known[None]
    obligations.number([batch], "B")
    batch.save(force_insert=True)
    payments = [
        Payment(
            batch=batch,
            account=known[net.member.pk],
            holder=known[net.member.pk].agent or net.member.name,
            amount=net.amount,
            state=Payment.State.LEFT_OUT if net.member in leave_out else Payment.State.LIVE,
        )
        for net in nets
    ]
    obligations.number(payments, "P")
    Payment.objects.bulk_create(payments)
    PaymentPart.objects.bulk_create(
        PaymentPart(
            payment=payment,
            obligation=each,
            amount=Money(amount, batch.currency),
            left=Money(amount if payment.state == Payment.State.LIVE else 0, batch.currency),
        )
        for payment, net in zip(payments, nets, strict=True)
        for each, amount in net.parts
    )


def awaiting_rebuilding() -> QuerySet[Batch]:
    return Batch.objects.filter(state=Batch.State.STALE, replaced_by=None)


def _drop_request(batch: Batch, by: User | None) -> None:
    for request in APPROVAL.pending(batch.pk):
        approvals.lapse(request, by=by)


@books()
def prepare(*, day: date, currency: str, by: User, leave_out: Collection[Member] = ()) -> Request:
    """It takes the place of any stale batch in that currency that was for this day or an earlier one."""
    upgrade.catch_up()
    staleness.review()
    nets, batch = plan(day=day, currency=currency, leave_out=leave_out), Batch(date=day, currency=currency)
    _store(batch, nets, leave_out)
    count = sum(net.member not in leave_out for net in nets)
    audit.record(gettext_noop("Batch prepared"), batch, by=by, day=day, currency=currency, payments=count)
    for stale in awaiting_rebuilding().filter(currency=currency, date__lte=day):
        audit.change(gettext_noop("Batch rebuilt"), stale, by=by, replaced_by=batch)
        _drop_request(stale, by)
    title = phrase(gettext_noop("Payment batch in {currency} for {day}"), currency=currency, day=day)
    return APPROVAL.request(title, by=by, key=batch.pk, batch=batch)


def rebuilding(batch: Batch) -> tuple[date, list[Member]]:
    """The day of the batch that replaces a stale one, and whom it leaves out.

    A correction may have moved some deadlines. What is still due on the batch's own day does not wait for them.
    """
    left_out = batch.payments.filter(state=Payment.State.LEFT_OUT).values("account__member")
    absent, first = list(Member.objects.filter(pk__in=left_out)), banking_day(batch.date, batch.currency)
    nets = (net for net in netting.nets(date.max) if net.currency == batch.currency and net.member not in absent)
    due = min((day_of(each.due) for net in nets for each, _amount in net.parts), default=first)
    return banking_day(max(first, due), batch.currency), absent


@books()
def rebuild(batch: Batch, *, by: User) -> Request:
    staleness.review()
    if not awaiting_rebuilding().filter(pk=batch.pk).exists():
        raise Refusal(_("Only a stale batch can be rebuilt, and only once."))
    day, left_out = rebuilding(batch)
    return prepare(day=day, currency=batch.currency, leave_out=left_out, by=by)


def _check_current(batch: Batch) -> None:
    if found := batch.causes if batch.state == Batch.State.STALE else list(staleness.causes(batch)):
        message = _("Something has changed since the batch was prepared, so it is stale. Rebuild it.")
        raise Refusal(joined_text([message, *map(say, found)], "\n"))


def _approve(*, batch: Batch, by: User) -> Batch:
    upgrade.catch_up()
    batch.refresh_from_db()
    _check_current(batch)
    audit.change(gettext_noop("Batch approved"), batch, by=by, state=Batch.State.APPROVED, approved=clock.now())
    with adjustments.refreshing_once():
        for payment in batch.payments.filter(amount=0, state=Payment.State.LIVE):
            shares = execution.unmoved(payment)
            offset = [(part.obligation, amount) for part, amount in shares.items()]
            settling.book(
                f"set-off:{payment}", Event.SET_OFF, settling.legs(offset), offset, by=by, carrying_out=shares
            )
    return batch


def _freeze(batch: Batch) -> None:
    BatchFile.objects.bulk_create(
        BatchFile(batch=batch, name=name, content=content) for name, content in files.write(batch).items()
    )


def _mark_sent(batch: Batch, by: User | None) -> None:
    _freeze(batch)
    audit.change(gettext_noop("Batch sent"), batch, by=by, state=Batch.State.SENT, sent=clock.now())


@books()
def send(batch: Batch, *, by: User | None) -> None:
    """The last time that the gate is asked. A batch that has been sent stays as it is."""
    batch.refresh_from_db()
    if batch.state in (Batch.State.PROPOSED, Batch.State.CANCELLED):
        raise Refusal(_("Only an approved batch has payment files."))
    if batch.state != Batch.State.SENT:
        _check_current(batch)
        if files.contents(batch):
            _mark_sent(batch, by)


@books()
def download(batch: Batch, name: str, *, by: User) -> bytes:
    """The first download of any of its files sends the batch."""
    send(batch, by=by)
    if batch.state == Batch.State.SENT and not batch.files.exists():  # It was sent before files were kept.
        _freeze(batch)
    if (file := batch.files.filter(name=name).first()) is None:
        raise Refusal(_("The batch has no such file."))
    audit.record(gettext_noop("Payment file downloaded"), batch, by=by, file=name)
    return bytes(file.content)


def reached_bank(batch: Batch, *, by: User | None) -> None:
    """The bank has named one of its payments. If it was approved it has been sent, whatever has happened since."""
    batch.refresh_from_db()
    if batch.approved and batch.state in (Batch.State.APPROVED, Batch.State.STALE):
        was_stale = batch.state == Batch.State.STALE
        _mark_sent(batch, by)
        for payment in batch.payments.filter(state=Payment.State.LIVE) if was_stale else ():
            execution.follow(payment, by=by)
        staleness.review()


def end(payments: Iterable[Payment], state: str, reason: str, by: User | None) -> None:
    """The bank will not move them, so what they held can be paid again, or stays with a defaulter's assets."""
    payments = list(payments)
    for payment in payments:
        execution.close(payment, state, by=by, reason=reason)
    for fund in Fund.objects.filter(memberships__obligations__parts__payment__in=payments).distinct():
        adjustments.refresh(fund)


def _live(batch: Batch) -> QuerySet[Payment]:
    return batch.payments.filter(state=Payment.State.LIVE).order_by("id")


def _check_unsent(batch: Batch) -> None:
    batch.refresh_from_db()
    if batch.state == Batch.State.SENT:
        raise Refusal(_("The batch has been sent, so only the bank can stop its payments."))
    if batch.state == Batch.State.CANCELLED or batch.replaced_by_id:
        raise Refusal(_("The batch has already been cancelled or rebuilt."))


def _cancel(*, batch: Batch, by: User, reason: str = "") -> None:
    causes = [*batch.causes, *([phrase("{text}", text=reason)] if reason else [])]
    Batch.objects.filter(pk=batch.pk).update(causes=causes)
    audit.change(gettext_noop("Batch cancelled"), batch, by=by, state=Batch.State.CANCELLED)
    end(_live(batch), Payment.State.CANCELLED, reason, by)


@books()
def cancel(batch: Batch, *, reason: str, by: User) -> None:
    """One person may stop what has not been sent: its obligations stay as they are."""
    _check_unsent(batch)
    _cancel(batch=batch, reason=reason, by=by)
    _drop_request(batch, by)


@books()
def leave_out(payment: Payment, *, reason: str, by: User) -> None:
    payment.refresh_from_db()
    _check_unsent(batch := payment.batch)
    if payment.state != Payment.State.LIVE:
        raise Refusal(_("This payment is no longer in the batch."))
    end([payment], Payment.State.LEFT_OUT, reason, by)
    if not batch.payments.exclude(state=Payment.State.LEFT_OUT).exists():
        cancel(batch, reason=reason, by=by)


def rejected(payments: Iterable[Payment], *, reason: str, by: User | None) -> None:
    end(payments, Payment.State.REJECTED, reason, by)


def can_restore(payment: Payment) -> bool:
    return payment.batch.state == Batch.State.SENT and payment.state in (
        Payment.State.CANCELLED,
        Payment.State.REJECTED,
    )


@books()
def restore(payments: Iterable[Payment], *, by: User | None) -> None:
    """They were given up by mistake. One person may say so, since it only stops them from being sent twice."""
    found = list(Payment.objects.filter(pk__in=[each.pk for each in payments]).select_related("batch"))
    if not found or not all(map(can_restore, found)):
        raise Refusal(_("Only a payment that was sent, and then given up, can be put back at the bank."))
    for payment in found:
        execution.reopen(payment, by=by)
    staleness.review()


def _recall(*, payment: Payment, by: User, reason: str = "") -> Payment:
    if payment.state == Payment.State.LIVE and payment.batch.state == Batch.State.APPROVED:
        leave_out(payment, reason=reason, by=by)
    elif payment.state == Payment.State.LIVE and payment.batch.state == Batch.State.SENT:
        end([payment], Payment.State.CANCELLED, reason, by)
    else:
        raise Refusal(_("This payment is not at the bank."))
    return payment


def _reject(*, batch: Batch, reason: str, by: User) -> Batch:
    if batch.state != Batch.State.SENT or not _live(batch).exists():
        raise Refusal(_("No payment of this batch is at the bank."))
    rejected(_live(batch), reason=reason, by=by)
    audit.record(gettext_noop("Batch rejected by the bank"), batch, by=by, reason=reason)
    return batch


APPROVAL = Approvable(
    "batch",
    _approve,
    goes_stale=True,
    dropped=_cancel,
    rehearse=False,
    way_back=WayBack(
        gettext_noop("It can be cancelled until it is sent. After that, undo what it paid."), "batch-cancel"
    ),
)


def _undo_set_off(payment: Payment, /, *, reason: str, by: User | None) -> None:
    settling.undo(Entry.objects.get(key=f"set-off:{payment}"), memo=reason, by=by)
    payment.refresh_from_db()
    end([payment], Payment.State.CANCELLED, reason, by)


UNDO_SET_OFF = Undo(
    "set-off",
    Payment,
    gettext_noop("Undo the set-off {subject}"),
    _undo_set_off,
    lambda each: (
        "" if not each.amount and each.state == Payment.State.SETTLED else _("This is no set-off that stands.")
    ),
)
_RESTORING = WayBack(gettext_noop("Its payments can be put back at the bank, from the batch's page."), "batch-restore")
RECALL = Approvable("payment-recall", _recall, way_back=_RESTORING)
REJECTION = Approvable("batch-rejection", _reject, way_back=_RESTORING)


def request_recall(payment: Payment, *, reason: str, by: User) -> Request:
    """It takes two, because what is freed here can be paid or collected again."""
    title = phrase(gettext_noop("The bank will not execute payment {reference}"), reference=payment)
    return RECALL.request(title, by=by, key=payment.pk, why=reason, payment=payment, reason=reason)


def request_rejection(batch: Batch, *, reason: str, by: User) -> Request:
    title = phrase(gettext_noop("The bank has rejected batch {reference}"), reference=batch)
    return REJECTION.request(title, by=by, key=batch.pk, why=reason, batch=batch, reason=reason)
