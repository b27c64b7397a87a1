"""What a member is to pay or receive, by when, to which account and with which reference."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import pgettext
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill, pln
from backoffice.models import User
from backoffice.ui.blocks import Block, Facts, Figure, Figures, Message
from backoffice.ui.cells import Flow, Noted, link
from contributions.models import Obligation
from contributions.pages.obligations import state
from contributions.payments import netting
from contributions.payments.underway import Underway, is_sent
from participants import scope
from participants.models import BankAccount, Member
from rulebook.calendar import at, day_of
from rulebook.money import ZERO, total

OVERDUE, TO_PAY, DEBITED, TO_RECEIVE = range(4)


def _shares(owed: Obligation, underway: Underway) -> Iterator[tuple[int, datetime | None, Decimal]]:
    """What is at the bank covers the overdue part first."""
    left = owed.outstanding.amount
    if left < 0:
        yield TO_RECEIVE, at(day_of(owed.due)), -left
        return
    debited = min(left, total(part.left.amount for part in underway.sent(owed)))
    late, since = owed.overdue_at(clock.now())
    late = max(ZERO, late - debited)
    yield from ((OVERDUE, since, late), (TO_PAY, owed.due, left - debited - late), (DEBITED, None, debited))


def _figures(owed: Sequence[Obligation], underway: Underway) -> Iterator[Figure]:
    """One for each deadline."""
    sums: dict[tuple[int, Any, str], Decimal] = defaultdict(lambda: ZERO)
    for each in owed:
        for way, time, amount in _shares(each, underway) if each.state != Obligation.State.WITHHELD else ():
            sums[way, time, each.currency] += amount
    for (way, time, currency), amount in sorted(sums.items()):
        money = Money(amount, currency)
        if not amount:
            continue
        if way == OVERDUE:
            yield Figure(_("You pay"), money, fill(_("overdue since {time}"), time=time), "bad")
        elif way == TO_PAY:
            yield Figure(_("You pay"), money, fill(_("by {time}"), time=time), "bad")
        elif way == DEBITED:
            yield Figure(_("Being debited"), money, _("Keep it on your account."), "warn")
        else:
            yield Figure(_("You receive"), money, fill(_("on {day}"), day=day_of(time)), "good")


def _sent_earlier(owed: Obligation, underway: Underway) -> list[tuple[Any, Any]]:
    if not (parts := underway.earlier(owed)):
        return []
    sent = abs(total(part.left.amount for part in parts))
    return [
        (Noted(_("Already at the bank"), ", ".join(part.payment.reference for part in parts)), pln(sent)),
        (_("Left after that"), pln(max(ZERO, abs(owed.outstanding.amount) - sent))),
    ]


def blocks(user: User, member: Member) -> list[Block]:
    live = scope.visible(user, Obligation.objects.filter(state__in=Obligation.LIVE))
    if not (owed := list(netting.with_codes(live).order_by("due", "-amount"))):
        return [Message(_("Nothing is due."), "good")]
    current = BankAccount.objects.filter(replaced=False)
    accounts = {
        (each.member_id, each.currency): str(each)
        for each in current.filter(member=member) | current.filter(member=None)
    }
    underway = Underway(obligation__membership__member=member)

    def account(each: Obligation) -> tuple[str, Noted]:
        own, house = (accounts.get((holder, each.currency), _("Ask KDPW_CCP")) for holder in (member.pk, None))
        if each.amount.amount < 0:
            return _("To the account"), Noted(own, pgettext("bank", "Your account"))
        if (part := underway.own(each)) and is_sent(part):
            note = fill(_("Being debited as {reference}. Do not pay it yourself."), reference=part.payment)
            return _("From your account"), Noted(own, note)
        return _("To the account"), Noted(house, _("KDPW_CCP's account, unless it is debited first"))

    facts = [
        Facts(
            fill("{kind}, {membership}", kind=each.get_kind_display(), membership=each.membership),
            [
                (_("Amount"), Flow(each.outstanding, True)),
                *_sent_earlier(each, underway),
                (_("Due"), each.due),
                account(each),
                (_("Reference"), link(each)),
                (_("State"), state(each)),
            ],
            half=len(owed) % 2 == 0 or each != owed[-1],
        )
        for each in owed
    ]
    figures = list(_figures(owed, underway))
    return [*([Figures(figures)] if figures else []), *facts]
