"""Who may open which route. A route that states no rule is closed."""

import time
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, cast

from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path
from django.utils import translation
from django_htmx.http import HttpResponseClientRefresh

from backoffice import audit, tokens
from backoffice.models import Role, User

View = Callable[..., HttpResponseBase]

ANONYMOUS = "anonymous"
READER = "reader"
"""The role, as routes see it, of a member's user who may only read."""
OPERATIONS = frozenset({Role.OPERATIONS})
BOARD = frozenset({Role.BOARD})
INSTRUCTOR = frozenset({Role.MEMBER})
MEMBER = frozenset({Role.MEMBER, READER})
AUDITOR = frozenset({Role.AUDITOR})
ADMINISTRATOR = frozenset({Role.ADMINISTRATOR})
STAFF = OPERATIONS | BOARD | AUDITOR
SIGNED_IN = frozenset({READER, *Role})
PUBLIC = SIGNED_IN | {ANONYMOUS}


def allow(view: View, roles: Collection[str]) -> View:
    @wraps(view)
    def ruled(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        return view(request, *args, **kwargs)

    ruled.roles = frozenset(roles)  # type: ignore[attr-defined]
    return ruled


def route(pattern: str, view: Any, name: str, roles: Collection[str]) -> URLPattern:
    return path(pattern, allow(view.as_view() if hasattr(view, "as_view") else view, roles), name=name)


def rule(view: View) -> frozenset[str]:
    return getattr(view, "roles", frozenset())


def user_of(request: HttpRequest) -> User:
    return cast(User, request.user)


def role_of(request: HttpRequest) -> str:
    if not request.user.is_authenticated:
        return ANONYMOUS
    return READER if user_of(request).read_only else user_of(request).role


def _lacks_second_factor(request: HttpRequest, view: View) -> bool:
    """Until it is set up, only the pages for signing in and setting it up are open."""
    if not settings.REQUIRE_TOTP or ANONYMOUS in rule(view) or request.path.startswith("/accounts/"):
        return False
    return not is_mfa_enabled(request.user, ["totp"])


def _is_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/") or request.path == "/metrics"


def _problem(status: int, detail: str, **headers: str) -> JsonResponse:
    return JsonResponse(
        {"detail": detail}, status=status, headers={name.replace("_", "-"): value for name, value in headers.items()}
    )


def _keep_alive(request: HttpRequest) -> None:
    """Saving a session restarts its idle time. Doing so on every request would cost each page a write to disk."""
    if request.session.get("seen") != (seen := int(time.time()) // 10):
        request.session["seen"] = seen


class AccessMiddleware:
    """Pages know their user by the session, and the API only by its token."""

    def __init__(self, get_response: View) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        channel = "page"
        if _is_api(request):
            token, wait = tokens.present(request.headers.get("Authorization", ""))
            request.user = token.user if token else AnonymousUser()
            channel = "token" if token and not token.trusted else "api"
            if wait:
                return _problem(429, "Too many requests.", Retry_After=str(wait))
            if token and token.read_only and request.method not in ("GET", "HEAD", "OPTIONS"):
                return _problem(403, "This token may only read.")
        if request.user.is_authenticated:
            translation.activate(user_of(request).language)
            if not (_is_api(request) or request.headers.get("X-Refresh")):  # A page that refreshes itself is idle.
                _keep_alive(request)
        with audit.through(channel):
            response = self.get_response(request)
        response.headers.setdefault("Content-Security-Policy", settings.CONTENT_SECURITY_POLICY)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def process_view(self, request: HttpRequest, view: View, args: Any, kwargs: Any) -> HttpResponseBase | None:
        allowed, known = role_of(request) in rule(view), request.user.is_authenticated
        if _is_api(request):
            if allowed:
                return None
            return (
                _problem(403, "Your role does not include this.")
                if known
                else _problem(401, "Send a valid token.", WWW_Authenticate="Bearer")
            )
        if allowed:
            return redirect("mfa_activate_totp") if _lacks_second_factor(request, view) else None
        if not known and request.headers.get("HX-Request"):
            return HttpResponseClientRefresh()
        if not known:
            return redirect_to_login(request.get_full_path())
        raise PermissionDenied
