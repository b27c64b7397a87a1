"""The bank's entries, the queue of unmatched ones, and the reconciliation."""

from collections import defaultdict
from typing import Any

from django import forms
from django.db.models import Count, Min, OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import approvals
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.pages.approvals import awaiting, propose, with_reason
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Block, Document, Facts, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral import balances
from collateral.models import Account
from contributions.bank import likeness, matching, queue, recognition, reconciliation
from contributions.models import Allocation, BankEntry, BankStatement, Obligation
from contributions.pages import strays
from contributions.pages.choices import MembershipField
from contributions.pages.previews.bank import other_side, worded
from contributions.references import references_in
from funds.models import Fund
from participants.models import BankAccount
from rulebook.money import ZERO
from rulebook.valuation import CASH


def state(entry: BankEntry) -> Badge:
    if entry.undone:
        return Badge(_("Undone"))
    if entry.pending:
        return Badge(_("Pending"), "info")
    if entry.split:
        return Badge(_("Split"))
    if queue.doubted(entry):
        return Badge(_("Perhaps a repeat"), "warn")
    return Badge(_("Unmatched"), "warn") if entry.unmatched else Badge(_("Matched"), "good")


def _in_state(rows: QuerySet[BankEntry], _name: str, wanted: str) -> QuerySet[BankEntry]:
    return rows.filter(pending=True) if wanted == "pending" else rows.exclude(unmatched=0)


def _with_holder(entries: QuerySet[BankEntry]) -> QuerySet[Any]:
    """`holder` is the member that has registered the other side's account, if only one has."""
    accounts = BankAccount.objects.filter(iban=OuterRef("counterparty"), member__isnull=False).values("iban")
    sole = accounts.annotate(members=Count("member", distinct=True), name=Min("member__name")).filter(members=1)
    return entries.annotate(holder=Subquery(sole.values("name")))


class Entries(ListPage):
    title = _("Bank entries")
    empty = _("No entry yet. Load the bank's statement or notification.")
    columns = [
        Col(_("Day"), "date", lambda each: link(each, each.date)),
        Col(
            _("Reference"),
            "reference",
            lambda each: Noted(worded(each.reference)[:70], each.counterparty_name or each.holder or each.counterparty),
        ),
        Col(_("Amount"), "amount"),
        Col(_("Unmatched"), "unmatched"),
        Col(_("State"), "", state),
    ]
    filters = {
        "q": lists.search("text", "reference", "counterparty", "counterparty_name"),
        "state": lists.choice("", _("State"), [("waiting", _("Unmatched")), ("pending", _("Pending"))], _in_state),
        **lists.period("date"),
    }

    def buttons(self) -> list[Action]:
        return [Action(_("Load a bank statement"), url("upload", kind="bank"), True)]

    def rows(self) -> QuerySet[BankEntry]:
        return _with_holder(BankEntry.objects.select_related("repeat_of")).order_by("-date", "-id")


def _facts(entry: BankEntry, title: str = "", *, half: bool = False) -> Facts:
    rows: list[tuple[Any, Any]] = [
        (_("Booked by the bank"), link(entry, entry.date) if title else entry.date),
        (_("Amount"), Noted(entry.amount, _("Marked as a reversal") if entry.reversal else "")),
        *(
            [(_("With what other entries had brought"), Money(entry.whole, entry.amount.currency))]
            if entry.whole
            else []
        ),
        *([(_("Part of"), link(entry.part_of))] if entry.part_of else []),
        *([(_("Other side"), entry.counterparty_name)] if entry.counterparty_name else []),
        (_("Other side's account"), other_side(entry)),
        (_("Text"), worded(entry.text)),
        (_("Bank's reference"), worded(entry.bank_reference)),
        (_("File"), Noted(link(entry.load), entry.form)),
        (_("Balance after it"), _balance_after(entry)),
    ]
    return Facts(title or _("Bank entry"), rows, result=(_("Unmatched"), entry.unmatched), half=half)


def _balance_after(entry: BankEntry) -> Money | str:
    if likeness.on_statement(entry):
        return Money(entry.balance_after, entry.amount.currency)
    return str(_("On no statement yet"))


