"""The morning: who has paid and who has not, and what is still to go to the bank."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, time
from functools import partial

from django.db.models import F, Max, Min, Q
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, Stack, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from contributions.bank import queue
from contributions.models import BankEntry, Obligation, Settlement
from contributions.pages import dues, onward
from contributions.pages.obligations import outstanding, state
from contributions.payments import netting, takings
from contributions.position.positions import Positions
from contributions.references import references_in
from rulebook.calendar import ONE_DAY, at, banks_are_open, day_of
from rulebook.position import Due
from rulebook.valuation import CASH, PLN


@dataclass
class _DayChoice(Block):
    form: BaseForm
    neighbours: list[Action]
    template = "blocks/day_choice.html"


def payment_day() -> date:
    """The next day on which something unpaid is due; today if all of it is late; or else the last with anything due."""
    coming = Obligation.objects.live().filter(due__gte=at(clock.today())).aggregate(due=Min("due"))["due"]
    if coming is None and Obligation.objects.live().exists():
        return clock.today()
    due = coming or Obligation.objects.aggregate(due=Max("due"))["due"]
    return day_of(due) if due else clock.today()


def _whereabouts(now: Positions) -> Callable[[Obligation], Stack | Badge]:
    pending = set(references_in(" ".join(BankEntry.objects.filter(pending=True).values_list("text", flat=True))))
    taken_back = Settlement.objects.filter(obligation__in=now.obligations, entry__reverses__isnull=False)
    returned = set(taken_back.filter(entry__allocation__isnull=False).values_list("obligation", flat=True))

    def where(each: Obligation) -> Stack | Badge:
        own = now.parts.get(each.pk, [])
        if pending & {each.reference, *(part.payment.reference for part in own)}:
            return Badge(_("Pending at the bank"), "info")
        unsent = [link(part.payment, _("In a batch, not sent")) for part in own if part not in now.parts_at_bank(each)]
        if not (sent := now.sent_for(each)):
            if each.pk in returned and each.state in Obligation.LIVE:
                return Stack([Badge(_("Returned by the bank"), "bad"), *unsent])
            return Stack(unsent)
        amount = Money(abs(now[each].at_bank), each.currency)
        return Stack([link(sent[0].payment, fill(_("{amount} already at the bank"), amount=amount)), *unsent])

    return where


def _grid(
    title: str, found: Sequence[Obligation], now: Positions, where: Callable[[Obligation], object]
) -> Grid | None:
    header = [_("Member"), _("Reference"), _("Amount"), _("Paid"), _("Outstanding"), _("State"), _("Batch")]
    rows = [
        [
            Noted(link(each.membership.member), str(each.membership)),
            Noted(link(each), Obligation.Kind(each.kind).label),
            abs(each.amount),
            abs(each.paid),
            outstanding(each, now[each]),
            state(each),
            where(each),
        ]
        for each in found
    ]
    return Grid(title, header, rows) if rows else None


def _figures(day: date, incoming: Sequence[Obligation], owed: Sequence[Due]) -> Figures:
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
    queued = [Figure(_("Unmatched bank entries"), unmatched, tone="warn")] if waiting else []
    shown = [received] if incoming or any(moved[each].received for each in currencies) else []
    shown += [paid_out] if any(moved[each].paid_out for each in currencies) else []
    return Figures([*dues.brief_figures(owed), *shown, *queued])


def _neighbours(day: date) -> Iterator[Action]:
    """The nearest days on which banks are open."""
    for label, step in ((_("Previous day"), -ONE_DAY), (_("Next day"), ONE_DAY)):
        other = day + step
        while not banks_are_open(other, PLN):
            other += step
        yield Action(label, url("morning", day=other))


def _standing(found: Sequence[Obligation], now: Positions) -> Message | None:
    """What the list of those who have not paid leaves unsaid."""
    listed = {each for each in found if each.amount.amount > 0}
    others = [each for each, due in now.items() if due.owed > 0 and each not in listed]
    if others:
        first = max(clock.today(), day_of(min(each.due for each in others)))
        text = ngettext(
            "{count} call due after this day is open.", "{count} calls due after this day are open.", len(others)
        )
        return Message(fill(text, count=len(others)), action=Action(_("See calls"), url("morning", day=first)))
    if any(each.state in Obligation.LIVE for each in listed):
        return None
    if any(each.state == Obligation.State.SETTLED for each in listed):
        return Message(_("Everyone has paid."), "good")
    return Message(_("No call is due on this day."))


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
    replaced = [
        each
        for each in found
        if each.state == Obligation.State.SUPERSEDED or (each.corrected and each.state not in Obligation.LIVE)
    ]
    incoming, outgoing = (
        [each for each in found if sign * each.amount.amount > 0 and each not in replaced] for sign in (1, -1)
    )
    grid, nets = partial(_grid, now=now, where=_whereabouts(now)), netting.work_out(now, day)
    paid = [each for each in incoming if each.state == Obligation.State.SETTLED]
    unbatched, coming = dues.nets_grid(nets), onward.next_batch(now, day)
    blocks: list[Block | None] = [
        _DayChoice(form, list(_neighbours(day))),
        grid(_("Not paid"), [each for each in incoming if each not in paid]),
        _standing(found, now),
        _figures(day, incoming, [now[each] for each in found]),
        dues.beyond_grid(now),
        dues.held_back_grid(nets),
        unbatched if unbatched.rows else None,
        grid(_("To members"), sorted(outgoing, key=lambda each: each.state == Obligation.State.SETTLED)),
        grid(_("Paid"), paid),
        grid(_("Replaced or cancelled"), replaced),
    ]
    actions = [Action(_("Load a bank statement"), url("upload", kind="bank"), not coming and paid != incoming)]
    if coming:
        actions.append(Action(_("Prepare a batch"), onward.batch_address(max(day, coming.day), coming.currency), True))
    subtitle = _("What is due by this day.")
    return show(request, Document(fill(_("Payments of {day}"), day=day), blocks, subtitle, actions))
