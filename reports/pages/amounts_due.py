"""What a member is to pay or receive, by when, to which account and with which reference."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import pgettext
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill
from backoffice.models import User
from backoffice.phrases import say
from backoffice.ui.blocks import Block, Facts, Figure, Message
from backoffice.ui.cells import Noted, Stack, link
from contributions.models import Obligation
from contributions.pages import dues as dues_pages
from contributions.pages.obligations import state
from contributions.position.dues import Dues
from contributions.position.positions import Positions
from participants.models import BankAccount, Member
from rulebook import settlement
from rulebook.calendar import at, day_of
from rulebook.money import ZERO, total
from rulebook.position import Due

OVERDUE, TO_PAY, DEBITED, TO_RECEIVE, LATE_TO_RECEIVE = range(5)


@dataclass
class _DueNow(Block):
    """The sums by deadline, beside a slip for each payment."""

    figures: Sequence[Figure]
    slips: Sequence[Facts]

    template = "blocks/duenow.html"


def _shares(owed: Obligation, due: Due) -> Iterator[tuple[int, datetime | None, Decimal]]:
    """The debit that the bank has covers the overdue part first, and that stays overdue until the bank confirms it."""
    if due.owed < 0:
        yield from ((LATE_TO_RECEIVE, since, amount) for since, amount in due.overdue)
        yield TO_RECEIVE, at(day_of(owed.due)), -due.owed - due.late
        return
    debited = due.owed - due.unsent
    covered = settlement.spread(debited, dict(due.overdue))
    yield from ((OVERDUE, since, amount - covered.get(since, ZERO)) for since, amount in due.overdue)
    yield from ((DEBITED, since, amount) for since, amount in covered.items())
    yield DEBITED, None, debited - total(covered.values())
    yield TO_PAY, owed.due, due.owed - max(debited, due.late)


def _figures(owed: Sequence[Obligation], visible: Sequence[Obligation], dues: Dues) -> Iterator[Figure]:
    """One for each deadline."""
    sums: dict[tuple[int, datetime | None, str], Decimal] = defaultdict(lambda: ZERO)
    for each in owed:
        for way, time, amount in _shares(each, dues[each]) if each.state != Obligation.State.WITHHELD else ():
            sums[way, time, each.currency] += amount
    for each, due in dues.items():  # The bank takes what it was asked for, even if less is owed now.
        sums[DEBITED, None, each.currency] += max(due.beyond, ZERO) if each in visible else ZERO
    for (way, time, currency), amount in sorted(sums.items(), key=lambda pair: (pair[0][0], pair[0][1] or clock.now())):
        money, overdue = Money(amount, currency), fill(_("overdue since {time}"), time=time)
        if not amount:
            continue
        if way == OVERDUE:
            yield Figure(_("You pay"), money, overdue, "bad")
        elif way == TO_PAY:
            yield Figure(_("You pay"), money, fill(_("by {time}"), time=time), "info")
        elif way == DEBITED:
            late = fill(_("Overdue since {time}, until the bank confirms it."), time=time)
            yield Figure(
                _("Being debited"), money, Stack([_("Keep it on your account."), *([late] if time else [])]), "warn"
            )
        elif way == LATE_TO_RECEIVE:
            yield Figure(_("You receive"), money, overdue, "warn")
        elif time:
            yield Figure(_("You receive"), money, fill(_("on {day}"), day=day_of(time)), "good")


def _at_bank(owed: Obligation, dues: Dues) -> list[tuple[Any, Any]]:
    if not (parts := dues.sent_for(owed)):
        return []
    sent, left = (Money(abs(amount), owed.currency) for amount in (dues[owed].at_bank, dues[owed].unsent))
    return [
        (Noted(_("Already at the bank"), ", ".join(part.payment.reference for part in parts)), sent),
        *([(_("Left after that"), left)] if left else []),
    ]


def _no_longer_owed(dues: Dues, visible: Sequence[Obligation]) -> Iterator[Message]:
    for each in visible:
        if beyond := dues[each].beyond:
            text = (
                _("The bank is about to debit {amount} more than you now owe. Keep it on your account: it comes back.")
                if beyond > 0
                else _("The bank is about to pay you {amount} more than is now due. It will be called back.")
            )
            yield Message(fill(text, amount=Money(abs(beyond), each.currency)), "warn")


def blocks(user: User, member: Member, dues: Positions | None = None) -> list[Block]:
    dues = dues or Positions(member=member.pk)
    own = [each for each in dues.obligations.values() if each.membership.member_id == member.pk]
    warnings = list(_no_longer_owed(dues, own))
    if not (
        owed := sorted((each for each in own if dues[each].owed), key=lambda each: (each.due, -each.amount.amount))
    ):
        return [*warnings] or [_DueNow([], [])]
    held_back = {each: say(cause) for each, cause in dues_pages.held_back(dues).items()}
    current = BankAccount.objects.filter(replaced=False)
    accounts = {
        (each.member_id, each.currency): str(each)
        for each in current.filter(member=member) | current.filter(member=None)
    }

    def account(each: Obligation) -> tuple[str, Noted]:
        own, house = (accounts.get((holder, each.currency), _("Ask KDPW_CCP")) for holder in (member.pk, None))
        if each.amount.amount < 0:
            return _("To the account"), Noted(own, pgettext("bank", "Your account"))
        if not dues[each].unsent:
            note = fill(
                _("Being debited as {reference}. Do not pay it yourself."), reference=dues.sent_for(each)[0].payment
            )
            return _("From your account"), Noted(own, note)
        return _("To the account"), Noted(house, _("KDPW_CCP's account, unless it is debited first"))

    facts = [
        Facts(
            fill("{kind}, {membership}", kind=each.get_kind_display(), membership=each.membership),
            [
                (_("To pay") if dues[each].owed > 0 else _("To receive"), Money(abs(dues[each].owed), each.currency)),
                *([(_("Paid so far"), abs(each.paid))] if each.paid else []),
                *_at_bank(each, dues),
                *([(_("Held back"), held_back[each])] if each in held_back else []),
                (_("Due"), each.due),
                account(each),
                (_("Reference"), link(each)),
                (_("State"), state(each)),
            ],
        )
        for each in owed
    ]
    figures = list(_figures([each for each in owed if each not in held_back], own, dues))
    return [*warnings, _DueNow(figures, facts)]
