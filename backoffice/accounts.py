"""Signing in."""

from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.http import HttpRequest
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.models import User


class AccountAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False


def _signed_in(user: User, **kwargs: Any) -> None:
    audit.record(gettext_noop("Signed in"), user, by=user)


def _signed_out(user: User | None, **kwargs: Any) -> None:
    if user:
        audit.record(gettext_noop("Signed out"), user, by=user)


def connect_signals() -> None:
    user_logged_in.connect(_signed_in)
    user_logged_out.connect(_signed_out)
