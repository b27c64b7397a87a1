from collections.abc import Collection
from dataclasses import replace
from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Count, Q, QuerySet, Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice.access import user_of
from backoffice.db import CURRENCIES
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import exports, fields, lists
from backoffice.ui.blocks import Block, Document, Figure, Figures, Message
from backoffice.ui.cells import Action, Badge, Link, Stack, link, url
from backoffice.ui.forms import Data, ask, chosen, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Batch, Obligation, Payment, PaymentPart
from contributions.pages import dues
from contributions.pages.morning import payment_day
from contributions.pages.previews import batches as previews
from contributions.payments import batches, files, netting, staleness
from contributions.position.positions import Positions
from participants.models import Member
from rulebook.calendar import day_of
from rulebook.money import total
from rulebook.valuation import PLN

FILES = {
    files.DEBITS: _("Direct debits (pain.008)"),
    files.TRANSFERS: _("Credit transfers (pain.001)"),
    files.TABLE: "CSV",
}


def state(batch: Batch) -> Badge:
    return previews.batch_state(
        batch, getattr(batch, "outcomes", None) or [each.state for each in batch.payments.all()]
    )


class Batches(ListPage):
    title = _("Payment batches")
    empty = _("No batch yet. Prepare one after the evening run.")
    actions = [(_("Prepare a batch"), "batch-new")]
    columns = [
        Col(_("Reference"), "reference", link),
        Col(_("Day"), "date"),
        Col(_("Direct debits"), "debits", lambda each: Money(each.debits or 0, each.currency)),
        Col(_("Credit transfers"), "credits", lambda each: Money(-(each.credits or 0), each.currency)),
        Col(_("Payments still open"), "live"),
        Col(_("State"), "state", state),
    ]
    filters = {"q": lists.search("reference"), **lists.period("date")}

    def rows(self) -> QuerySet[Any]:
        included = ~Q(payments__state=Payment.State.LEFT_OUT)
        return Batch.objects.annotate(
            debits=Sum("payments__amount", filter=included & Q(payments__amount__gt=0)),
            credits=Sum("payments__amount", filter=included & Q(payments__amount__lt=0)),
            live=Count("payments", filter=Q(payments__state="live", state__in=(*Batch.UNSENT, Batch.State.SENT))),
            outcomes=ArrayAgg("payments__state", distinct=True),
        ).order_by("-id")


def _planned(*, day: date, currency: str, leave_out: Collection[Member]) -> list[Block | None]:
    nets = [net for net in netting.work_out(Positions(), day) if net.currency == currency]
    included = dues.nets_grid(net for net in nets if net.member not in leave_out)
    amounts = [net.amount.amount for net in nets if net.member not in leave_out]
    sums = Figures(
        [
            Figure(label, Money(abs(total(each for each in amounts if each * way > 0)), currency))
            for label, way in ((_("Direct debits"), 1), (_("Credit transfers"), -1))
        ]
    )
    return [sums, replace(included, title=fill(_("Payments of {day}"), day=day)), dues.held_back_grid(nets)]


def _whole(request: HttpRequest) -> HttpResponse:
    """All that is due, shown at once. If that would be refused, the full form says why."""
    _form, asked = chosen(
        request,
        day=(fields.DateField(), batches.banking_day(payment_day(), PLN)),
        currency=(forms.ChoiceField(choices=CURRENCIES), PLN),
    )
    full_form, planned = url("batch-new", **asked), list[Block | None]()
    try:
        batches.plan(**asked)
        planned = _planned(**asked, leave_out=())
    except Refusal as refusal:
        if request.method != "POST":
            messages.warning(request, str(refusal))
            return redirect(full_form)
    return propose(
        request,
        _("Prepare a batch"),
        form_of(),
        lambda data: batches.prepare(by=user_of(request), **asked),
        back=url("morning"),
        subtitle=Link(_("Change the day or leave a member out"), full_form),
        above=planned,
    )


