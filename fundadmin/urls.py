from allauth.account import views as account
from django.urls import include, path

from backoffice.access import PUBLIC, SIGNED_IN, route
from fundadmin import views

urlpatterns = [
    route("", views.home, "home", SIGNED_IN),
    route("healthz", views.health, "health", PUBLIC),
    route("accounts/login/", account.login, "account_login", PUBLIC),
    route("accounts/logout/", account.logout, "account_logout", SIGNED_IN),
    *(path("", include(f"{app}.urls")) for app in ("backoffice", "funds", "collateral", "contributions", "reports")),
]
