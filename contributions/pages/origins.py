"""From a register entry to the bank's line, the obligations and the file, and from a reference to what it concerns."""

import re
from collections.abc import Iterator

from django.db.models import Model, Q
from django.utils.translation import gettext as _

from backoffice.models import Load, Trail
from backoffice.ui.blocks import Block, Facts, Grid
from backoffice.ui.cells import Flow, Link, Noted, link
from collateral.models import Entry
from contributions.models import Allocation, BankEntry, Batch, Instruction, Obligation, Payment, Run
from contributions.references import references_in

_Fact = tuple[str, Link | Noted]


def _bank_lines(entry: Entry) -> Iterator[_Fact]:
    """The line that it booked, and any that later confirmed it. One whose file was undone has no page."""
    lines = list(
        Allocation.objects.filter(Q(entry=entry) | Q(pk__in=entry.confirmations.filter(undone=False))).values_list(
            "bank_entry", flat=True
        )
    )
    if named := re.match("bank:([0-9]+)", entry.key):
        lines.append(int(named[1]))
    for line in BankEntry._base_manager.filter(pk__in=lines).select_related("load").order_by("id"):
        shown = str(line) if line.undone else link(line)
        yield _("The bank's line"), Noted(shown, line.counterparty_name or line.counterparty)
        yield _("File"), link(line.load)


def _sources(entry: Entry) -> Iterator[_Fact]:
    yield from _bank_lines(entry)
    trails = Trail.objects.filter(object_type=Load._meta.label_lower, ids__entries__contains=[entry.pk])
    for load in Load.objects.filter(pk__in=[int(pk) for pk in trails.values_list("object_id", flat=True)]):
        yield _("File"), link(load)
    for instruction in Instruction.objects.filter(entry=entry):
        yield _("Instruction"), link(instruction)
    for payment in Payment.objects.filter(parts__executions__entry=entry).select_related("batch").distinct():
        yield _("Batch"), Noted(link(payment.batch), payment.reference)
    if income := getattr(entry, "income", None):
        yield entry.get_event_display(), link(income, entry.name)


def of_entry(entry: Entry) -> Iterator[Block]:
    if sources := list(_sources(entry)):
        yield Facts(_("Where it came from"), sources, half=True)
    settled = entry.settlements.select_related("obligation__membership__member", "obligation__membership__fund")
    rows = [
        [
            Noted(link(each.obligation), each.obligation.get_kind_display()),
            Noted(each.obligation.membership.member.name, each.obligation.membership),
            each.obligation.due,
            Flow(each.amount, generic=True),
        ]
        for each in settled.order_by("id")
    ]
    if rows:
        title = _("Obligations that it reopened") if entry.reverses_id else _("Obligations that it settled")
        yield Grid(title, [_("Reference"), _("Member"), _("Due"), _("Amount")], rows)


def behind_reference(text: str) -> Iterator[Model]:
    """An obligation or payment, with the run that issued it, its batch, and the entries that paid it."""
    if not (references := references_in(text)):
        return
    obligations = list(Obligation.objects.filter(reference__in=references))
    carrying = Payment.objects.filter(parts__obligation__in=obligations)
    payments = [*Payment.objects.filter(reference__in=references), *carrying]
    own = Entry.objects.filter(executions__part__payment__reference__in=references)
    entries = [*Entry.objects.filter(settlements__obligation__in=obligations), *own]
    yield from (*obligations, *payments, *entries)
    yield from Run.objects.filter(lines__obligation__in=obligations).only("pk")
    yield from Batch.objects.filter(payments__in=payments)
    yield from BankEntry._base_manager.filter(allocations__entry__in=entries)
