"""E-mail about payments that are late either way, or that the bank has refused."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

from django.urls import reverse
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import clock, outbox
from backoffice.models import Role
from backoffice.phrases import phrase
from collateral.models import Entry
from contributions.models import Obligation, Payment
from contributions.position.dues import Dues
from participants import notices
from participants.models import Membership
from rulebook.calendar import day_of


def _missed(way: int) -> dict[datetime, list[Obligation]]:
    missed = defaultdict(list)
    for each, due in Dues().items() if Obligation.objects.overdue().exists() else ():
        if due.overdue and due.owed * way > 0 and each.due < clock.now():
            missed[each.due].append(each)
    return missed


def _names(late: Iterable[Obligation]) -> str:
    return ", ".join(sorted({str(each.membership) for each in late}))


def overdue() -> None:
    """One message for each missed deadline. What KDPW_CCP owes is chased like what it is owed."""
    for deadline, late in _missed(1).items():
        key = f"overdue {deadline.isoformat()}"
        body = phrase(gettext_noop("Not paid by {deadline}: {names}."), deadline=deadline, names=_names(late))
        outbox.tell_role(Role.OPERATIONS, key, phrase(gettext_noop("Calls are overdue")), body, reverse("morning"))
        addresses = {each.membership.member_id: reverse("home") for each in late}
        notices.mail(addresses, key, phrase(gettext_noop("A payment to KDPW_CCP is overdue")))
    for deadline, late in _missed(-1).items():
        body = phrase(gettext_noop("Not paid by {deadline}: {names}."), deadline=deadline, names=_names(late))
        subject, address = phrase(gettext_noop("Payments to members are overdue")), reverse("morning")
        outbox.tell_role(Role.OPERATIONS, f"owing {deadline.isoformat()}", subject, body, address)


def returned(reversal: Entry, amount: Money, reference: str) -> None:
    """`amount` is what the payment had moved."""
    codes = list(Membership.objects.filter(pk__in=reversal.postings.values("membership")).select_related("member"))
    values = {"reference": reference or reversal, "amount": abs(amount), "day": day_of(reversal.time)}
    text = phrase(gettext_noop("The bank returned payment {reference} of {amount} on {day}."), **values)
    subject = phrase(gettext_noop("The bank has returned a payment"))
    body = phrase("{member}: {cause}", member=", ".join(sorted({each.member.name for each in codes})), cause=text)
    outbox.tell_role(Role.OPERATIONS, f"returned {reversal.pk}", subject, body, reverse("morning"))
    notices.send(
        [each.member for each in codes], f"returned {reversal.pk}", text, reverse("home"), topic=notices.Topic.PAYMENT
    )


def rejected(payments: Sequence[Payment]) -> None:
    subject = phrase(gettext_noop("The bank has rejected payments of batch {reference}"), reference=payments[0].batch)
    body = phrase("{text}", text=", ".join(each.holder for each in payments))
    outbox.tell_role(Role.OPERATIONS, f"rejected {payments[0]}", subject, body, payments[0].get_absolute_url())
    for each in payments:
        message = gettext_noop("The bank rejected payment {reference} of {amount}.")
        if each.parts.filter(obligation__state__in=Obligation.LIVE).exists():
            message = gettext_noop("The bank rejected payment {reference} of {amount}. It is still owed.")
        text = phrase(message, reference=each, amount=abs(each.amount))
        notices.send(
            filter(None, [each.account.member]), f"rejected {each}", text, reverse("home"), topic=notices.Topic.PAYMENT
        )
