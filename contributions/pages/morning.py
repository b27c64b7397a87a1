"""The morning: who has paid and who has not, and what is still to go to the bank."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, time
from functools import partial

from django.db.models import F, Max, Min, Q
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Query
from backoffice.ui.cells import Action, Badge, Link, Noted, Stack, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from contributions.bank import queue
from contributions.models import BankEntry, Obligation
from contributions.pages import dues
from contributions.pages.obligations import outstanding, state
from contributions.payments import batches, netting, takings
from contributions.position.positions import Positions
from contributions.references import references_in
from rulebook.calendar import at, day_of
from rulebook.position import Due
from rulebook.valuation import CASH, PLN


def payment_day() -> date:
    """The next day on which something unpaid is due; today if all of it is late; or else the last with anything due."""
    coming = Obligation.objects.live().filter(due__gte=at(clock.today())).aggregate(due=Min("due"))["due"]
    if coming is None and Obligation.objects.live().exists():
        return clock.today()
    due = coming or Obligation.objects.aggregate(due=Max("due"))["due"]
    return day_of(due) if due else clock.today()


def _whereabouts(now: Positions) -> Callable[[Obligation], Stack | Badge]:
    pending = set(references_in(" ".join(BankEntry.objects.filter(pending=True).values_list("text", flat=True))))

    def where(each: Obligation) -> Stack | Badge:
        own = now.parts.get(each.pk, [])
        if pending & {each.reference, *(part.payment.reference for part in own)}:
            return Badge(_("Pending at the bank"), "info")
        unsent = [link(part.payment, _("In a batch, not sent")) for part in own if part not in now.parts_at_bank(each)]
        if not (sent := now.sent_for(each)):
            return Stack(unsent)
        amount = Money(abs(now[each].at_bank), each.currency)
        return Stack([link(sent[0].payment, fill(_("{amount} already at the bank"), amount=amount)), *unsent])

    return where


def _grid(
    title: str, found: Sequence[Obligation], now: Positions, where: Callable[[Obligation], object], empty: str
) -> Grid:
    header = [_("Member"), _("Reference"), _("Amount"), _("Paid"), _("Outstanding"), _("State"), _("Batch")]
    rows = [
        [
            Noted(each.membership.member.name, str(each.membership)),
            Noted(link(each), Obligation.Kind(each.kind).label),
            abs(each.amount),
            abs(each.paid),
            outstanding(each, now[each]),
            state(each),
            where(each),
        ]
        for each in found
    ]
    return Grid(title, header, rows, empty)


def _figures(day: date, incoming: Sequence[Obligation], owed: Sequence[Due]) -> Iterator[Figures]:
    moved, waiting = takings.on(day), queue.waiting().count()
    currencies = [each for each in CASH if each == PLN or each in moved]
    paid = sum(each.state == Obligation.State.SETTLED for each in incoming)
    received = Figure(
        _("Received"),
        Stack([Money(moved[each].received, each) for each in currencies]),
        fill(_("{paid} of {count} paid"), paid=paid, count=len(incoming)),
    )
    paid_out = Figure(_("Paid out"), Stack([Money(moved[each].paid_out, each) for each in currencies]))
    unmatched = Link(waiting, url("bank-entries", state="waiting"))
    to_collect, late, to_pay, late_to_pay = dues.figures(owed)
    yield Figures(
        [received, to_collect, late, Figure(_("Unmatched bank entries"), unmatched, tone="warn" if waiting else "")]
    )
    yield Figures([paid_out, to_pay, late_to_pay])


def page(request: HttpRequest) -> HttpResponse:
    form, asked = chosen(request, day=(fields.DateField(label=_("Day")), payment_day()))
    day, now = asked["day"], Positions()
    late = [each.pk for each, due in now.items() if due.overdue and day >= clock.today()]
    that_day = (
        Q(due__range=(at(day), at(day, time.max))) | Q(due__lt=at(day), state__in=Obligation.LIVE) | Q(pk__in=late)
    )
    listed = Obligation.objects.filter(that_day).annotate(corrected=F("line__run__superseded"))
    found = list(listed.select_related("membership__member").prefetch_related("membership__fund").order_by("id"))
    found.sort(key=lambda each: each.status != Obligation.State.OVERDUE)
    replaced = [each for each in found if each.state == Obligation.State.SUPERSEDED or each.corrected]
    incoming, outgoing = (
        [each for each in found if sign * each.amount.amount > 0 and each not in replaced] for sign in (1, -1)
    )
    grid, nets = partial(_grid, now=now, where=_whereabouts(now)), netting.work_out(now, day)
    paid = [each for each in incoming if each.state == Obligation.State.SETTLED]
    blocks: list[Block | None] = [
        Query(form, _("Show")),
        *_figures(day, incoming, [now[each] for each in found]),
        grid(_("Not paid"), [each for each in incoming if each not in paid], empty=_("Everyone has paid.")),
        dues.beyond_grid(now),
        dues.held_back_grid(nets),
        dues.nets_grid(nets),
        grid(_("To members"), outgoing, empty=_("Nothing is due to members.")),
        grid(_("Paid"), paid, empty=_("No payment yet. Load the bank's statement or notification when it comes.")),
        grid(_("Replaced or cancelled"), replaced, empty="") if replaced else None,
    ]
    actions = [
        Action(_("Load a bank statement"), url("upload", kind="bank")),
        Action(_("Prepare a batch"), url("batch-new", day=batches.banking_day(day, PLN)), True),
    ]
    subtitle = _("What is due by this day. Today also counts what is due later.")
    return show(request, Document(fill(_("Payments of {day}"), day=day), blocks, subtitle, actions))
