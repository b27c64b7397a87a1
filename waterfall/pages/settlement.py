"""What a case has instructed at the bank and the depository, and the way back from each."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import fill, pln
from backoffice.ui import exports, fields
from backoffice.ui.blocks import Facts, Grid, Message
from backoffice.ui.cells import Action, Badge, Noted, link, url
from collateral.models import Account, quantity_of
from contributions.assets import instructions
from contributions.models import Instruction
from participants import securities_accounts
from participants.pages.bank_accounts import iban_field
from waterfall import cases, clearing, exchanges, transfers, undoing
from waterfall.models import Declaration, Part, Sale, Transfer
from waterfall.pages.steps import ask_step, reason, standing
from waterfall.standing import Standing


def _transfer_row(transfer: Transfer, is_open: bool) -> list[Any]:
    left, actions = transfers.left(transfer), []
    state = Badge(_("Settled"), "good") if transfer.amount else Badge(_("Cancelled"))
    if left * transfer.amount > 0:
        state = Badge(fill(_("{amount} to come"), amount=Money(abs(left), transfer.currency)), "warn")
    elif left:
        state = Badge(fill(_("{amount} too much has moved"), amount=Money(abs(left), transfer.currency)), "bad")
    if transfer.file and left == transfer.amount != 0:
        actions.append(Action(_("Payment file"), url("case-payment-file", transfer.pk)))
    if (
        is_open
        and transfer.account == Account.CLEARING
        and (left or (transfer.amount and transfer.kind == Transfer.Kind.PAID_BEFORE))
    ):
        label = _("Undo") if transfer.kind == Transfer.Kind.PAID_BEFORE else _("Cancel the rest")
        actions.append(Action(label, url("case-payment-cancel", transfer.pk)))
    actions += undoing.CONFIRMATION.offered(transfer, _("Undo the confirmation"))
    actions += undoing.PAYMENT.offered(transfer, _("Claim it back"))
    sold_for = Sale.objects.filter(transfers=transfer).values_list("membership__code", flat=True).last()
    back = transfer.kind == Transfer.Kind.CLEARING and transfer.amount > 0
    what = _("Back from the clearing system") if back else transfer.get_kind_display()
    return [
        transfer.reference,
        Noted(what, transfer.iban or sold_for),
        Money(abs(transfer.amount), transfer.currency),
        state,
        actions,
    ]


def _delivery_row(delivery: Instruction, what: str, *actions: Action) -> list[Any]:
    tone = {Instruction.State.DONE.value: "good", Instruction.State.CANCELLED.value: ""}.get(delivery.state, "warn")
    return [
        link(delivery),
        Noted(what, delivery.asset),
        quantity_of(delivery.asset, -delivery.quantity),
        Badge(delivery.get_state_display(), tone),
        [*actions, *instructions.UNDO_CONFIRMATION.offered(delivery, _("Undo the confirmation"))],
    ]


def _rows(part: Part) -> Iterator[list[Any]]:
    is_open = part.undone or not part.case.closed
    for swap in (
        Declaration.objects.filter(offer__part=part).select_related("debit", "delivery", "membership").order_by("id")
    ):
        if swap.debit and swap.delivery:
            paid, code = (
                Badge(swap.debit.get_state_display(), "warn" if swap.debit.outstanding else "good"),
                swap.membership.code,
            )
            undoable = (
                is_open
                and swap.state == Declaration.State.SWAPPED
                and bool(swap.debit.outstanding or not exchanges.undo_obstacle(swap))
            )
            undo = [Action(_("Undo the swap"), url("case-swap-undo", swap.pk))] if undoable else []
            undo += undoing.CHARGE.offered(swap, _("Undo the charge"))
            yield [link(swap.debit), fill(_("Debit of {code} for a swap"), code=code), swap.cash, paid, undo]
            change = [Action(_("Change the account"), url("case-swap-account", swap.pk))]
            what = fill(_("Delivery to {code}"), code=code)
            yield _delivery_row(swap.delivery, what, *(change if is_open and exchanges.can_redirect(swap) else []))
    for delivery in Instruction.objects.filter(pk__in=part.sales.values("delivery")).order_by("id"):
        yield _delivery_row(
            delivery, fill("{what} ({code})", what=_("Delivery to the buyer"), code=delivery.membership.code)
        )
    yield from (_transfer_row(each, is_open) for each in part.transfers.all())


def grid(part: Part) -> Grid | None:
    header = [_("Reference"), _("What"), _("Amount"), _("State"), ""]
    return (
        Grid(fill(_("{fund}: bank and depository"), fund=part.fund), header, rows)
        if (rows := list(_rows(part)))
        else None
    )


def confirmable(part: Part) -> dict[str, str]:
    """By reference. A member's debit is settled like any other obligation."""
    found = {
        str(each): fill(
            "{reference}: {what}, {amount}",
            reference=each,
            what=each.get_kind_display(),
            amount=Money(left, each.currency),
        )
        for each, left in transfers.unsettled(part).items()
    }
    for each in filter(instructions.awaits_confirmation, exchanges.undelivered(part)):
        found[str(each)] = fill(
            _("{reference}: delivery of {quantity} of {asset}"),
            reference=each,
            quantity=-each.quantity,
            asset=each.asset,
        )
    return found


