from typing import Any

from allauth.mfa.utils import is_mfa_enabled
from django import forms
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice.access import user_of
from backoffice.models import Role, User
from backoffice.pages.profile import tokens_grid
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Document, Facts
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from participants import users
from participants.models import Member


def _state(user: User) -> Badge:
    if not user.is_active:
        return Badge(_("Deactivated"))
    return Badge(_("Active"), "good") if user.last_login or user.has_usable_password() else Badge(_("Invited"), "info")


def _role(user: User) -> Noted:
    return Noted(user.get_role_display(), _("May only read") if user.read_only else "")


def _member(user: User) -> Any:
    return user.at_member.member.name if hasattr(user, "at_member") else ""


class Users(ListPage):
    title = _("Users")
    actions = [(_("Invite a user"), "user-invite")]
    columns = [
        Col(_("Full name"), "name", link),
        Col(_("E-mail"), "email"),
        Col(_("Role"), "role", _role),
        Col(_("Member"), "at_member__member__name", _member),
        Col(_("Last signed in"), "last_login"),
        Col(_("State"), "is_active", _state),
    ]
    filters = {"q": lists.search("name", "email"), "role": lists.choice("role", _("Role"), Role.choices)}

    def rows(self) -> QuerySet[User]:
        return User.objects.select_related("at_member__member").order_by("name")


def _read_only(initial: bool = False) -> forms.Field:
    note = _("For a member's user who sees everything of that member, and instructs nothing.")
    return forms.BooleanField(label=_("May only read"), required=False, initial=initial, help_text=note)


def invite(request: HttpRequest) -> HttpResponse:
    def send(data: Data) -> User:
        user = users.create(by=user_of(request), **data)
        users.send_password_link(user, by=user_of(request))
        return user

    form = form_of(
        name=fields.TextField(label=_("Full name")),
        email=forms.EmailField(label=_("E-mail"), max_length=254),
        role=forms.ChoiceField(label=_("Role"), choices=Role.choices),
        member=forms.ModelChoiceField(
            Member.objects.all(), label=_("Member"), required=False, help_text=_("Only for the role Member.")
        ),
        read_only=_read_only(),
        language=forms.ChoiceField(label=_("Language"), choices=settings.LANGUAGES),
    )
    done = _("The invitation is on its way.")
    return ask(request, _("Invite a user"), form, send, button=_("Send the invitation"), back=url("users"), done=done)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    rows = [
        (_("E-mail"), user.email),
        (_("Role"), _role(user)),
        (_("Member"), _member(user) or "–"),
        (_("Authenticator app"), is_mfa_enabled(user, ["totp"])),
        (_("Last signed in"), user.last_login or "–"),
    ]
    actions = [
        Action(_("Change or deactivate"), url("user-change", pk)),
        Action(_("Send a password link"), url("user-password", pk)),
        Action(_("Reset the second factor"), url("user-second-factor", pk)),
    ]
    trail = [Link(_("Users"), url("users"))]
    return show(
        request,
        Document(
            user.name,
            [Facts(_("Account"), rows), tokens_grid(user, own=False)],
            "",
            actions,
            trail,
            _state(user),
            [user],
        ),
    )


def change(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    form = form_of(
        name=fields.TextField(label=_("Full name"), initial=user.name),
        role=forms.ChoiceField(label=_("Role"), choices=Role.choices, initial=user.role),
        is_active=forms.BooleanField(
            label=_("May sign in"),
            required=False,
            initial=user.is_active,
            help_text=_("Unticking it also revokes the user's API tokens."),
        ),
        **({"read_only": _read_only(user.read_only)} if user.role == Role.MEMBER else {}),
    )
    return ask(
        request,
        user.name,
        form,
        lambda data: users.change(user, by=user_of(request), **data),
        button=_("Save"),
        back=user.get_absolute_url(),
    )


def _confirm(request: HttpRequest, pk: int, title: Any, service: Any, done: Any) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    options = {
        "button": title,
        "back": user.get_absolute_url(),
        "subtitle": f"{user.name} · {user.email}",
        "done": done,
    }
    return ask(request, title, form_of(), lambda data: service(user, by=user_of(request)), **options)


def password_link(request: HttpRequest, pk: int) -> HttpResponse:
    return _confirm(request, pk, _("Send a password link"), users.send_password_link, _("The link is on its way."))


def second_factor(request: HttpRequest, pk: int) -> HttpResponse:
    done = _("The user sets up a new authenticator at the next sign-in.")
    return _confirm(request, pk, _("Reset the second factor"), users.reset_second_factor, done)
