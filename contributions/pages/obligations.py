"""Calls, refunds and everything else that a member is to pay or receive."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Facts, Grid
from backoffice.ui.cells import Badge, Flow, Link, Noted, Stack, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.models import Batch, Obligation, Payment
from contributions.payments.batches import part_cell
from funds.lookup import fund_choices
from participants import scope

State = Obligation.State
TONES = {
    State.OVERDUE: "bad",
    State.SETTLED: "good",
    State.PART_PAID: "warn",
    State.WITHHELD: "warn",
    State.OPEN: "info",
}


def state(obligation: Obligation) -> Noted:
    """A call can be overdue before its own deadline, for what the one that it superseded left unpaid."""
    amount, since = obligation.overdue_at(clock.now())
    status = obligation.status
    carried = status == State.OVERDUE and since != obligation.due
    note = fill(_("{amount} since {time}"), amount=pln(amount), time=since) if carried else ""
    return Noted(Badge(status.label, TONES.get(status, "plain")), note)


def _in_state(rows: QuerySet[Obligation], _name: str, wanted: str) -> QuerySet[Obligation]:
    overdue = Obligation.objects.overdue().values("pk")
    if wanted == "live":
        return rows.filter(state__in=Obligation.LIVE)
    return rows.filter(pk__in=overdue) if wanted == State.OVERDUE else rows.filter(state=wanted).exclude(pk__in=overdue)


class Obligations(ListPage):
    title = _("Obligations")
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
        **lists.period("due__date"),
    }

    def rows(self) -> QuerySet[Obligation]:
        found = Obligation.objects.select_related("membership__fund", "membership__member").order_by("-id")
        return scope.visible(user_of(self.request), found)


def _how_paid(obligation: Obligation) -> list[Block]:
    """The nets that it went into, each with all its parts, and the entries that paid it."""
    sent = Payment.objects.filter(parts__obligation=obligation, batch__state=Batch.State.APPROVED).order_by("id")
    nets = [
        [
            Noted(link(each), each.batch.date),
            Stack([part_cell(part.obligation, part.amount) for part in each.parts.order_by("id")]),
            Flow(each.amount, True),
            each.get_state_display(),
        ]
        for each in sent
    ]
    paid = [
        [each.entry.time, link(each.entry), each.amount]
        for each in obligation.settlements.select_related("entry").order_by("id")
    ]
    grids = [
        Grid(_("Net payment"), [_("Reference"), _("Parts"), _("Net"), _("State")], nets),
        Grid(_("Paid"), [_("Time"), _("Entry"), _("Amount")], paid),
    ]
    return [grid for grid in grids if grid.rows]


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    found = scope.find(request, Obligation.objects.all(), pk=pk)
    facts: list[tuple[Any, Any]] = [
        (_("Contribution"), link(found.membership)),
        (_("Amount"), Flow(found.amount, True)),
        (_("Paid"), abs(found.paid)),
        (_("Issued"), found.issued),
        (_("Due"), found.due),
        *([(_("Statement"), link(found.line, found.line.date))] if found.line else []),
    ]
    blocks: list[Block] = [Facts(found.get_kind_display(), facts, result=(_("Outstanding"), abs(found.outstanding)))]
    blocks += _how_paid(found)
    trail = [Link(_("Obligations"), url("obligations"))]
    return show(
        request, Document(found.reference, blocks, found.membership.member.name, [], trail, state(found), [found])
    )
