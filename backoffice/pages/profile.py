"""A user's own settings."""

from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.access import user_of
from backoffice.ui.blocks import Document, Facts
from backoffice.ui.cells import Action, url
from backoffice.ui.page import show


def page(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    rows = [
        (_("E-mail"), user.email),
        (_("Role"), user.get_role_display()),
        (_("Language"), user.get_language_display()),
        (_("Authenticator app"), is_mfa_enabled(user, ["totp"])),
    ]
    actions = [
        Action(_("Change password"), url("account_change_password")),
        Action(_("Authenticator and recovery codes"), url("mfa_index")),
    ]
    return show(request, Document(user.name, [Facts(_("Your account"), rows)], actions=actions))


def language(request: HttpRequest) -> HttpResponse:
    """Kept with the user, and in a cookie for the sign-in page."""
    back, chosen = request.POST.get("next", "/"), request.POST.get("language", "")
    response = redirect(back if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) else "/")
    if chosen in dict(settings.LANGUAGES):
        response.set_cookie(settings.LANGUAGE_COOKIE_NAME, chosen, max_age=365 * 86400, samesite="Lax")
        if request.user.is_authenticated:
            audit.change(gettext_noop("User changed"), user_of(request), by=user_of(request), language=chosen)
    return response
