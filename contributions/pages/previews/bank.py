"""A bank entry matched by hand, and a match undone."""

import re
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice.ui.blocks import Block, Facts, Message
from backoffice.ui.cells import Noted, link
from contributions.bank import queue, strays
from contributions.models import Allocation, BankEntry, Obligation, StrayReturn
from funds.models import Fund
from participants.models import BankAccount, Membership

_NO_REFERENCE = re.compile(r"\b(?:NONREF|NOREF|NOTPROVIDED)\b", re.IGNORECASE)


def other_side(entry: BankEntry) -> Noted:
    """The members that have registered its account, and the account."""
    accounts = BankAccount.objects.filter(iban=entry.counterparty).exclude(member=None)
    names = ", ".join(sorted(set(accounts.values_list("member__name", flat=True))))
    return Noted(names, entry.counterparty) if names else Noted(entry.counterparty or "–", "")


def worded(written: str) -> str:
    """The bank's text without its words for "no reference"."""
    return _NO_REFERENCE.sub("", written).strip() or "–"


@queue.ASSIGNMENT.shown_by
def _assignment(
    *,
    entry: BankEntry,
    amount: Decimal,
    obligation: Obligation | None,
    destination: str,
    membership: Membership | None,
    fund: Fund | None,
    **rest: Any,
) -> list[Block]:
    money = Money(amount, entry.amount.currency)
    from_bank: list[tuple[Any, Any]] = [
        (_("Booked by the bank"), link(entry, entry.date)),
        (_("Amount"), entry.amount),
        (_("Other side's account"), other_side(entry)),
        (_("Text"), worded(entry.text)),
    ]
    match: list[tuple[Any, Any]] = [(_("Amount"), money)]
    if obligation:
        membership = obligation.membership
        match += [(obligation.get_kind_display(), Noted(link(obligation), obligation.amount))]
        match += [(_("Outstanding"), obligation.outstanding)]
    else:
        match += [(_("It is"), queue.DESTINATIONS.get(destination)), *([(_("Fund"), link(fund))] if fund else [])]
    if membership:
        match.append((_("Contribution"), Noted(link(membership), membership.member.name)))
    blocks: list[Block] = [Facts(_("Bank entry"), from_bank, half=True), Facts(_("Match by hand"), match, half=True)]
    if obligation and entry.unmatched and abs(amount) > abs(obligation.outstanding.amount):
        text = _(
            "That is more than is outstanding. PLN for a contribution stays in it; any other excess stays unmatched."
        )
        blocks.append(Message(text, "warn"))
    return blocks


@queue.ACCEPTANCE.shown_by
def _acceptance(*, entry: BankEntry, match: str, text: str) -> list[Block]:
    rows = [
        (_("Bank entry"), link(entry)),
        (_("Other side's account"), other_side(entry)),
        (_("Text"), worded(entry.text)),
    ]
    return [Facts(_("Match"), [*rows, (_("It is"), text)])]


@queue.UNDOING.shown_by
def _undoing(allocation: Allocation) -> list[Block]:
    rows = [
        (_("Bank entry"), link(allocation.bank_entry)),
        (_("Entry"), link(allocation.entry, queue.booking_name(allocation.entry))),
        (_("Amount"), allocation.amount),
    ]
    return [Facts(_("Undo a match"), rows)]


@strays.ORDER.shown_by
def _stray_return(*, entry: BankEntry, amount: Money, holder: str, reason: str) -> list[Block]:
    rows = [
        (_("Bank entry"), link(entry)),
        (_("Text"), worded(entry.text)),
        (_("To the account"), other_side(entry)),
        (_("Account holder"), holder),
    ]
    return [Facts(_("Return to the sender"), rows, result=(_("Amount"), amount))]


@strays.CANCELLATION.shown_by
def _stray_cancellation(*, stray: StrayReturn, reason: str) -> list[Block]:
    rows = [(_("Bank entry"), link(stray.bank_entry)), (_("Reference"), stray.reference), (_("Amount"), stray.amount)]
    warning = _("Agree only if the bank has not made this transfer, and will not.")
    return [Message(warning, "warn"), Facts(_("Return to the sender"), rows)]