def new(request: HttpRequest) -> HttpResponse:
    if "whole" in request.GET:
        return _whole(request)
    waiting = Obligation.objects.live().values("membership__member")
    form = form_of(
        day=fields.DateField(
            label=_("Day of payment"),
            initial=batches.banking_day(payment_day(), PLN),
            help_text=_("Everything due by that day goes in."),
        ),
        currency=forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
        leave_out=forms.ModelMultipleChoiceField(
            Member.objects.filter(pk__in=waiting),
            label=_("Leave out"),
            required=False,
            widget=forms.CheckboxSelectMultiple,
        ),
    )

    def values(data: Data) -> Data:
        return data | {"leave_out": list(data["leave_out"])}

    def preview(data: Data) -> list[Block | None]:
        batches.plan(**values(data))
        return _planned(**values(data))

    return propose(
        request,
        _("Prepare a batch"),
        form,
        lambda data: batches.prepare(by=user_of(request), **values(data)),
        back=url("morning"),
        preview=preview,
    )


def _current(pk: int) -> Batch:
    """Time alone can make a batch stale, and the scheduler may not have looked yet."""
    staleness.review()
    return get_object_or_404(Batch, pk=pk)


def _files(batch: Batch) -> Block | None:
    if batch.state not in (Batch.State.APPROVED, Batch.State.SENT):
        return None
    names = {*batch.files.values_list("name", flat=True)} or {*files.contents(batch)}
    buttons = [Action(label, url("batch-file", batch.pk, name)) for name, label in FILES.items() if name in names]
    if batch.state == Batch.State.APPROVED:
        text = _("The first download sends the batch: from then on it is at the bank, and its files never change.")
    else:
        text = _("These are the files as they were sent. Never give the bank the same file twice.")
    return Message(Stack([text, buttons])) if buttons else None


def _since_sent(batch: Batch) -> list[Block | None]:
    """What has changed for the members in it while the bank has had it."""
    if batch.state != Batch.State.SENT:
        return []
    now, members = Positions(), set(batch.payments.values_list("account__member", flat=True))
    replaced = PaymentPart.objects.filter(payment__batch=batch, obligation__closed__isnull=False)
    if not replaced.exclude(left=0).exists() and not replaced.filter(obligation__line__run__superseded=True).exists():
        return [*dues.to_stop(now, batch.pk), dues.beyond_grid(now, batch.pk)]
    latest = max((day_of(each.due) for each in now.obligations.values()), default=batch.date)
    nets = [net for net in netting.work_out(now, latest) if net.member.pk in members and net.currency == batch.currency]
    intro = _("Calls or refunds in this batch have been replaced. Beyond what it moves, this goes into the next one.")
    rest = replace(dues.nets_grid(nets), title=_("Still to collect or pay"), intro=intro)
    return [*dues.to_stop(now, batch.pk), dues.beyond_grid(now, batch.pk), rest if rest.rows else None]


def _actions(batch: Batch) -> list[Action]:
    waiting = batch.payments.filter(state=Payment.State.LIVE).exists()
    given_up = any(map(batches.can_restore, batch.payments.all()))
    back = [Action(_("The bank has it after all"), url("batch-restore", batch.pk))] if given_up else []
    if batch.state == Batch.State.SENT and waiting:
        return [
            *back,
            Action(_("Mark as rejected"), url("batch-reject", batch.pk)),
            Action(_("Load a status report"), url("upload", kind="payment-status")),
            Action(_("Load a bank statement"), url("upload", kind="bank"), True),
        ]
    return (
        [Action(_("Cancel the batch"), url("batch-cancel", batch.pk))] if waiting and not batch.replaced_by_id else back
    )


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    batch = _current(pk)
    payments = list(batch.payments.all())
    requests = [
        *(batches.APPROVAL.pending(pk) if batch.state == Batch.State.PROPOSED else ()),
        *batches.REJECTION.pending(pk),
        *(each for each in batches.RECALL.pending() if int(each.key.partition(":")[2]) in {one.pk for one in payments}),
    ]
    *head, listed = previews.describe(batch)
    blocks = [*awaiting(requests), _files(batch), *head, *_since_sent(batch), listed]
    title, trail = fill(_("Batch {reference}"), reference=batch), [Link(_("Payment batches"), url("batches"))]
    subtitle = fill(_("Sent on {time}"), time=batch.sent) if batch.sent else ""
    return show(request, Document(title, blocks, subtitle, _actions(batch), trail, state(batch), [batch, *payments]))


