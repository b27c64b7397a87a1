from typing import Any

from django import forms
from django.db.models import Count, F, Q, QuerySet, Sum
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.access import user_of
from backoffice.db import CURRENCIES
from backoffice.formats import fill
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import exports, fields, lists
from backoffice.ui.blocks import Document, Grid
from backoffice.ui.cells import Action, Badge, Link, link, url
from backoffice.ui.forms import form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Batch, Payment, PaymentPart
from contributions.pages.morning import nets_grid, payment_day
from contributions.payments import batches, iso20022, netting

FILES = {
    "pain.008.xml": _("Direct debits (pain.008)"),
    "pain.001.xml": _("Credit transfers (pain.001)"),
    "payments.csv": "CSV",
}


def state(batch: Batch) -> Badge:
    return Badge(batch.get_state_display(), {"proposed": "warn", "approved": "good"}.get(batch.state, "plain"))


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
        return Batch.objects.annotate(
            debits=Sum("payments__amount", filter=Q(payments__amount__gt=0)),
            credits=Sum("payments__amount", filter=Q(payments__amount__lt=0)),
            live=Count("payments", filter=Q(payments__state="live")),
        ).order_by("-id")


def new(request: HttpRequest) -> HttpResponse:
    form = form_of(
        day=fields.DateField(
            label=_("Day of payment"),
            initial=max(payment_day(), clock.today()),
            help_text=_("Everything due by that day goes in."),
        ),
        currency=forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
    )
    return propose(
        request,
        _("Prepare a batch"),
        form,
        lambda data: batches.prepare(by=user_of(request), **data),
        back=url("morning"),
        preview=lambda data: [nets_grid(net for net in netting.nets(data["day"]) if net.currency == data["currency"])],
    )


def _contents(batch: Batch) -> dict[str, list[Payment]]:
    """Only what is still at the bank, so that a file downloaded later cannot move settled money again."""
    live = batch.payments.filter(state=Payment.State.LIVE, batch__state=Batch.State.APPROVED)
    changed = ~Q(left=F("amount")) | Q(obligation__state="withheld")
    touched = PaymentPart.objects.filter(changed, payment__batch=batch).values("payment")
    payments = list(live.exclude(pk__in=touched).select_related("account").order_by("id"))
    ways = ([each for each in payments if sign * each.amount.amount > 0] for sign in (1, -1))
    return {name: found for name, found in zip(FILES, (*ways, payments), strict=True) if found}


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    batch = get_object_or_404(Batch, pk=pk)
    actions = [Action(FILES[name], url("batch-file", pk, name)) for name in _contents(batch)]
    blocks = [*awaiting(batches.APPROVAL.pending(pk)), *batches.describe(batch)]
    trail = [Link(_("Payment batches"), url("batches"))]
    subjects = [batch, *batch.payments.all()]
    return show(
        request,
        Document(fill(_("Batch {reference}"), reference=batch), blocks, "", actions, trail, state(batch), subjects),
    )


def download(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    batch = get_object_or_404(Batch, pk=pk)
    if not (payments := _contents(batch).get(name)):
        raise Http404
    if name.endswith(".csv"):
        header = ["date", "reference", "type", "name", "iban", "bic", "currency", "amount"]
        rows = [
            [
                batch.date,
                each.reference,
                "debit" if each.amount.amount > 0 else "transfer",
                each.holder,
                each.account.iban,
                each.account.bic,
                batch.currency,
                f"{abs(each.amount.amount):.2f}",
            ]
            for each in payments
        ]
        content = exports.as_csv([Grid("", header, rows)])
    else:
        content = (iso20022.direct_debits if name == "pain.008.xml" else iso20022.credit_transfers)(batch, payments)
    audit.record(gettext_noop("Payment file downloaded"), batch, by=user_of(request), file=name)
    return exports.download(content, f"{batch.reference}-{name}")


def recall(request: HttpRequest, pk: int) -> HttpResponse:
    payment = get_object_or_404(Payment, pk=pk)
    return propose(
        request,
        fill(_("The bank will not execute payment {reference}"), reference=payment),
        form_of(reason=fields.long_text(_("Reason"))),
        lambda data: batches.request_recall(payment, by=user_of(request), **data),
        back=payment.get_absolute_url(),
        subtitle=_(
            "Its unpaid parts can then go into another batch. Do this only once the bank has rejected or recalled it."
        ),
    )
