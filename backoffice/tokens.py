"""API tokens. One acts as its user, under the same access rules, and only its hash is stored."""

import hashlib
import math
import secrets
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.models import Token, User

WINDOW = timedelta(minutes=1)


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


@transaction.atomic
def create(user: User, name: str, read_only: bool = False, trusted: bool = True) -> str:
    secret = f"fa_{secrets.token_urlsafe(32)}"
    read_only = read_only or user.read_only
    Token.objects.create(user=user, name=name, digest=_digest(secret), read_only=read_only, trusted=trusted)
    audit.record(gettext_noop("API token created"), user, by=user, token=name, read_only=read_only)
    return secret


@transaction.atomic
def revoke(token: Token, *, by: User) -> None:
    if Token.objects.filter(pk=token.pk, revoked=None).update(revoked=clock.now()):
        audit.record(gettext_noop("API token revoked"), token.user, by=by, token=token.name)


@transaction.atomic
def present(header: str) -> tuple[Token | None, int]:
    """The token, if it is good, and the seconds to wait if it has been used too often this minute."""
    scheme, _space, secret = header.partition(" ")
    good = Token.objects.filter(digest=_digest(secret.strip()), revoked=None, user__is_active=True)
    token = good.select_related("user").select_for_update(of=["self"]).first() if scheme.lower() == "bearer" else None
    if token is None:
        return None, 0
    now = clock.now()
    if token.used is None or now >= token.used + WINDOW:
        token.used, token.requests = now, 0
    token.requests += 1
    token.save(update_fields=["used", "requests"])
    if token.requests <= settings.API_REQUESTS_A_MINUTE:
        return token, 0
    return token, math.ceil((token.used + WINDOW - now).total_seconds())