def download(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    batch = _current(pk)
    if name not in FILES or batch.state in (Batch.State.PROPOSED, Batch.State.CANCELLED):
        raise Http404
    if request.method == "HEAD":  # Only taking the file sends the batch.
        return exports.download(b"", f"{batch.reference}-{name}")
    try:
        content = batches.download(batch, name, by=user_of(request))
    except Refusal as refusal:
        messages.error(request, str(refusal).partition("\n")[0])
        return redirect(batch)
    return exports.download(content, f"{batch.reference}-{name}")


def rebuild(request: HttpRequest, pk: int) -> HttpResponse:
    batch = _current(pk)
    day, left_out = batches.rebuilding(batch)
    title, planned = (
        fill(_("Rebuild batch {reference}"), reference=batch),
        _planned(day=day, currency=batch.currency, leave_out=left_out),
    )
    if not any(net.currency == batch.currency and net.member not in left_out for net in netting.nets(day)):
        nothing = Message(_("Nothing is left to collect or pay, so cancel the batch instead."))
        return show(
            request,
            Document(title, [nothing, planned[-1]], actions=[replace(each, primary=True) for each in _actions(batch)]),
        )
    later = any(day_of(each.due) > day for net in netting.nets(date.max) for each, _amount in net.parts)
    return propose(
        request,
        title,
        form_of(),
        lambda data: batches.rebuild(batch, by=user_of(request)),
        back=batch.get_absolute_url(),
        subtitle=fill(_("Still left out: {names}"), names=", ".join(map(str, left_out))) if left_out else "",
        above=[*planned, Message(_("What falls due later goes into the batch for its own day.")) if later else None],
    )


def _with_reason() -> type[forms.Form]:
    return form_of(reason=fields.long_text(_("Reason")))


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, pk=pk)
    return ask(
        request,
        fill(_("Cancel batch {reference}"), reference=batch),
        _with_reason(),
        lambda data: batches.cancel(batch, by=user_of(request), **data),
        button=_("Cancel the batch"),
        back=batch.get_absolute_url(),
        subtitle=_("What it holds stays owed, and can go into another batch."),
        danger=True,
    )


def leave_out(request: HttpRequest, pk: int) -> HttpResponse:
    payment = get_object_or_404(Payment, pk=pk)
    return ask(
        request,
        fill(
            _("Leave out the payment of {amount} for {member}"),
            amount=abs(payment.amount),
            member=payment.account.member,
        ),
        _with_reason(),
        lambda data: batches.leave_out(payment, by=user_of(request), **data),
        button=_("Leave out"),
        back=payment.get_absolute_url(),
        subtitle=_("What it holds stays owed, and can go into another batch."),
    )


def reject(request: HttpRequest, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, pk=pk)
    return propose(
        request,
        fill(_("The bank has rejected batch {reference}"), reference=batch),
        _with_reason(),
        lambda data: batches.request_rejection(batch, by=user_of(request), **data),
        back=batch.get_absolute_url(),
        above=previews.rejection(batch),
    )


def recall(request: HttpRequest, pk: int) -> HttpResponse:
    payment = get_object_or_404(Payment, pk=pk)
    return propose(
        request,
        fill(_("The bank will not execute payment {reference}"), reference=payment),
        _with_reason(),
        lambda data: batches.request_recall(payment, by=user_of(request), **data),
        back=payment.get_absolute_url(),
        subtitle=_(
            "Its unpaid parts can then go into another batch. Do this only once the bank has rejected or recalled it."
        ),
    )


def restore(request: HttpRequest, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, pk=pk)
    given_up = [each for each in batch.payments.order_by("id") if batches.can_restore(each)]
    choices = [
        (each.pk, fill("{reference}, {member}: {amount}", reference=each, member=each.holder, amount=abs(each.amount)))
        for each in given_up
    ]
    return ask(
        request,
        _("The bank has it after all"),
        form_of(
            payments=forms.TypedMultipleChoiceField(
                label=_("Payments"), choices=choices, coerce=int, widget=forms.CheckboxSelectMultiple
            )
        ),
        lambda data: batches.restore([each for each in given_up if each.pk in data["payments"]], by=user_of(request)),
        button=_("Put back at the bank"),
        back=batch.get_absolute_url(),
        subtitle=_("What they hold is then not sent again. A batch that has it too goes stale."),
    )