def _evidence(entry: BankEntry) -> list[Block]:
    if entry.split:
        rows = [
            [
                link(each, worded(each.reference)[:70]),
                each.counterparty_name or each.holder or each.counterparty,
                each.amount,
                state(each),
            ]
            for each in _with_holder(entry.parts.order_by("id"))
        ]
        return [
            _facts(entry),
            Grid(_("Transactions"), [_("Reference"), _("Other side"), _("Amount"), _("State")], rows),
        ]
    if (earlier := queue.doubted(entry)) is None:
        return [_facts(entry)]
    advice = _(
        "The bank's files do not show whether this is the cash of an earlier entry. It pays nothing until you decide. "
        "Ask the bank, or wait for the day's statement: if that has both, this one is matched by itself."
    )
    return [Message(advice, "warn"), _facts(entry, half=True), _facts(earlier, str(_("Earlier entry")), half=True)]


def _matched_with(allocation: Allocation) -> str:
    if allocation.reference.startswith(Allocation.REPEAT):
        return str(_("A repeat"))
    if confirmed := allocation.confirms.all():
        return ", ".join(map(queue.booking_name, confirmed))
    if allocation.reference.startswith("bank:"):
        return str(_("Cancels out another entry"))
    return allocation.reference or allocation.entry.memo


