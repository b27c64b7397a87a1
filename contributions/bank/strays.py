"""Returning cash that is not KDPW_CCP's to its sender. It stays unmatched until the bank has paid it out."""

from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import phrase
from contributions.bank import matching
from contributions.models import BankEntry, StrayReturn
from contributions.payments import iso20022, obligations
from contributions.references import references_in
from participants import bank_accounts


def obstacle(entry: BankEntry) -> str:
    """Why its cash cannot be sent back, or ""."""
    if entry.unmatched.amount <= 0 or entry.pending or entry.undone:
        return _("Only cash that has arrived and is unmatched can be returned.")
    if entry.repeat_of_id and entry.unmatched == entry.amount:
        return _("It may repeat an earlier entry. Decide that first.")
    if matching.ordered_back(entry):
        return _("Its return has been ordered already.")
    if not entry.counterparty:
        return _("The bank does not name the sender's account, so order the return at the bank.")
    if not bank_accounts.current(None, entry.amount.currency.code):
        return _("KDPW_CCP has no registered account in this currency.")
    return ""


def _order(*, entry: BankEntry, amount: Money, holder: str, reason: str, by: User) -> BankEntry:
    """`amount` is what the requester saw. The account is never typed: it is the one that the bank named."""
    if cause := obstacle(entry):
        raise Refusal(cause)
    if amount != entry.unmatched:
        raise Refusal(_("Only {amount} of this entry is still unmatched."), amount=entry.unmatched)
    stray, house = StrayReturn(bank_entry=entry, amount=amount), bank_accounts.current(None, amount.currency.code)
    assert house
    obligations.number([stray], "R")
    stray.file = iso20022.single_transfer(
        reference=stray.reference,
        house=house,
        holder=holder,
        iban=entry.counterparty,
        amount=amount,
        created=clock.now(),
    )
    stray.save()
    audit.record(gettext_noop("Return to the sender ordered"), entry, by=by, amount=amount, reason=reason)
    return entry


def _cancel(*, stray: StrayReturn, reason: str, by: User) -> BankEntry:
    if stray != matching.ordered_back(stray.bank_entry):
        raise Refusal(_("{reference} is no longer open."), reference=stray)
    StrayReturn.objects.filter(pk=stray.pk).update(cancelled=True)
    audit.record(gettext_noop("Return to the sender cancelled"), stray.bank_entry, by=by, reason=reason)
    return stray.bank_entry


ORDER = Approvable(
    "stray-return",
    _order,
    way_back=WayBack(
        gettext_noop("Stop the transfer at the bank, and cancel it on the entry's page."), "bank-return-cancel"
    ),
)
CANCELLATION = Approvable(
    "stray-return-cancel", _cancel, way_back=WayBack(gettext_noop("The return can be ordered again."), "bank-return")
)


def request(entry: BankEntry, *, holder: str, reason: str, by: User) -> Request:
    title = phrase(gettext_noop("Return {amount} to its sender"), amount=entry.unmatched)
    return ORDER.request(
        title, by=by, key=entry.pk, why=reason, entry=entry, amount=entry.unmatched, holder=holder, reason=reason
    )


def request_cancellation(stray: StrayReturn, *, reason: str, by: User) -> Request:
    title = phrase(gettext_noop("Cancel the return {reference}"), reference=stray)
    return CANCELLATION.request(title, by=by, key=stray.pk, why=reason, stray=stray, reason=reason)


def match(entry: BankEntry, amount: Decimal, text: str, by: User | None) -> bool:
    """The debit that carries a return out. It is a fact, even where the order had been cancelled."""
    for stray in StrayReturn.objects.filter(reference__in=references_in(text)).select_related("bank_entry"):
        if stray.amount == stray.bank_entry.unmatched == -entry.unmatched and amount == entry.unmatched.amount:
            matching.cancel_out(entry, stray.bank_entry, by)
            return True
    return False
