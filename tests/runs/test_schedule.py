"""The scheduler runs each day once, in order, and says what it is waiting for."""

from datetime import date

import pytest

from backoffice.models import Email
from contributions.models import Run
from contributions.runs import schedule
from funds import lookup
from tests import world


@pytest.fixture(autouse=True)
def _first_run(db):
    world.members("OTC", "A")
    world.run("OTC", "2025-07-03", {"A": 100})


def results_for(*days):
    for day in days:
        world.stress("OTC", f"2025-07-{day:02}", {"A": 100})


def tick(moment):
    """The days of July published so far, in the order of publishing."""
    with world.at(f"2025-07-{moment}"):
        schedule.run_due()
    return [run.date.day for run in Run.objects.order_by("id")]


def test_a_day_runs_at_its_cutoff_and_never_twice():
    results_for(4)
    assert [tick(moment) for moment in ("04 17:59", "04 18:00", "04 18:01")] == [[3], [3, 4], [3, 4]]


def test_missed_days_are_caught_up_in_order_and_none_is_skipped():
    results_for(4, 8, 9)
    assert tick("09 09:00") == [3, 4]
    results_for(7)
    assert tick("09 09:01") == [3, 4, 7, 8]


def test_a_first_run_is_left_to_an_operator():
    world.members("LENDING", "A")
    world.stress("LENDING", "2025-07-04", {"A": 100})
    assert tick("04 19:00") == [3]


@pytest.mark.parametrize("confirmed", [False, True])
def test_it_waits_for_the_days_own_price_unless_an_older_one_is_confirmed(confirmed):
    results_for(4)
    world.bond()
    world.price("2025-07-03")
    world.move("OTC", "A", world.BOND, 10, "2025-07-04 10:00")
    assert tick("04 18:30") == [3]
    if confirmed:
        schedule.confirm_older_prices(lookup.fund_named("OTC"), date(2025, 7, 4), by=world.user("operations"))
    else:
        world.price("2025-07-04")
    assert tick("04 18:31") == [3, 4]


def test_operators_are_warned_once_before_the_deadline_and_once_after():
    operator, counts = world.user("operations"), []
    world.user("board")
    for moment in ("04 19:59", "04 20:00", "04 22:00", "04 23:01", "04 23:30"):
        tick(moment)
        counts.append(Email.objects.count())
    assert counts == [0, 1, 1, 2, 2]
    warning = Email.objects.earliest("id")
    assert warning.to == operator.email
    assert "Stress results are missing for 4\xa0Jul\xa02025" in warning.body
