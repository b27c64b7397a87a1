"""A member's contacts, for staff."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.ui import fields
from backoffice.ui.blocks import Block
from backoffice.ui.cells import Action, url
from backoffice.ui.forms import ask, form_of
from participants import contacts
from participants.models import Contact, Member


@dataclass
class _Person:
    name: str
    role: str
    email: str
    phone: str = ""
    actions: Sequence[Action] = ()

    @property
    def dialled(self) -> str:
        return re.sub(r"[^+0-9]", "", self.phone)


@dataclass
class MemberContacts(Block):
    title: str
    people: Sequence[_Person]
    actions: Sequence[Action]


def card(member: Member) -> MemberContacts:
    """Those whom staff have entered, and then the portal's users."""
    people = [
        _Person(
            each.name,
            each.role,
            each.email,
            each.phone,
            [Action(_("Edit"), url("contact-edit", each.pk)), Action(_("Remove"), url("contact-remove", each.pk))],
        )
        for each in member.contacts.all()
    ]
    listed = {each.email.lower() for each in people}
    people += [
        _Person(each.user.name, _("Portal user"), each.user.email)
        for each in member.users.filter(user__is_active=True).select_related("user").order_by("user__name")
        if each.user.email.lower() not in listed
    ]
    return MemberContacts(_("Contacts"), people, [Action(_("Add a contact"), url("member-contact", member.pk))])


def _form(request: HttpRequest, member: Member, contact: Contact | None) -> HttpResponse:
    asked = {
        "name": fields.TextField(label=_("Full name")),
        "role": fields.TextField(label=_("Responsible for"), required=False),
        "phone": fields.TextField(label=_("Telephone"), check=contacts.phone_number, max_length=40, required=False),
        "email": forms.EmailField(label=_("E-mail"), max_length=254, required=False),
    }
    return ask(
        request,
        contact.name if contact else _("Add a contact"),
        form_of(**asked),
        lambda data: contacts.save(member, contact, by=user_of(request), **data),
        button=_("Save"),
        back=member.get_absolute_url(),
        subtitle=member.name,
        initial={name: getattr(contact, name) for name in asked} if contact else None,
    )


def add(request: HttpRequest, pk: int) -> HttpResponse:
    return _form(request, get_object_or_404(Member, pk=pk), None)


def edit(request: HttpRequest, pk: int) -> HttpResponse:
    contact = get_object_or_404(Contact, pk=pk)
    return _form(request, contact.member, contact)


def remove(request: HttpRequest, pk: int) -> HttpResponse:
    contact = get_object_or_404(Contact, pk=pk)
    return ask(
        request,
        _("Remove this contact?"),
        form_of(),
        lambda data: contacts.remove(contact, by=user_of(request)),
        button=_("Remove"),
        back=contact.member.get_absolute_url(),
        subtitle=f"{contact.name} · {contact.member.name}",
        danger=True,
    )
