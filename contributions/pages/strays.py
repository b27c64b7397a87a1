"""Returning a bank entry's cash to its sender."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import approvals
from backoffice.access import user_of
from backoffice.pages.approvals import awaiting, propose, with_reason
from backoffice.ui import exports, fields
from backoffice.ui.blocks import Block, Facts, Message
from backoffice.ui.cells import Action, url
from backoffice.ui.forms import form_of
from contributions.bank import matching, strays
from contributions.models import BankEntry, StrayReturn
from contributions.pages.previews.bank import other_side


def offered(entry: BankEntry) -> list[Action]:
    waits = strays.obstacle(entry) or strays.ORDER.pending(entry.pk).exists()
    return [] if waits else [Action(_("Return to the sender"), url("bank-return", entry.pk))]


def under_way(entry: BankEntry) -> list[Block]:
    if stray := matching.ordered_back(entry):
        rows = [
            (_("Reference"), stray.reference),
            (_("To the account"), other_side(entry)),
            (_("Amount"), stray.amount),
        ]
        actions = [
            Action(_("Download the payment file"), url("bank-return-file", stray.pk), True),
            Action(_("Cancel it"), url("bank-return-cancel", stray.pk)),
        ]
        intro = _("Send the file to the bank once. When the debit comes in, the two entries cancel out.")
        return [*awaiting(approvals.concerning(stray)), Facts(_("Return to the sender"), rows, intro, actions=actions)]
    if entry.unmatched.amount > 0 and not (entry.counterparty or entry.repeat_of_id):
        advice = _(
            "The bank does not name the sender's account. To return this money, order the transfer at the bank, "
            "and accept the proposal that cancels the two out when its debit comes in."
        )
        return [Message(advice)]
    return []


def order(request: HttpRequest, pk: int) -> HttpResponse:
    entry = get_object_or_404(BankEntry, pk=pk)
    form = form_of(
        holder=fields.TextField(label=_("Account holder"), max_length=70, initial=entry.counterparty_name[:70]),
        reason=fields.long_text(_("Reason")),
    )
    facts = Facts("", [(_("To the account"), other_side(entry)), (_("Amount"), entry.unmatched)])
    return propose(
        request,
        _("Return to the sender"),
        form,
        lambda data: strays.request(entry, by=user_of(request), **data),
        back=entry.get_absolute_url(),
        above=[facts],
    )


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    stray = get_object_or_404(StrayReturn, pk=pk)
    return with_reason(
        request,
        _("Cancel this return?"),
        lambda data: strays.request_cancellation(stray, by=user_of(request), **data),
        stray.get_absolute_url(),
    )


def file(request: HttpRequest, pk: int) -> HttpResponse:
    stray = get_object_or_404(StrayReturn, pk=pk, cancelled=False, bank_entry__unmatched__gt=0)
    return exports.download(bytes(stray.file), f"{stray.reference}-pain.001.xml")
