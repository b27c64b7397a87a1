from allauth.account import views as account
from allauth.mfa.base import views as mfa
from allauth.mfa.recovery_codes import views as recovery
from allauth.mfa.totp import views as totp
from allauth.socialaccount import views as social
from allauth.socialaccount.providers.openid_connect import views as oidc
from django.urls import include, path, re_path

from backoffice.access import MEMBER, PUBLIC, SIGNED_IN, STAFF, allow, route
from backoffice.pages import profile
from fundadmin import metrics, search, views

# Only these of django-allauth's pages exist: there is no sign-up, and no changing of one's own address.
accounts = [
    route("login/", account.login, "account_login", PUBLIC),
    route("logout/", account.logout, "account_logout", SIGNED_IN),
    route("inactive/", account.account_inactive, "account_inactive", PUBLIC),
    route("reauthenticate/", account.reauthenticate, "account_reauthenticate", SIGNED_IN),
    route("password/change/", account.password_change, "account_change_password", SIGNED_IN),
    route("password/set/", account.password_set, "account_set_password", SIGNED_IN),
    route("password/reset/", account.password_reset, "account_reset_password", PUBLIC),
    route("password/reset/sent/", account.password_reset_done, "account_reset_password_done", PUBLIC),
    route("password/reset/done/", account.password_reset_from_key_done, "account_reset_password_from_key_done", PUBLIC),
    re_path(
        r"^password/reset/key/(?P<uidb36>[0-9A-Za-z]+)-(?P<key>.+)/$",
        allow(profile.password_link, PUBLIC),
        name="account_reset_password_from_key",
    ),
    route("2fa/", mfa.index, "mfa_index", SIGNED_IN),
    route("2fa/authenticate/", mfa.authenticate, "mfa_authenticate", PUBLIC),
    route("2fa/reauthenticate/", mfa.reauthenticate, "mfa_reauthenticate", SIGNED_IN),
    route("2fa/totp/activate/", totp.activate_totp, "mfa_activate_totp", SIGNED_IN),
    route("2fa/totp/deactivate/", totp.deactivate_totp, "mfa_deactivate_totp", SIGNED_IN),
    route("2fa/recovery-codes/", recovery.view_recovery_codes, "mfa_view_recovery_codes", SIGNED_IN),
    route("2fa/recovery-codes/generate/", recovery.generate_recovery_codes, "mfa_generate_recovery_codes", SIGNED_IN),
    route("2fa/recovery-codes/download/", recovery.download_recovery_codes, "mfa_download_recovery_codes", SIGNED_IN),
    route("oidc/<slug:provider_id>/login/", oidc.login, "openid_connect_login", PUBLIC),
    route("oidc/<slug:provider_id>/login/callback/", oidc.callback, "openid_connect_callback", PUBLIC),
    route("oidc/cancelled/", social.login_cancelled, "socialaccount_login_cancelled", PUBLIC),
    route("oidc/error/", social.login_error, "socialaccount_login_error", PUBLIC),
]
APPS = ("backoffice", "funds", "participants", "collateral", "contributions", "waterfall", "oversight", "reports")

urlpatterns = [
    route("", views.home, "home", SIGNED_IN),
    route("search/", search.page, "search", STAFF | MEMBER),
    route("healthz", views.health, "health", PUBLIC),
    route("metrics", metrics.page, "metrics", STAFF),
    path("accounts/", include(accounts)),
    *(path("", include(f"{app}.urls")) for app in APPS),
]
