"""Signing in: nobody signs up, the second factor stays on, and every attempt is logged."""

import uuid
from collections.abc import Callable
from typing import Any

from allauth.account import signals as account
from allauth.account.adapter import DefaultAccountAdapter
from allauth.mfa import signals as mfa
from allauth.mfa.adapter import DefaultMFAAdapter
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from django.conf import settings
from django.contrib.auth import signals as auth
from django.http import HttpRequest
from django.utils.translation import gettext_noop

from backoffice import audit, outbox
from backoffice.models import Email, User

# django-allauth's messages whose own Polish is faulty. Marked here, they get ours.
RETRANSLATED = (
    gettext_noop("An authenticator app is not active."),
    gettext_noop("Authentication using an authenticator app is active."),
    gettext_noop("Authenticator App"),
    gettext_noop("Authenticator app activated."),
    gettext_noop("Authenticator app deactivated."),
    gettext_noop("Enter your password:"),
    gettext_noop("Two-Factor Authentication"),
    gettext_noop("Use authenticator app or code"),
    gettext_noop("You are about to deactivate authenticator app based authentication. Are you sure?"),
)


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        site = {"current_site": {"name": "KDPW_CCP fundadmin", "domain": settings.SITE_URL}, "email": email}
        message = self.render_mail(template_prefix, email, site | context)
        outbox.queue([Email(key=uuid.uuid4().hex, to=email, subject=message.subject, body=message.body)])

    def add_message(
        self, request: HttpRequest, level: int, message_template: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        if message_template != "account/messages/logged_in.txt":
            super().add_message(request, level, message_template, *args, **kwargs)


class SecondFactorAdapter(DefaultMFAAdapter):
    def can_delete_authenticator(self, authenticator: Any) -> bool:
        return not settings.REQUIRE_TOTP


class SingleSignOnAdapter(DefaultSocialAccountAdapter):
    """The provider's verified address must be an invited user's."""

    def is_open_for_signup(self, request: HttpRequest, sociallogin: Any) -> bool:
        return False


def _logger(action: str) -> Callable[..., None]:
    def log(user: User | None = None, **kwargs: Any) -> None:
        if user:
            audit.record(action, user, by=user)

    return log


def _failed(credentials: dict[str, Any], **kwargs: Any) -> None:
    address = str(credentials.get("email") or credentials.get("username") or "").replace("\0", "")[:254].lower()
    known = User.objects.filter(email=address).first()
    audit.record(gettext_noop("Sign-in failed"), known or User(name=address), by=None)


def connect_signals() -> None:
    auth.user_login_failed.connect(_failed)
    for signal, action in (
        (auth.user_logged_in, gettext_noop("Signed in")),
        (auth.user_logged_out, gettext_noop("Signed out")),
        (account.password_changed, gettext_noop("Password changed")),
        (account.password_reset, gettext_noop("Password set")),
        (mfa.authenticator_added, gettext_noop("Second factor added")),
        (mfa.authenticator_removed, gettext_noop("Second factor removed")),
        (mfa.authenticator_reset, gettext_noop("Recovery codes replaced")),
        (mfa.authentication_failed, gettext_noop("Second factor failed")),
    ):
        signal.connect(_logger(action), weak=False)
