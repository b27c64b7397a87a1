"""What running in production relies on: tamper checks, a limited role, metrics and headers."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import CommandError
from django.db import DatabaseError, connection, transaction
from django.test import Client

from backoffice import tokens
from fundadmin import verification
from fundadmin.logs import JsonFormatter
from tests import world
from tests.money.test_batches import clearing_amounts
from tests.replay import replayed


@pytest.fixture
def published(db):
    publish()


@replayed
def publish():
    world.members("OTC", "0901", "0902")
    world.move("OTC", "0901", "PLN", 20_000_000, "2025-06-02 09:00")
    world.run("OTC", "2025-07-01", {"0901": 30_000_000, "0902": 10_000_000})
    world.move("OTC", "0902", "PLN", 500_000, "2025-07-02 08:00")


@pytest.fixture
def with_a_margin(published):
    with world.at("2025-07-02 08:10"):
        clearing_amounts("K1,2025-07-02,OTC,0901,margin,-700")
        world.move("OTC", "0901", "PLN", -700, "2025-07-02 08:10")


def execute(*statements):
    with transaction.atomic(), connection.cursor() as cursor:
        for statement in ("SET CONSTRAINTS ALL IMMEDIATE", *statements):
            cursor.execute(statement)


LAST_ENTRY = "(SELECT max(id) FROM collateral_entry)"


@pytest.mark.parametrize(
    ("alteration", "found"),
    [
        ("UPDATE collateral_posting SET quantity = quantity + 0.01 WHERE account = 'contribution'", "does not balance"),
        (f"UPDATE collateral_posting SET quantity = quantity * 2 WHERE entry_id = {LAST_ENTRY}", "was altered"),
        ("UPDATE collateral_entry SET time = time - interval '1 day'", "was altered"),
        (f"DELETE FROM collateral_entry WHERE id = {LAST_ENTRY}", "was removed"),
        ("UPDATE collateral_total SET quantity = quantity + 1", "running totals"),
        ("UPDATE contributions_run SET size = size + 0.01", "size or the totals"),
        ("UPDATE contributions_line SET required = required - 0.01", "line of 0901"),
        ("UPDATE contributions_line SET member_name = 'Other'", "record was altered"),
        ("UPDATE contributions_obligation SET amount = amount + 1", "obligation of 0901"),
        ("UPDATE contributions_stressday SET daily = set_byte(daily, 0, 7)", "exposures"),
        ("DELETE FROM contributions_run", "was removed"),
        ("UPDATE contributions_run SET superseded = true", "not the one in force"),
        ("UPDATE contributions_stressday SET superseded = true", "not the one in force"),
        ("UPDATE contributions_obligation SET due = due + interval '1 day'", "obligation of 0901"),
        (
            "UPDATE contributions_obligation SET membership_id = (SELECT max(id) FROM participants_membership)",
            "of 0901",
        ),
        ("UPDATE contributions_obligation SET paid = amount, state = 'settled'", "What is paid"),
        ("UPDATE contributions_obligation SET amount = -900 WHERE kind = 'margin'", "not as it was issued"),
        ("DELETE FROM contributions_obligation WHERE kind = 'margin'", "was removed"),
        ("UPDATE contributions_settlement SET amount = amount + 1", "What is paid"),
        ("DELETE FROM backoffice_auditevent", "audit log has lost"),
    ],
)
def test_verify_catches_what_was_altered_behind_the_triggers(with_a_margin, alteration, found):
    assert verification.faults() == []
    with transaction.atomic():
        execute("SET LOCAL session_replication_role = replica", alteration)
        assert any(found in fault for fault in verification.faults())
        with pytest.raises(CommandError):
            world.command("verify")
        transaction.set_rollback(True)


def test_the_granted_role_can_work_but_not_get_round_the_triggers(published):
    role = f"limited_{os.getpid()}"
    execute(f"CREATE ROLE {role}")
    world.command("grant", role)
    execute(f"SET LOCAL ROLE {role}")
    world.move("OTC", "0901", "PLN", 5, "2025-07-02 08:00")
    assert world.run("OTC", "2025-07-02", {"0901": 30_000_000}).paid_in.amount == 20_500_005
    trigger = "pgtrigger_no_update"
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT tgname FROM pg_trigger WHERE tgrelid = 'collateral_posting'::regclass AND tgname ~ %s", [trigger]
        )
        [trigger] = cursor.fetchone()
    for attempt in (
        [f"DROP TRIGGER {trigger} ON collateral_posting"],
        ["ALTER TABLE collateral_posting DISABLE TRIGGER USER"],
        ["SET LOCAL session_replication_role = replica"],
        ["TRUNCATE collateral_posting"],
        ["UPDATE collateral_total SET quantity = 0"],
        [f"SET LOCAL pgtrigger.ignore = '{{{trigger}}}'", "UPDATE collateral_posting SET quantity = 0"],
    ):
        with pytest.raises(DatabaseError):
            execute(*attempt)


def test_metrics_show_a_late_run_and_overdue_calls(published):
    monitor = Client(headers={"Authorization": f"Bearer {tokens.create(world.user('auditor'), 'Prometheus')}"})
    for time, late, overdue in (("2025-07-02 08:29", 0, 0), ("2025-07-02 23:01", 1, 2)):
        with world.at(time):
            lines = monitor.get("/metrics").content.decode().splitlines()
        assert f'fundadmin_run_late{{fund="OTC"}} {late}.0' in lines
        assert f'fundadmin_overdue_calls{{fund="OTC"}} {overdue}.0' in lines
    assert 'fundadmin_overdue_pln{fund="OTC"} 9.5e+06' in lines


def test_a_request_is_logged_as_json_without_its_address(db, client, caplog):
    with caplog.at_level(logging.INFO, "fundadmin.requests"):
        response = client.get("/accounts/password/reset/key/1-secret/")
    line = JsonFormatter().format(caplog.records[-1])
    assert (json.loads(line)["route"], "secret" in line) == ("account_reset_password_from_key", False)
    assert "default-src 'none'" in response["Content-Security-Policy"]
    assert "unsafe" not in response["Content-Security-Policy"]


def test_the_deployment_check_is_clean():
    command = [sys.executable, "-m", "fundadmin", "check", "--deploy", "--fail-level", "WARNING"]
    environment = os.environ | {"FUNDADMIN_URL": "https://funds.example.org", "DJANGO_ALLOW_ASYNC_UNSAFE": ""}
    done = subprocess.run(command, env=environment, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
