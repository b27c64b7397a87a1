"""A replayed helper leaves what the helper itself would leave."""

import pytest
from django.db import DatabaseError, transaction

from backoffice.models import AuditEvent, User
from tests import replay, world
from tests.defaults.desk import Desk

pytestmark = pytest.mark.django_db


@pytest.fixture(autouse=True)
def _even_if_switched_off(monkeypatch):
    with replay.allowed(monkeypatch):
        yield


def undone(act):
    with transaction.atomic():
        result = act(), replay._rows()
        transaction.set_rollback(True)
    return result


def test_a_call_runs_again_only_if_its_arguments_clock_or_rows_differ():
    ran = []

    @replay.replayed
    def add(number):
        ran.append(number)
        return world.user("auditor", number)

    assert undone(lambda: add(1)) == undone(lambda: add(1))
    assert (ran, User.objects.count()) == ([1], 0)
    undone(lambda: add(2))
    with world.at("2025-07-01 09:00"):
        undone(lambda: add(1))
    world.user("board")
    undone(lambda: add(1))
    assert ran == [1, 2, 1, 1]


def test_a_replayed_desk_has_the_same_rows_and_time_and_its_triggers_are_on():
    def opened():
        with Desk() as desk:
            part = desk.set_up("otc-2019").open()
            with pytest.raises(DatabaseError), transaction.atomic():
                AuditEvent.objects.update(action="Altered")
            return part, desk.part, desk.run, replay._time()

    assert undone(opened) == undone(opened)


def test_nothing_is_recorded_or_replayed_under_a_patch(monkeypatch):
    @replay.replayed
    def password():
        return world.PASSWORD

    usual = password()
    monkeypatch.setattr(world, "PASSWORD", "patched")
    assert password() == "patched"
    monkeypatch.undo()
    assert password() == usual
