"""A user's own settings."""

from allauth.account.utils import url_str_to_user_pk
from allauth.account.views import PasswordResetFromKeyView
from allauth.mfa.utils import is_mfa_enabled
from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404, redirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, feeds, tokens
from backoffice.access import user_of
from backoffice.models import Role, Token, User
from backoffice.pages.approvals import propose
from backoffice.ui import fields
from backoffice.ui.blocks import Document, Facts, Grid, Message, Prose
from backoffice.ui.cells import Action, url
from backoffice.ui.forms import ask, form_of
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
    return show(
        request, Document(user.name, [Facts(_("Your account"), rows), tokens_grid(user, own=True)], actions=actions)
    )


def tokens_grid(user: User, *, own: bool) -> Grid:
    live = user.tokens.filter(revoked=None).order_by("id")
    rows = [
        [
            each.name,
            each.read_only,
            each.created,
            each.used,
            [
                *(
                    [Action(_("Make it a trusted feed"), url("token-trust", each.pk))]
                    if own and not (each.trusted or each.read_only)
                    else []
                ),
                Action(_("Revoke"), url("token-revoke", each.pk)),
            ],
        ]
        for each in live
    ]
    actions = [
        Action(_("API documentation"), url("api:openapi-view")),
        *([Action(_("Create a token"), url("token-new"))] if own else []),
    ]
    return Grid(
        _("API tokens"),
        [_("Name"), _("May only read"), _("Created"), _("Last used"), ""],
        rows,
        _("None yet. A token lets another system use the API in this user's name."),
        actions=actions,
    )


def new_token(request: HttpRequest) -> HttpResponse:
    """The secret is shown in the answer to the form, and is stored nowhere."""
    form = form_of(
        name=fields.TextField(
            label=_("Name"), max_length=100, help_text=_("The system that will use it. It acts as you.")
        ),
        read_only=forms.BooleanField(
            label=_("May only read"),
            required=False,
            initial=True,
            help_text=_("Enough to fetch statements. Untick it only for a system that sends instructions or files."),
        ),
    )
    bound = form(request.POST) if request.method == "POST" else form()
    if bound.is_valid():
        user = user_of(request)
        secret = tokens.create(user, trusted=user.role != Role.OPERATIONS, **bound.cleaned_data)
        blocks = [Message(_("Copy it now. It is not shown again."), "warn"), Prose(bound.cleaned_data["name"], secret)]
        return show(request, Document(_("Your new token"), blocks, actions=[Action(_("Back"), url("profile"))]))
    return show(
        request,
        Document(_("Create a token"), []),
        "form.html",
        form=bound,
        button=_("Create a token"),
        back=url("profile"),
    )


def trust_token(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(user_of(request).tokens.all(), pk=pk)
    return propose(
        request,
        _("Make it a trusted feed"),
        form_of(),
        lambda data: feeds.request_trust(token, by=user_of(request)),
        back=url("profile"),
        subtitle=token.name,
    )


def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    token = get_object_or_404(Token.objects.all() if user.role == Role.ADMINISTRATOR else user.tokens.all(), pk=pk)
    back = url("profile") if token.user == user else token.user.get_absolute_url()
    return ask(
        request,
        _("Revoke this token?"),
        form_of(),
        lambda data: tokens.revoke(token, by=user),
        button=_("Revoke"),
        back=back,
        subtitle=token.name,
        danger=True,
    )


def _remember(response: HttpResponse, chosen: str) -> None:
    response.set_cookie(settings.LANGUAGE_COOKIE_NAME, chosen, max_age=365 * 86400, samesite="Lax")


def password_link(request: HttpRequest, uidb36: str, key: str) -> HttpResponse:
    """A valid link redirects to the form, which then opens in its user's language."""
    response: HttpResponse = PasswordResetFromKeyView.as_view()(request, uidb36=uidb36, key=key)
    if key != PasswordResetFromKeyView.reset_url_key and isinstance(response, HttpResponseRedirect):
        _remember(response, User.objects.get(pk=url_str_to_user_pk(uidb36)).language)
    return response


def language(request: HttpRequest) -> HttpResponse:
    """Kept with the user, and in a cookie for the sign-in page."""
    back, chosen = request.POST.get("next", "/"), request.POST.get("language", "")
    response = redirect(back if back.startswith("/") and url_has_allowed_host_and_scheme(back, None) else "/")
    if chosen in dict(settings.LANGUAGES):
        _remember(response, chosen)
        if request.user.is_authenticated:
            audit.change(gettext_noop("User changed"), user_of(request), by=user_of(request), language=chosen)
    return response
