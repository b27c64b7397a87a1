"""Calls, refunds and everything else that a member is to pay or receive."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.db.models import Case, Q, QuerySet, When
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.phrases import say
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Facts, Grid, Message
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, Stack, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral.models import Entry
from contributions.models import Batch, Obligation, Payment, Settlement
from contributions.pages import chasing
from contributions.pages.member_timeline import chased
from contributions.pages.previews.batches import part_cell, payment_state
from contributions.payments import clearing_file, netting
from contributions.payments.chasing import debts as debts_of
from contributions.position.positions import Positions
from contributions.references import references_in
from funds.lookup import fund_choices
from participants import scope
from rulebook.position import Due

State = Obligation.State
TONES = {
    State.OVERDUE: "bad",
    State.SETTLED: "good",
    State.PART_PAID: "warn",
    State.WITHHELD: "warn",
    State.OPEN: "info",
}


class _OwnFlow(Flow):
    @property
    def label(self) -> str:
        return str(_("You pay") if self.value.amount > 0 else _("You receive"))


def flow(request: HttpRequest, amount: Money) -> Flow:
    """A payment either way, from the reader's side."""
    return _OwnFlow(amount) if scope.is_member(request) else Flow(amount, True)


def state(obligation: Obligation) -> Noted:
    """A call can be overdue before its own deadline, for what the one that it superseded left unpaid."""
    late, status = obligation.arrears(clock.now()), obligation.status
    carried = [
        fill(_("{amount} since {time}"), amount=Money(amount, obligation.currency), time=since)
        for since, amount in (late if late and late[0][0] != obligation.due else ())
    ]
    return Noted(Badge(status.label, TONES.get(status, "plain")), Stack(carried) if carried else "")


def outstanding(obligation: Obligation, due: Due) -> Money | Noted:
    """A deposit that answers calls is paid with them."""
    owed = Money(abs(due.owed), obligation.currency)
    answering = abs(obligation.outstanding) - owed
    return Noted(owed, fill(_("and {amount} that is paid with the calls"), amount=answering)) if answering else owed


def _in_state(rows: QuerySet[Obligation], _name: str, wanted: str) -> QuerySet[Obligation]:
    overdue = Obligation.objects.overdue().values("pk")
    if wanted == "live":
        return rows.filter(state__in=Obligation.LIVE)
    return rows.filter(pk__in=overdue) if wanted == State.OVERDUE else rows.filter(state=wanted).exclude(pk__in=overdue)


class Obligations(ListPage):
    title = _("Obligations")
    subtitle = _("Those still open come first, by deadline.")
    empty = _("Nothing has been called or refunded yet.")
    columns = [
        Col(_("Reference"), "reference", link),
        Col(_("Fund"), "membership__fund__code"),
        Col(_("Member"), "membership__code", lambda each: Noted(each.membership.code, each.membership.member.name)),
        Col(_("Kind"), "kind", lambda each: Obligation.Kind(each.kind).label),
        Col(_("Amount"), "amount", lambda each: Flow(each.amount, True)),
        Col(_("Outstanding"), "", lambda each: abs(each.outstanding)),
        Col(_("Due"), "due"),
        Col(_("State"), "state", state),
    ]
    filters = {
        "q": lists.search("reference", "membership__code", "membership__member__name"),
        "fund": lists.choice("membership__fund__code", _("Fund"), fund_choices),
        "kind": lists.choice("kind", _("Kind"), Obligation.Kind.choices),
        "state": lists.choice("state", _("State"), [("live", _("Not yet settled")), *State.choices], _in_state),
        "from": lists.DateFilter("due__date", "gte", label=_("Due from")),
        "to": lists.DateFilter("due__date", "lte", label=_("Due by")),
    }

    def rows(self) -> QuerySet[Obligation]:
        found = Obligation.objects.select_related("membership__fund", "membership__member")
        open_by_deadline = Case(When(state__in=Obligation.LIVE, then="due")).asc(nulls_last=True)
        return scope.visible(user_of(self.request), found.order_by(open_by_deadline, "-id"))

    def _cells(self, record: Obligation) -> list[object]:
        cells = super()._cells(record)
        return [flow(self.request, each.value) if isinstance(each, Flow) else each for each in cells]


