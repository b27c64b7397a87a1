"""Whom to call at a member."""

import re

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from participants.models import Contact, Member


def phone_number(text: str) -> str:
    if not re.fullmatch(r"\+?[0-9 ()./-]+", text) or not 3 <= len(re.findall("[0-9]", text)) <= 15:
        raise Refusal(_("Write a telephone number in digits, such as +48 22 123 45 67."))
    return text


def _logged(contact: Contact) -> dict[str, str]:
    return {"name": contact.name, "role": contact.role, "number": contact.phone, "email": contact.email}


@books()
def save(member: Member, old: Contact | None, *, name: str, role: str, phone: str, email: str, by: User) -> None:
    contact = Contact(pk=old.pk if old else None, member=member, name=name, role=role, phone=phone, email=email)
    contact.save()
    before = {key: value for key, value in _logged(old).items() if value != _logged(contact)[key]} if old else None
    action = gettext_noop("Contact changed") if old else gettext_noop("Contact added")
    audit.record(action, member, by=by, before=before, **_logged(contact))


@books()
def remove(contact: Contact, *, by: User) -> None:
    audit.record(gettext_noop("Contact removed"), contact.member, by=by, before=None, **_logged(contact))
    contact.delete()