def confirm(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    choices = list(confirmable(state.part).items())
    asked = {
        "references": forms.MultipleChoiceField(
            label=_("Carried out"), choices=choices, widget=forms.CheckboxSelectMultiple
        )
    }
    above = [
        Message(
            _("Bank statements and movements settle these by themselves. Confirm only what you have seen carried out.")
        )
    ]
    return ask_step(
        request, state, cases.CONFIRM, _("Confirm what has settled"), "use", asked, above=above, previewed=False
    )


def pay(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    owed, amount = clearing.owed(state.part), clearing.payable(state.part)
    rows = [
        (_("Given by the fund, and not yet paid"), pln(owed)),
        (_("Still to come from sales and swaps"), pln(owed - amount)),
    ]
    above = [
        Facts(_("Clearing system"), rows, result=(_("To pay now"), pln(amount))),
        Message(_("KDPW_CCP pays its own layers from its own account.")),
    ]
    if clearing.paid_before_at_most(state.part) > 0:
        earlier = Action(_("Record it"), url("case-paid-before", pk))
        above.append(
            Message(
                _("Part of this was drawn before the upgrade, and may have been paid by hand."), "warn", action=earlier
            )
        )
    asked = {"iban": iban_field(_("The clearing system's account"), initial=clearing.last_iban())} if amount > 0 else {}
    title = _("Ask the clearing system to pay back") if amount < 0 else _("Pay the clearing system")
    return ask_step(
        request,
        state,
        cases.PAY,
        title,
        "use",
        asked,
        values=lambda data: data | {"amount": amount},
        above=above,
        at_once=True,
    )


def paid_before(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    asked = {"amount": fields.AmountField(label=_("Amount"), initial=clearing.paid_before_at_most(state.part))}
    return ask_step(request, state, cases.PAID_BEFORE, _("Paid to the clearing system earlier"), "use", asked)


def payment_file(request: HttpRequest, pk: int) -> HttpResponse:
    """A payment that has been cancelled or made offers no file, so that it is not sent again."""
    transfer = get_object_or_404(Transfer, pk=pk)
    if not transfer.file or not transfers.left(transfer) == transfer.amount != 0:
        raise Http404
    return exports.download(bytes(transfer.file), f"{transfer}-pain.001.xml")


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    transfer = get_object_or_404(Transfer, pk=pk)
    above = [Message(_("Make sure first that the bank will move no more of it."), "warn")]
    return ask_step(
        request,
        Standing(transfer.part),
        cases.CANCEL_PAYMENT,
        _("Cancel the rest"),
        "use",
        reason(),
        values=lambda data: data | {"transfer": transfer},
        above=above,
    )


def _about(move: Sale | Declaration) -> list[Facts]:
    rows = [
        (_("Member"), Noted(move.membership.code, move.membership.member.name)),
        (_("Asset"), move.asset),
        (_("Quantity"), move.amount),
        (_("Amount"), move.cash),
    ]
    return [Facts(_("As booked"), rows)]


def correct_sale(request: HttpRequest, pk: int) -> HttpResponse:
    sale = get_object_or_404(Sale, pk=pk)
    asked = {"proceeds": fields.NumberField(label=_("It fetched, PLN"))} | reason()
    return ask_step(
        request,
        Standing(sale.part),
        cases.CORRECT_SALE,
        _("Correct a sale"),
        "sale",
        asked,
        values=lambda data: data | {"sale": sale},
        above=_about(sale),
    )


def undo_sale(request: HttpRequest, pk: int) -> HttpResponse:
    sale = get_object_or_404(Sale, pk=pk)
    return ask_step(
        request,
        Standing(sale.part),
        cases.UNDO_SALE,
        _("Undo a sale"),
        "sale",
        reason(),
        values=lambda data: data | {"sale": sale},
        above=_about(sale),
    )


def undo_swap(request: HttpRequest, pk: int) -> HttpResponse:
    swap = get_object_or_404(Declaration, pk=pk)
    return ask_step(
        request,
        Standing(swap.offer.part),
        cases.UNDO_SWAP,
        _("Undo the swap"),
        "swap",
        reason(),
        values=lambda data: data | {"declaration": swap},
        above=_about(swap),
    )


def redirect(request: HttpRequest, pk: int) -> HttpResponse:
    swap = get_object_or_404(Declaration, pk=pk)
    member = swap.membership.member
    choices = [(name, name) for name in securities_accounts.names(member)]
    hint = Message(_("Only a registered account can be chosen."), action=Action(_("Member"), member.get_absolute_url()))
    return ask_step(
        request,
        Standing(swap.offer.part),
        cases.REDIRECT,
        _("Change the account"),
        "swap",
        {"account": forms.ChoiceField(label=_("Securities account"), choices=choices)} | reason(),
        values=lambda data: data | {"declaration": swap},
        above=[*_about(swap), hint],
    )


def on_paper(part: Part) -> Grid | None:
    """Without the buttons."""
    return (
        replace(found, header=found.header[:-1], rows=[row[:-1] for row in found.rows])
        if (found := grid(part))
        else None
    )
