"""Settings that would otherwise fail silently."""

import sys
from importlib.metadata import version

import pytest
from django.db import connection

from fundadmin import cli, environment


@pytest.mark.parametrize(
    "address", ["smtp+starttls://u:secret@mail", "mail.example.org:25", "smtps://u:secret#1@mail", "smtp://u:secret@"]
)
def test_every_command_refuses_a_mail_address_that_it_cannot_read(monkeypatch, address):
    monkeypatch.setenv("FUNDADMIN_SMTP_URL", address)
    monkeypatch.setattr(sys, "argv", ["fundadmin", "verify"])
    with pytest.raises(SystemExit, match="FUNDADMIN_SMTP_URL must be") as refusal:
        cli.main()
    assert "secret" not in str(refusal.value)


def test_mail_over_tls_has_its_own_port(monkeypatch):
    monkeypatch.setenv("FUNDADMIN_SMTP_URL", "smtps://u:a%23b@mail")
    assert environment.mail_server() == environment.MailServer("smtps", "mail", 465, "u", "a#b")


def test_the_version_is_the_products_own(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fundadmin", "--version"])
    cli.main()
    assert capsys.readouterr().out == f"fundadmin {version('fundadmin')}\n"


def test_the_isolation_level_is_not_left_to_the_server(db):
    with connection.cursor() as cursor:
        cursor.execute("SELECT setting, source FROM pg_settings WHERE name = 'default_transaction_isolation'")
        assert cursor.fetchone() == ("read committed", "client")
