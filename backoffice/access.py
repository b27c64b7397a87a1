"""Who may open which route. A route that states no rule is closed."""

from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, cast

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from django.urls import URLPattern, path

from backoffice import audit
from backoffice.models import Role, User

View = Callable[..., HttpResponseBase]

ANONYMOUS = "anonymous"
OPERATIONS = frozenset({Role.OPERATIONS})
BOARD = frozenset({Role.BOARD})
MEMBER = frozenset({Role.MEMBER})
AUDITOR = frozenset({Role.AUDITOR})
ADMINISTRATOR = frozenset({Role.ADMINISTRATOR})
STAFF = OPERATIONS | BOARD | AUDITOR
SIGNED_IN = frozenset(Role)
PUBLIC = frozenset({ANONYMOUS, *Role})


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
    return user_of(request).role if request.user.is_authenticated else ANONYMOUS


class AccessMiddleware:
    def __init__(self, get_response: View) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        with audit.through("page"):
            return self.get_response(request)

    def process_view(self, request: HttpRequest, view: View, args: Any, kwargs: Any) -> HttpResponseBase | None:
        if role_of(request) in rule(view):
            return None
        if not request.user.is_authenticated:
            return redirect_to_login(request.get_full_path())
        raise PermissionDenied
