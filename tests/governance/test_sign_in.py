"""Invitations, the second factor, rate limits and single sign-on."""

import base64
import json
import re
import threading
import time
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
import time_machine
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal import auth as totp
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from backoffice.models import AuditEvent, Email, User
from tests import world
from tests.world import done, send, text


def set_password(client, link):
    form = client.get(urlsplit(link).path).url
    return client.post(form, {"password1": world.PASSWORD, "password2": world.PASSWORD})


def sign_in(client, email, password=world.PASSWORD):
    return client.post(reverse("account_login"), {"login": email, "password": password}, follow=True)


def mailed_link():
    return re.search(r"http\S+/key/\S+", Email.objects.latest("id").body)[0]


def test_the_first_administrator_sets_a_password_and_a_second_factor(db, client, settings):
    settings.REQUIRE_TOTP = True
    set_password(client, world.command("create-admin", "Admin@example.org").strip())
    page = sign_in(client, "admin@example.org")
    assert page.request["PATH_INFO"] == reverse("account_reauthenticate")
    done(client, "account_reauthenticate", password=world.PASSWORD)
    page = client.get(reverse("mfa_activate_totp"))
    assert client.get(reverse("users")).url == reverse("mfa_activate_totp")
    code = totp.format_hotp_value(totp.hotp_value(page.context["form"].secret, int(time.time()) // 30))
    done(client, "mfa_activate_totp", code=code)
    assert client.get(reverse("users")).status_code == 200
    send(client, "mfa_deactivate_totp")
    assert Authenticator.objects.filter(type="totp").exists()

    other = Client()
    assert sign_in(other, "admin@example.org").request["PATH_INFO"] == reverse("mfa_authenticate")
    assert other.get(reverse("users")).status_code == 302
    sign_in(other, "admin@example.org")
    done(other, "mfa_authenticate", code=Authenticator.objects.get(type="recovery_codes").wrap().get_unused_codes()[0])
    assert other.get(reverse("users")).status_code == 200


def test_a_user_is_invited_resets_a_password_and_is_deactivated(signed_in, client):
    admin = signed_in("administrator")
    done(admin, "user-invite", name="Officer", email="officer@example.org", role="operations", language="en")
    link = mailed_link()
    set_password(client, link)
    assert "password1" not in Client().get(urlsplit(link).path, follow=True).content.decode()
    done(client, "account_reset_password", email="officer@example.org")
    assert mailed_link() != link
    set_password(client, mailed_link())
    assert "Today" in text(sign_in(client, "officer@example.org"))
    done(admin, "user-change", User.objects.get(name="Officer").pk, name="Officer", role="operations")
    assert client.get("/").status_code == 302
    actions = set(AuditEvent.objects.values_list("action", flat=True))
    assert {"User invited", "Password set", "Signed in", "User changed"} <= actions


def test_an_administrator_cannot_give_themselves_another_role(signed_in):
    response = send(
        signed_in("administrator"),
        "user-change",
        world.user("administrator").pk,
        name="A",
        role="board",
        is_active="on",
    )
    assert "Another administrator" in text(response)


def test_guessing_is_rate_limited_and_logged(db, client):
    email = world.user("board").email
    for _attempt in range(5):
        sign_in(client, email, "wrong")
    assert "Too many failed login attempts" in text(sign_in(client, email))
    assert AuditEvent.objects.filter(action="Sign-in failed").count() == 5


def test_an_idle_session_ends_and_a_busy_one_does_not(db, client):
    sign_in(client, world.user("board").email)
    start = timezone.now()
    for minutes, status in ((25, 200), (50, 200), (81, 302)):
        with time_machine.travel(start + timedelta(minutes=minutes)):
            assert client.get("/").status_code == status


@pytest.fixture
def provider(settings):
    """A small OpenID provider on loopback, which vouches for whatever the test puts in `claims`."""
    claims = {"sub": "1", "aud": "fundadmin", "exp": int(time.time()) + 600}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = (
                base64.urlsafe_b64encode(json.dumps(each).encode()).decode().rstrip("=")
                for each in ({"alg": "none"}, claims)
            )
            answers = {"/token": {"access_token": "a", "id_token": ".".join(parts) + "."}, "/userinfo": claims}
            endpoints = {f"{name}_endpoint": f"{base}/{name}" for name in ("authorization", "token", "userinfo")}
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(
                json.dumps(answers.get(self.path, endpoints | {"issuer": base, "jwks_uri": base})).encode()
            )

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        base = claims["iss"] = f"http://127.0.0.1:{server.server_port}"
        app = {
            "provider_id": "sso",
            "name": "SSO",
            "client_id": "fundadmin",
            "secret": "s",
            "settings": {"server_url": base},
        }
        settings.OIDC_URL, settings.SOCIALACCOUNT_PROVIDERS = base, {"openid_connect": {"APPS": [app]}}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield claims
        server.shutdown()


@pytest.mark.parametrize(
    ("email", "verified", "status"), [("board-1", True, 200), ("board-1", False, 302), ("stranger", True, 302)]
)
def test_single_sign_on_admits_only_invited_users(db, client, provider, email, verified, status):
    world.user("board")
    provider.update(email=f"{email}@example.org", email_verified=verified)
    assert "Sign in through your organisation" in text(client.get(reverse("account_login")))
    state = parse_qs(urlsplit(done(client, "openid_connect_login", "sso").url).query)["state"][0]
    client.get(reverse("openid_connect_callback", args=["sso"]), {"code": "c", "state": state})
    assert client.get("/").status_code == status
    assert User.objects.count() == 1


def test_a_deactivated_user_gets_no_password_link(signed_in):
    user = world.user("operations")
    user.is_active = False
    user.save()
    assert "is deactivated" in world.text(world.send(signed_in("administrator"), "user-password", user.pk))


def test_the_entrance_pages_lead_on(db, client):
    page = client.get(reverse("account_reset_password_from_key_done")).content.decode()
    assert f'href="{reverse("account_login")}"' in page
    assert client.get(reverse("account_login")).content.decode().count(reverse("account_reset_password")) == 1


def test_the_profile_leads_to_the_second_factor(signed_in):
    assert reverse("mfa_index") in signed_in("board").get(reverse("profile")).content.decode()
