"""A run is published whole or not at all, and the database keeps runs and the journal as they were written."""

import pytest
from django.db import DatabaseError, connection, transaction

from collateral.models import Account, Entry, Posting, Price
from contributions.models import Line, Obligation, Run, StressDay
from contributions.runs import publish
from tests import world


@pytest.fixture(autouse=True)
def _a_funded_member(db):
    world.members("OTC", "A")
    world.move("OTC", "A", "PLN", 100, "2025-07-01 08:00")
    world.stress("OTC", "2025-07-01", {"A": 100})


def test_a_failure_at_the_last_step_publishes_nothing(monkeypatch):
    def fail(run, lines):
        raise RuntimeError

    with monkeypatch.context() as patch, pytest.raises(RuntimeError):
        patch.setattr(publish, "after_publishing", [fail])
        world.run("OTC", "2025-07-01")
    assert [model.objects.count() for model in (Run, Line, Obligation)] == [0, 0, 0]
    assert world.run("OTC", "2025-07-01") == world.run("OTC", "2025-07-01")
    assert [model.objects.count() for model in (Run, Line, Obligation)] == [1, 1, 1]


@pytest.mark.parametrize(
    ("model", "change"),
    [
        (Run, "size = 1"),
        (Line, "required = 1"),
        (StressDay, "portfolios = 9"),
        (Entry, "memo = 'changed'"),
        (Posting, "quantity = 1"),
    ],
)
def test_records_cannot_be_changed_or_deleted(model, change):
    world.run("OTC", "2025-07-01")
    table = model._meta.db_table
    for statement in (f"UPDATE {table} SET {change}", f"DELETE FROM {table}"):
        with pytest.raises(DatabaseError, match="Cannot"), transaction.atomic(), connection.cursor() as cursor:
            cursor.execute(statement)


@pytest.mark.parametrize("model", [Run, StressDay, Price])
def test_a_superseded_version_cannot_be_brought_back(model):
    world.run("OTC", "2025-07-01")
    world.bond()
    world.price("2025-07-01")
    assert model.objects.update(superseded=True)
    with pytest.raises(DatabaseError, match="Cannot"), transaction.atomic():
        model.objects.update(superseded=False)


def post(entry, *quantities):
    Posting.objects.bulk_create(
        Posting(entry=entry, time=entry.time, account=Account.BANK, asset="PLN", quantity=each) for each in quantities
    )


def test_an_entry_must_balance():
    time = world.moment("2025-07-01 09:00")
    entry = Entry.objects.create(key="lopsided", event="bank", time=time, recorded=time)
    with pytest.raises(DatabaseError, match="must balance"), transaction.atomic():
        post(entry, 5, -4)


def test_a_booked_entry_takes_no_further_postings():
    with pytest.raises(DatabaseError, match="no further postings"), transaction.atomic():
        post(Entry.objects.get(), 5, -5)
