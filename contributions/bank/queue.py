"""Entries that no reference matched: what they might be, and what an operator can do with them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request, User
from backoffice.phrases import phrase
from collateral import register
from collateral.models import Account, Entry
from contributions.bank import matching, recognition, reconciliation
from contributions.models import Allocation, BankEntry, Batch, Obligation, Payment
from contributions.payments import staleness
from contributions.references import references_in
from funds.models import Fund
from participants.models import Membership
from rulebook.calendar import day_of

DUPLICATE = "duplicate"
DESTINATIONS = {
    Account.CONTRIBUTION.value: _("A member's contribution"),
    Account.CCP.value: _("KDPW_CCP's own, such as a bank fee"),
    Account.TAX.value: _("Tax paid to the tax office"),
    Account.CLEARING.value: _("Passed to or from the clearing system"),
    DUPLICATE: _("Already in the register under other entries"),
}


def waiting() -> QuerySet[BankEntry]:
    return BankEntry.objects.exclude(unmatched=0)


def booking_name(booked: Entry) -> str:
    """Its reference if people gave it one, and otherwise its day."""
    if booked.reference == booked.key:
        return fill("{event}, {day}", event=booked.get_event_display(), day=day_of(booked.time))
    return f"{booked.get_event_display()} {booked}"


@dataclass
class Proposal:
    key: str
    label: str
    carry_out: Any
    by_amount_alone: bool = False
    """Neither a reference nor the account says whose it is, so in the browser it takes a second person."""


other_proposals: list[Callable[[BankEntry], Iterator[Proposal]]] = []
"""For cash that upper apps expect."""


def _by_amount(entry: BankEntry) -> Iterator[Proposal]:
    """What waits for just this amount; where the paying account is a member's, only that member's."""
    amount, named = entry.unmatched.amount, references_in(entry.text)
    holders = recognition.holders(entry)
    approved = Q(state=Payment.State.LIVE, batch__state__in=(Batch.State.APPROVED, Batch.State.SENT))
    payments = Payment.objects.filter(approved | Q(reference__in=named))
    targets: list[matching.Target] = [
        *payments.select_related("account__member", "batch"),
        *Obligation.objects.live(),
    ]
    for each in targets:
        member = each.membership.member if isinstance(each, Obligation) else each.account.member
        if (
            member
            and each.amount.currency == entry.amount.currency
            and (member.pk in holders or not holders or each.reference in named)
        ):
            owed = matching.awaited(each)
            again = isinstance(each, Payment) and not owed and each.amount.amount == amount
            if again or owed == amount or (owed * amount > 0 and each.reference in named):
                what = each.get_kind_display() if isinstance(each, Obligation) else _("Net payment")
                why = (
                    _("made a second time")
                    if again
                    else _("same account and amount")
                    if member.pk in holders
                    else _("its reference, but another member's account")
                    if holders
                    else _("its reference")
                    if each.reference in named
                    else _("same amount, another account")
                )
                label = fill("{what} {reference}, {member}: {why}", what=what, reference=each, member=member, why=why)
                yield Proposal(
                    each.reference,
                    label,
                    lambda by, target=each: matching.pay(entry, target, amount, by=by),
                    by_amount_alone=member.pk not in holders and (bool(holders) or named != [each.reference]),
                )


def _match_anyway(entry: BankEntry, by: User) -> None:
    recognition.note_batches([entry], by=by)
    recognition.Matcher(by).match(entry, entry.amount.amount, entry.text)
    if entry.unmatched == entry.amount:
        raise Refusal(_("Its reference does not settle anything. Match it by hand."))
    staleness.review()


def doubted(entry: BankEntry) -> BankEntry | None:
    """The earlier entry that it may repeat, until somebody has decided."""
    return entry.repeat_of if entry.unmatched == entry.amount else None


def proposals(entry: BankEntry) -> list[Proposal]:
    """To pay anything with what may be a repeat takes a second person."""
    found = _fitting(entry) if entry.unmatched else []
    if matching.ordered_back(entry):
        return [each for each in found if each.key.startswith("entry ")]
    if doubted(entry) is None:
        return found
    if not found and references_in(entry.text):
        found = [Proposal("separate", str(_("what its reference names")), partial(_match_anyway, entry))]
    return [
        Proposal("repeat", str(_("The same cash as the earlier entry")), lambda by: matching.repeat(entry, by=by)),
        *(
            replace(each, label=fill(_("Separate cash: {what}"), what=each.label), by_amount_alone=True)
            for each in found
        ),
    ]


def _fitting(entry: BankEntry) -> list[Proposal]:
    amount, found = entry.unmatched.amount, []
    booked = reconciliation.unconfirmed(entry.amount.currency.code, around=entry.date)
    named = filter(None, map(matching.find, references_in(entry.text)))
    together = reconciliation.booked_for(named, booked, amount, entry.date)
    for group in [
        *([together] if len(together) > 1 else []),
        *([each] for each, cash in booked.items() if cash == amount),
    ]:
        label = fill(
            _("Already booked as {references}"),
            references=", ".join(map(booking_name, group)),
        )
        found.append(
            Proposal(
                "+".join(str(each.pk) for each in group),
                label,
                lambda by, group=group: matching.confirm(entry, group, amount, by=by),
            )
        )
    found += [each for propose in (_by_amount, *other_proposals) for each in propose(entry)]
    for other in waiting().filter(unmatched=-entry.unmatched):
        label = fill(_("Cancels out the unmatched entry of {day}"), day=other.date)
        found.append(Proposal(f"entry {other.pk}", label, partial(matching.cancel_out, entry, other)))
    recent = matching.returnable(entry.unmatched).order_by("-id")
    for original in recent[:5] if entry.reversal else ():
        label = fill(
            _("Reverses the entry of {day} for {reference}"), day=original.bank_entry.date, reference=original.reference
        )
        found.append(
            Proposal(
                f"reverses {original.pk}",
                label,
                lambda by, original=original: matching.returned(entry, original, by=by),
                by_amount_alone=True,
            )
        )
    return found


@books()
def accept(entry: BankEntry, key: str, *, by: User) -> None:
    entry.refresh_from_db()
    proposal = next((each for each in proposals(entry) if each.key == key), None)
    if proposal is None:
        raise Refusal(_("That proposal no longer fits this entry."))
    proposal.carry_out(by)
    audit.record(gettext_noop("Bank entry matched"), entry, by=by, match=key)


def _assign(
    *,
    entry: BankEntry,
    amount: Decimal,
    obligation: Obligation | None,
    destination: str,
    membership: Membership | None,
    fund: Fund | None,
    memo: str,
    by: User,
) -> BankEntry:
    currency = entry.amount.currency.code
    if obligation:
        matching.pay(entry, obligation, amount, by=by)
    elif destination == Account.CONTRIBUTION:
        if membership is None:
            raise Refusal(_("Choose the contribution."))
        matching.allocate(entry, amount, register.transfer(membership, currency, amount), memo=memo, by=by)
    elif destination == DUPLICATE:
        matching.allocate(entry, amount, memo=memo, by=by)
    elif destination:
        matching.assign(entry, amount, destination, fund.pk if fund else None, memo=memo, by=by)
    else:
        raise Refusal(_("Choose an obligation, or say what else it is."))
    audit.record(gettext_noop("Bank entry matched"), entry, by=by, match=obligation or destination, amount=amount)
    return entry


def _accept(*, entry: BankEntry, match: str, text: str, by: User) -> BankEntry:
    accept(entry, match, by=by)
    return entry


_MATCH_UNDONE = WayBack(gettext_noop("The match can be undone from the bank entry's page."), "bank-undo")
ACCEPTANCE = Approvable("bank-accept", _accept, way_back=_MATCH_UNDONE)
ASSIGNMENT = Approvable("bank-assign", _assign, way_back=_MATCH_UNDONE)
UNDOING = Approvable(
    "bank-undo", matching.undo, way_back=WayBack(gettext_noop("The entry can be matched again."), "bank-assign")
)


def accept_or_request(entry: BankEntry, key: str, *, by: User) -> Request | None:
    if (
        doubtful := next((each for each in proposals(entry) if each.key == key and each.by_amount_alone), None)
    ) is None:
        accept(entry, key, by=by)
        return None
    title = phrase(gettext_noop("Match the bank entry {entry}"), entry=entry)
    return ACCEPTANCE.request(title, by=by, key=entry.pk, entry=entry, match=key, text=doubtful.label)


def request_assignment(entry: BankEntry, *, by: User, **values: Any) -> Request:
    title = phrase(gettext_noop("Match the bank entry {entry}"), entry=entry)
    return ASSIGNMENT.request(title, by=by, key=entry.pk, why=values["memo"], entry=entry, **values)


def request_undoing(allocation: Allocation, *, reason: str, by: User) -> Request:
    title = phrase(gettext_noop("Undo a match of the bank entry {entry}"), entry=allocation.bank_entry)
    return UNDOING.request(title, by=by, key=allocation.pk, why=reason, allocation=allocation)