def _settlement(each: Settlement) -> list[object]:
    entry, how = each.entry, each.entry.get_event_display()
    if entry.reverses_id:
        how = str(_("Reversal") if entry.key.startswith("reversal:") else _("Returned by the bank"))
    references = ", ".join(references_in(entry.memo)) or (entry.reference if entry.reference != entry.key else "")
    note = (
        _("Paid under another reference, or none, and counted here.") if each.counted and not entry.reverses_id else ""
    )
    amount = each.amount if each.obligation.amount.amount > 0 else -each.amount
    return [
        entry.happened,
        Noted(link(entry, fill("{what} {reference}", what=how, reference=references)), note),
        amount,
    ]


def _how_paid(obligation: Obligation) -> list[Block]:
    """The nets that it went into, each with all its parts, and the entries that paid it."""
    made = Q(batch__state=Batch.State.SENT) | Q(state=Payment.State.SETTLED)
    sent = Payment.objects.filter(made, parts__obligation=obligation).exclude(state=Payment.State.LEFT_OUT)
    nets = [
        [
            Noted(link(each), each.batch.date),
            Stack([part_cell(part.obligation, part.amount) for part in each.parts.order_by("id")]),
            Flow(each.amount, True),
            payment_state(each),
        ]
        for each in sent.order_by("id")
    ]
    paid = [_settlement(each) for each in obligation.settlements.select_related("entry").order_by("id")]
    grids = [
        Grid(_("Paid"), [_("Time"), _("Entry"), _("Amount")], paid, total=[_("Total"), "", abs(obligation.paid)]),
        Grid(_("Net payment"), [_("Reference"), _("Parts"), _("Net"), _("State")], nets),
    ]
    return [grid for grid in grids if grid.rows]


def _explanations(found: Obligation, now: Positions) -> Iterator[Message]:
    why = {
        Obligation.Kind.SHORTFALL: _("Since the last run, a payment was taken back or more has left than was owed."),
        Obligation.Kind.EXCESS: _("More was collected, or less paid out, than the last run asks for."),
        Obligation.Kind.RECEIVABLE: _("The bank's entries or a reversal have overdrawn the contribution."),
        Obligation.Kind.REPAYMENT: _("Money was moved for something that has since been undone, and so goes back."),
    }
    if found.kind in why:
        yield Message(
            why[Obligation.Kind(found.kind)],
            action=Action(_("Open"), found.cause.get_absolute_url()) if found.cause else None,
        )
    if found.reclaimed is not None:
        yield Message(
            _("This was issued in error, and has been undone. What was paid on it goes back as a repayment."), "warn"
        )
    elif found.state == State.SUPERSEDED:
        yield Message(_("The rest is no longer owed under this reference."))
    for net in netting.work_out(now, date.max) if now[found].to_move < 0 else ():
        yield from (
            Message(fill(_("Held back. {cause}"), cause=say(cause)), "warn")
            for each, _amount, cause in net.held_back
            if each == found
        )


def _way_back(found: Obligation) -> list[Action]:
    made_by = Entry.objects.filter(key=found.source, reversal=None).first() if found.source else None
    return [Action(_("Undo"), url("reversal", made_by.pk))] if made_by else clearing_file.UNDO.offered(found)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    found = scope.find(request, Obligation.objects.all(), pk=pk)
    now = Positions(member=found.membership.member_id)
    due = now[found]
    member = found.membership.member
    debts = debts_of(member, found, now)
    facts: list[tuple[Any, Any]] = [
        (_("Member"), link(member)),
        (_("Contribution"), link(found.membership)),
        (_("Amount"), flow(request, found.amount)),
        (_("Paid"), abs(found.paid)),
        *(
            [
                (
                    _("Already at the bank"),
                    Noted(
                        Money(abs(due.at_bank), found.currency), [link(part.payment) for part in now.sent_for(found)]
                    ),
                )
            ]
            if due.at_bank
            else []
        ),
        *([(_("Overdue"), Money(due.late, found.currency))] if due.overdue else []),
        (_("Issued"), found.issued),
        (_("Due"), found.due),
        *((_("To the account"), str(each.payable_to)) for each in debts if each.payable_to and each.due.unsent),
        *([(_("Statement"), link(found.line, found.line.date))] if found.line else []),
    ]
    blocks: list[Block | None] = [
        *_explanations(found, now),
        Facts(found.get_kind_display(), facts, result=(_("Outstanding"), outstanding(found, due))),
        None if scope.is_member(request) else chased(found),
        *_how_paid(found),
    ]
    trail = [Link(_("Obligations"), url("obligations"))]
    return show(
        request,
        Document(
            found.reference,
            blocks,
            member.name,
            [*chasing.actions(member, debts, found), *_way_back(found)],
            trail,
            state(found),
            [found],
        ),
    )
