"""Reminding, noting and escalating, from a member's page or from one obligation's."""

from collections.abc import Sequence

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.models import Role, User
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Document, Grid, Message, Prose
from backoffice.ui.cells import Action, link, url
from backoffice.ui.forms import ask, form_of
from backoffice.ui.page import show
from contributions.models import Obligation
from contributions.payments import chasing
from participants.models import Member, StaffNote


def actions(member: Member, debts: Sequence[chasing.Debt], only: Obligation | None = None) -> list[Action]:
    """None where nothing is owed. Only what is late can be escalated."""
    query, late = {"obligation": only.reference} if only else {}, any(each.due.overdue for each in debts)
    offered = [
        (_("Send a reminder"), "member-remind", any(each.can_be_reminded for each in debts)),
        (_("Add a note"), "member-note", bool(debts)),
        (_("Escalate to the Board"), "member-escalate", late),
    ]
    return [
        Action(label, url(name, member.pk, **query), late and name == "member-remind")
        for label, name, possible in offered
        if possible
    ]


def _concerned(request: HttpRequest, pk: int) -> tuple[Member, Obligation | None, str]:
    """The member, the one obligation that the address may name, and the page to go back to."""
    member = get_object_or_404(Member, pk=pk)
    reference = request.GET.get("obligation", "").replace("\0", "")
    only = get_object_or_404(Obligation, reference=reference, membership__member=member) if reference else None
    return member, only, (only or member).get_absolute_url()


def _nothing_to_do(request: HttpRequest, title: str, why: str, back: str) -> HttpResponse:
    return show(request, Document(title, [Message(why)], actions=[Action(_("Back"), back)]))


def remind(request: HttpRequest, pk: int) -> HttpResponse:
    member, only, back = _concerned(request, pk)
    title, debts = _("Send a reminder"), [each for each in chasing.debts(member, only) if each.can_be_reminded]
    if not debts:
        return _nothing_to_do(request, title, _("There is nothing to remind this member of."), back)
    addresses = member.users.filter(user__is_active=True).order_by("user__email").values_list("user__email", flat=True)
    reach = (
        Message(fill(_("It goes to the portal, and by e-mail to {addresses}."), addresses=", ".join(addresses)))
        if addresses
        else Message(_("This member has no portal user, so nobody will read it yet. Telephone as well."), "warn")
    )
    return ask(
        request,
        title,
        form_of(),
        lambda data: chasing.remind(member, only, by=user_of(request)),
        button=_("Send the reminder"),
        back=back,
        done=_("The reminder has been sent."),
        subtitle=member.name,
        above=[reach, *(Prose(each.obligation.reference, say(chasing.reminder(each))) for each in debts)],
    )


def note(request: HttpRequest, pk: int) -> HttpResponse:
    member, only, back = _concerned(request, pk)
    text = fields.long_text(
        _("Note"), help_text=_("Staff read it, and the member never does. It cannot be changed later.")
    )
    return ask(
        request,
        _("Add a note"),
        form_of(text=text),
        lambda data: chasing.note(member, only, by=user_of(request), **data),
        button=_("Save"),
        back=back,
        subtitle=f"{member.name} · {only}" if only else member.name,
    )


def escalate(request: HttpRequest, pk: int) -> HttpResponse:
    member, only, back = _concerned(request, pk)
    title, late = _("Escalate to the Board"), [each for each in chasing.debts(member, only) if each.due.overdue]
    if not late:
        return _nothing_to_do(request, title, _("Nothing is overdue, so there is nothing to escalate."), back)
    rows = [
        [link(each.obligation), since, Money(amount, each.due.currency)]
        for each in late
        for since, amount in each.due.overdue
    ]
    reach = (
        Message(_("The Board gets an e-mail with these amounts and your reason. The member is not told."))
        if User.objects.filter(role=Role.BOARD, is_active=True).exists()
        else Message(_("The Board has no user, so no e-mail will go out."), "warn")
    )
    return ask(
        request,
        title,
        form_of(reason=fields.long_text(_("Reason"))),
        lambda data: chasing.escalate(member, only, by=user_of(request), **data),
        button=title,
        back=back,
        done=_("Escalated to the Board"),
        subtitle=member.name,
        above=[reach, Grid(_("Overdue"), [_("Reference"), _("Due"), _("Amount")], rows)],
    )


def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    mistaken = get_object_or_404(StaffNote, pk=pk)
    return ask(
        request,
        _("Withdraw as a mistake"),
        form_of(reason=fields.long_text(_("Reason"))),
        lambda data: chasing.withdraw(mistaken, by=user_of(request), **data),
        button=_("Withdraw as a mistake"),
        back=mistaken.member.get_absolute_url(),
        subtitle=_("It stays on record. Whoever got it is told to disregard it."),
        above=[Prose(mistaken.get_about_display(), mistaken.text or ", ".join(mistaken.references))],
    )
