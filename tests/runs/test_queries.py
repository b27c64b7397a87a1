"""A run asks the database the same number of questions, however many members and days there are."""

from datetime import date

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from rulebook.calendar import Calendar
from tests import world


def queries(fund, members, days):
    """Of the last of `days` runs. Every member holds bonds and EUR, and pays part of each day's call."""
    codes = [f"{1000 + number}" for number in range(members)]
    dates = [str(day) for day in Calendar().days(date(2025, 7, 1), date(2025, 7, 30))[:days]]

    def move(label, time, asset, quantity):
        lines = (f"{label}-{code},{time},{fund},{code},{asset},{quantity}" for code in codes)
        world.rows("movements", "reference,time,fund,member,asset,quantity", *lines)

    with transaction.atomic():
        world.members(fund, *codes)
        world.bond()
        move("bonds", "2025-06-30 09:00", world.BOND, 10)
        move("euro", "2025-06-30 09:00", "EUR", 1000)
        for number, day in enumerate(dates, 1):
            world.price(day)
            world.euro(day)
            world.stress(fund, day, dict.fromkeys(codes, number * 50_000_000))
            move(day, f"{day} 08:00", "PLN", 1000)
            with CaptureQueriesContext(connection) as captured:
                run = world.run(fund, day)
        assert run.lines.filter(obligation__kind="call").count() == members
        transaction.set_rollback(True)
    return len(captured)


@pytest.mark.parametrize("fund", ["CLEARING", "OTC"])
def test_the_query_count_grows_with_neither_members_nor_history(db, fund):
    assert queries(fund, members=3, days=2) == queries(fund, members=30, days=2) == queries(fund, members=3, days=8)
