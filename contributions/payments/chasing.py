"""Reminding a member that owes, noting what it said, and telling the Board when it is late."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, outbox
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Role, User
from backoffice.phrases import Phrase, joined, phrase
from contributions.models import Obligation
from contributions.position.dues import Dues
from participants import notices
from participants.models import BankAccount, Member, StaffNote
from rulebook.position import Due

REMINDER_KEY = "reminder "
"""What the key of a reminder's notice starts with."""


@dataclass(frozen=True)
class Debt:
    obligation: Obligation
    due: Due
    payable_to: BankAccount | None
    debited_from: BankAccount | None

    @property
    def amount(self) -> Money:
        return Money(self.due.owed, self.due.currency)

    @property
    def can_be_reminded(self) -> bool:
        """A reminder must be able to say where to pay."""
        return self.payable_to is not None or not self.due.unsent


def debts(member: Member, only: Obligation | None = None, dues: Dues | None = None) -> list[Debt]:
    """What the member is to pay, the earliest deadline first."""
    dues = dues or Dues(member=member.pk)
    owed = [
        (each, due)
        for each, due in dues.items()
        if due.owed > 0
        and each.membership.member_id == member.pk
        and each.state != Obligation.State.WITHHELD
        and only in (None, each)
    ]
    house = {each.currency: each for each in BankAccount.objects.filter(member=None, replaced=False)} if owed else {}
    return [
        Debt(each, due, house.get(due.currency), next((part.payment.account for part in dues.sent_for(each)), None))
        for each, due in owed
    ]


def _overdue(debt: Debt) -> list[Phrase]:
    return [
        phrase(gettext_noop("{amount} overdue since {time}."), amount=Money(amount, debt.due.currency), time=since)
        for since, amount in debt.due.overdue
    ]


def reminder(debt: Debt) -> Phrase:
    """What the bank is already debiting is not asked for again."""
    owed, due = debt.obligation, debt.due
    sentences = [
        phrase(
            gettext_noop("Reminder: you owe {amount} for {membership} under the reference {reference}, due {time}."),
            amount=debt.amount,
            membership=owed.membership,
            reference=owed,
            time=owed.due,
        ),
        *_overdue(debt),
    ]
    if debited := due.owed - due.unsent:
        text = gettext_noop(
            "{amount} is being debited from the account {account}. Keep it there, and do not pay it yourself."
        )
        sentences.append(phrase(text, amount=Money(debited, due.currency), account=debt.debited_from or "–"))
    if due.unsent:
        text = gettext_noop("Unless it is debited first, pay {amount} to the account {account}, quoting {reference}.")
        sentences.append(phrase(text, amount=Money(due.unsent, due.currency), account=debt.payable_to, reference=owed))
    return joined(sentences, " ")


def _record(member: Member, about: str, text: str, concerned: Sequence[Debt], by: User) -> StaffNote:
    references = [each.obligation.reference for each in concerned]
    return StaffNote.objects.create(member=member, about=about, text=text, references=references, author=by)


@books()
def remind(member: Member, only: Obligation | None = None, *, by: User) -> None:
    if not (owed := [each for each in debts(member, only) if each.can_be_reminded]):
        raise Refusal(_("There is nothing to remind this member of."))
    note = _record(member, StaffNote.About.REMINDER, "", owed, by)
    for debt in owed:
        each = debt.obligation
        subject = phrase(gettext_noop("Reminder of payment {reference} to KDPW_CCP"), reference=each)
        notices.send_in_full(
            member, f"{REMINDER_KEY}{note.pk} {each.pk}", subject, reminder(debt), each.get_absolute_url()
        )
        audit.record(gettext_noop("Reminder sent"), each, by=by, member=member, amount=debt.amount)


@books()
def note(member: Member, only: Obligation | None = None, *, text: str, by: User) -> None:
    references = [only.reference] if only else []
    StaffNote.objects.create(member=member, text=text, references=references, author=by)
    audit.record(gettext_noop("Note added"), only or member, by=by, text=text)


@books()
def escalate(member: Member, only: Obligation | None = None, *, reason: str, by: User) -> None:
    if not (late := [each for each in debts(member, only) if each.due.overdue]):
        raise Refusal(_("Nothing is overdue, so there is nothing to escalate."))
    made = _record(member, StaffNote.About.ESCALATION, reason, late, by)
    lines = [
        phrase(
            "{reference}, {membership}: {text}",
            reference=each.obligation,
            membership=each.obligation.membership,
            text=joined(_overdue(each), " "),
        )
        for each in late
    ]
    subject = phrase(gettext_noop("Late payment by {member}"), member=member)
    why = phrase(gettext_noop("Escalated by {user}: {reason}"), user=by.name, reason=reason)
    body = joined([subject, *lines, why], "\n")
    outbox.tell_role(Role.BOARD, f"escalation {made.pk}", subject, body, member.get_absolute_url())
    for each in late:
        overdue = Money(each.due.late, each.due.currency)
        audit.record(
            gettext_noop("Escalated to the Board"), each.obligation, by=by, member=member, amount=overdue, reason=reason
        )


@books()
def withdraw(mistaken: StaffNote, *, reason: str, by: User) -> None:
    """It stays on record. Whoever got it is told to disregard it."""
    member, about = mistaken.member, StaffNote.About
    if mistaken.withdraws_id or StaffNote.objects.filter(withdraws=mistaken).exists():
        raise Refusal(_("It has been withdrawn already."))
    StaffNote.objects.create(
        member=member,
        about=about.WITHDRAWAL,
        text=reason,
        references=mistaken.references,
        withdraws=mistaken,
        author=by,
    )
    audit.record(gettext_noop("Withdrawn as a mistake"), member, by=by, reason=reason)
    key = f"withdrawn {mistaken.pk}"
    if mistaken.about == about.REMINDER:
        subject = phrase(gettext_noop("Please disregard KDPW_CCP's reminder"))
        text = phrase(
            gettext_noop("The reminder of {time} about {references} was sent in error. The portal shows what is due."),
            time=mistaken.created,
            references=", ".join(mistaken.references),
        )
        notices.send_in_full(member, f"{REMINDER_KEY}{key}", subject, text, reverse("home"))
    if mistaken.about == about.ESCALATION:
        subject = phrase(gettext_noop("Withdrawn: late payment by {member}"), member=member)
        why = phrase(gettext_noop("Reason: {reason}"), reason=reason)
        outbox.tell_role(Role.BOARD, key, subject, why, member.get_absolute_url())
