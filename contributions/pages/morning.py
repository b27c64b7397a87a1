"""The morning: who has paid and who has not, and what is still to go to the bank."""

from collections.abc import Callable, Iterable
from datetime import date, time
from typing import Any

from django.db.models import Max, Min, Q
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill, pln
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Query
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, Stack, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from contributions.bank import queue
from contributions.models import BankEntry, Obligation
from contributions.pages.obligations import state
from contributions.payments import batches, netting, obligations
from contributions.payments.underway import Underway
from participants.models import BankAccount
from rulebook.calendar import at, day_of
from rulebook.money import total
from rulebook.valuation import PLN


def payment_day() -> date:
    """The next day on which something unpaid is due, or else the last on which anything was."""
    coming = Obligation.objects.live().filter(due__gte=at(clock.today())).aggregate(due=Min("due"))["due"]
    due = coming or Obligation.objects.aggregate(due=Max("due"))["due"]
    return day_of(due) if due else clock.today()


def nets_grid(nets: Iterable[netting.Net]) -> Grid:
    accounts = set(BankAccount.objects.filter(replaced=False).values_list("member", "currency"))
    rows = [
        [
            Noted(
                link(net.member),
                "" if (net.member.pk, net.currency) in accounts else Badge(_("No account: left out of batches"), "bad"),
            ),
            Stack([batches.part_cell(each, Money(amount, net.currency)) for each, amount in net.parts]),
            Flow(net.amount, True),
        ]
        for net in nets
    ]
    intro = _(
        "Adjustments, margins and mark-to-market net as far as each rulebook's §9 allows. What is already at the bank is left out."
    )
    return Grid(
        _("Nets not yet in a batch"),
        [_("Member"), _("Parts"), _("Net")],
        rows,
        _("Everything due is paid or in a batch."),
        intro=intro,
    )


def _whereabouts() -> Callable[[Obligation], Any]:
    underway = Underway()
    pending = set(
        obligations.references_in(" ".join(BankEntry.objects.filter(pending=True).values_list("text", flat=True)))
    )

    def where(each: Obligation) -> Any:
        own = underway.own(each)
        if pending & {each.reference, str(own and own.payment)}:
            return Badge(_("Pending at the bank"), "info")
        earlier = [
            link(part.payment, fill(_("{amount} already at the bank"), amount=abs(part.left)))
            for part in underway.earlier(each)
        ]
        return Stack([*earlier, *([link(own.payment, own.payment.batch.get_state_display())] if own else [])])

    return where


def _grid(title: str, found: list[Obligation], where: Callable[[Obligation], Any], empty: str) -> Grid:
    header = [_("Member"), _("Reference"), _("Amount"), _("Outstanding"), _("State"), _("Batch")]
    rows = [
        [
            Noted(each.membership.member.name, str(each.membership)),
            Noted(link(each), Obligation.Kind(each.kind).label),
            Money(abs(each.amount.amount), each.currency),
            abs(each.outstanding),
            state(each),
            where(each),
        ]
        for each in found
    ]
    return Grid(title, header, rows, empty)


def page(request: HttpRequest) -> HttpResponse:
    form, asked = chosen(request, day=(fields.DateField(label=_("Day")), payment_day()))
    day, now = asked["day"], clock.now()
    that_day = Q(due__range=(at(day), at(day, time.max))) | Q(due__lt=at(day), state__in=Obligation.LIVE)
    found = list(netting.with_codes(Obligation.objects.filter(that_day)))
    found.sort(key=lambda each: each.status != Obligation.State.OVERDUE)
    incoming, outgoing = ([each for each in found if sign * each.amount.amount > 0] for sign in (1, -1))
    unpaid = [each for each in incoming if each.state != Obligation.State.SETTLED]
    zloty = [each for each in incoming if each.currency == PLN]
    overdue, waiting = total(each.overdue_at(now)[0] for each in zloty if each.outstanding), queue.waiting().count()
    figures = [
        Figure(
            _("Received"),
            pln(total(each.paid.amount for each in zloty)),
            fill(_("{paid} of {count} paid"), paid=len(incoming) - len(unpaid), count=len(incoming)),
        ),
        Figure(_("To collect"), pln(total(each.outstanding.amount for each in zloty))),
        Figure(_("Of which overdue"), pln(overdue), tone="bad" if overdue else ""),
        Figure(
            _("Unmatched bank entries"),
            Link(waiting, url("bank-entries", state="waiting")),
            tone="warn" if waiting else "",
        ),
    ]
    where = _whereabouts()
    blocks: list[Block] = [
        Query(form, _("Show")),
        Figures(figures),
        _grid(_("Not paid"), unpaid, where, _("Everyone has paid.")),
        _grid(
            _("Paid"),
            [each for each in incoming if each.state == Obligation.State.SETTLED],
            where,
            _("No payment yet. Load the bank's statement or notification when it comes."),
        ),
        _grid(_("To members"), outgoing, where, _("Nothing is due to members.")),
        nets_grid(netting.nets_of(found, day)),
    ]
    actions = [
        Action(_("Load a bank statement"), url("upload", kind="bank")),
        Action(_("Prepare a batch"), url("batch-new", day=max(day, clock.today())), True),
    ]
    return show(request, Document(fill(_("Payments of {day}"), day=day), blocks, actions=actions))