def entry(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(BankEntry._base_manager, pk=pk)
    blocks: list[Block] = [*awaiting(approvals.concerning(found, *found.allocations.all())), *_evidence(found)]
    if found.unmatched:
        blocks += strays.under_way(found)
        returning = matching.ordered_back(found)
        rows = [
            [each.label, Action(_("Accept"), url("bank-accept", pk, proposal=each.key))]
            for each in queue.proposals(found)
        ]
        empty = _(
            "Nothing waits for this amount. Match it by hand, or first record the revenue, coupon or placement that it is."
        )
        blocks.append(
            Grid(
                _("Proposals"),
                [_("It may be"), ""],
                rows,
                empty,
                actions=[]
                if returning
                else [Action(_("Match by hand"), url("bank-assign", pk)), *strays.offered(found)],
            )
        )
    matches = [
        [
            link(each.entry, queue.booking_name(each.entry)),
            _matched_with(each),
            each.amount,
            [Badge(_("Undone")) if each.undone else Action(_("Undo"), url("bank-undo", each.pk))],
        ]
        for each in found.allocations.select_related("entry").prefetch_related("confirms").order_by("id")
    ]
    if matches:
        blocks.append(Grid(_("Matched"), [_("Entry"), _("Reference"), _("Amount"), ""], matches))
    title = fill(_("{amount} on {day}"), amount=found.amount, day=found.date)
    return show(
        request, Document(title, blocks, "", [], [Link(_("Bank entries"), url("bank-entries"))], state(found), [found])
    )


def accept(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(BankEntry, pk=pk)
    choices = [(each.key, each.label) for each in queue.proposals(found)]
    return ask(
        request,
        _("Accept a proposal"),
        form_of(proposal=forms.ChoiceField(label=_("It is"), choices=choices, widget=forms.RadioSelect)),
        lambda data: queue.accept_or_request(found, data["proposal"], by=user_of(request)),
        button=_("Match"),
        back=found.get_absolute_url(),
        above=_evidence(found),
    )


class ObligationField(forms.ModelChoiceField[Obligation]):
    def label_from_instance(self, obj: Obligation) -> str:
        return fill(
            "{name}, {who} · {kind} · {amount} · {reference}",
            name=obj.membership.member.name,
            who=obj.membership,
            kind=obj.get_kind_display(),
            amount=obj.outstanding,
            reference=obj,
        )


def _payer_first(entry: BankEntry, fitting: QuerySet[Obligation]) -> ObligationField:
    """The payer is known by its account, or else by a reference in the text."""
    field = ObligationField(fitting, label=_("It pays"), required=False)
    listed, named = list(fitting.order_by("membership__member__name", "due", "id")), references_in(entry.text)
    payers = recognition.holders(entry) or {each.membership.member_id for each in listed if each.reference in named}
    own, others = (
        [
            (each.pk, field.label_from_instance(each))
            for each in listed
            if (each.membership.member_id in payers) == theirs
        ]
        for theirs in (True, False)
    )
    groups = [(label, group) for label, group in ((_("This payer"), own), (_("Other members"), others)) if group]
    field.choices = [("", "---------"), *(groups if own else others)]
    return field


def assign(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(BankEntry, pk=pk)
    left = found.unmatched.amount
    fitting = Obligation.objects.live().filter(
        amount_currency=found.amount.currency.code, **{"amount__gt" if left > 0 else "amount__lt": 0}
    )
    form = form_of(
        amount=fields.AmountField(label=_("Amount"), units=CASH, initial=abs(left)),
        obligation=_payer_first(found, fitting),
        destination=forms.ChoiceField(
            label=_("Or it is"), required=False, choices=[("", "---------"), *queue.DESTINATIONS.items()]
        ),
        membership=MembershipField(required=False),
        fund=forms.ModelChoiceField(
            Fund.objects.all(), label=_("Fund"), required=False, help_text=_("For tax or the clearing system.")
        ),
        memo=fields.long_text(_("Reason")),
    )

    def send(data: Data) -> Any:
        return queue.request_assignment(found, by=user_of(request), **data | {"amount": data["amount"].copy_sign(left)})

    return propose(request, _("Match by hand"), form, send, back=found.get_absolute_url(), above=_evidence(found))


def undo(request: HttpRequest, pk: int) -> HttpResponse:
    allocation = get_object_or_404(Allocation, pk=pk)
    return with_reason(
        request,
        _("Undo a match"),
        lambda data: queue.request_undoing(allocation, by=user_of(request), **data),
        allocation.bank_entry.get_absolute_url(),
    )


def _reconciled(position: reconciliation.Position) -> list[Block]:
    def money(amount: Any) -> Money:
        return Money(amount, position.currency)

    held = defaultdict(lambda: ZERO, balances.sums("account", asset=position.currency))
    suspense = Link(money(held[Account.SUSPENSE,]), url("bank-entries", state="waiting"))
    rows: list[tuple[Any, Any]] = [
        (_("Balance at the bank"), money(position.bank)),
        (_("Booked, but on no statement yet"), money(sum(position.in_transit.values()))),
        (_("Balance in the register"), money(position.register)),
    ]
    verdict = Badge(money(position.unexplained), "bad") if position.unexplained else Badge(_("None"), "good")
    others = [(_("Not yet matched"), suspense)] + [
        (account.label, money(sign * held[account,]))
        for account, sign in (
            (Account.PAYABLE, 1),
            (Account.TAX, 1),
            (Account.CLEARING, 1),
            (Account.IN_SETTLEMENT, 1),
            (Account.CCP, 1),
            (Account.PLACEMENT, -1),
        )
    ]
    blocks: list[Block] = [
        Facts(
            fill(_("{currency} at the end of {day}"), currency=position.currency, day=position.day),
            rows,
            result=(_("Unexplained difference"), verdict),
            half=True,
        ),
        Facts(fill(_("Other {currency} balances now"), currency=position.currency), others, half=True),
    ]
    if transit := [
        [each.time, link(each, queue.booking_name(each)), each.get_event_display(), money(cash)]
        for each, cash in position.in_transit.items()
    ]:
        blocks.append(
            Grid(
                _("Booked, but on no statement yet"),
                [_("Time"), _("Reference"), _("Event"), _("Amount")],
                transit[-200:],
            )
        )
    return blocks


def reconcile(request: HttpRequest) -> HttpResponse:
    blocks: list[Block] = [Message(gap, "bad") for gap in reconciliation.gaps()]
    blocks += [
        block for currency in CASH if (position := reconciliation.position(currency)) for block in _reconciled(position)
    ]
    latest = BankStatement.objects.select_related("load").order_by("-closing_date", "-id")[:15]
    rows = [
        [link(each.load, each.name or each.load.name), each.iban, each.closing_date, each.opening, each.closing]
        for each in latest
    ]
    blocks.append(
        Grid(
            _("Latest bank statements"),
            [_("File"), _("Bank account"), _("Day"), _("Opening balance"), _("Closing balance")],
            rows,
            _("No entry yet. Load the bank's statement or notification."),
        )
    )
    actions = [
        Action(_("Bank entries"), url("bank-entries")),
        Action(_("Bank accounts"), url("bank-accounts")),
        Action(_("Load a bank statement"), url("upload", kind="bank"), True),
    ]
    return show(request, Document(_("Bank reconciliation"), blocks, actions=actions))
