"""What the less common decisions do to a run."""

import pytest
from django.urls import reverse

from participants.models import Notice
from tests import world
from tests.world import BOND, amounts, resolve, run, text

EXPOSURES = {"0901": 10_000_000}


@pytest.fixture
def holder(db):
    """0901 owes 10,000,000. It holds bonds worth 18,000,000 after haircut, and EUR worth 380,000."""
    world.members("OTC", "0901")
    world.bond(maturity="2026-07-01", record_date="2026-06-26")
    world.price("2025-07-01")
    world.euro("2025-07-01")
    world.move("OTC", "0901", BOND, 20_000, "2025-06-02 09:00")
    world.move("OTC", "0901", "EUR", 100_000, "2025-06-02 09:00")


@pytest.mark.parametrize(
    ("decisions", "paid_in"),
    [
        ([], 9_380_000),
        ([("contribution_form", "pln_only", "")], 0),
        ([("contribution_form", "securities_in_full", "0901")], 10_000_000),
        ([("accepted_security", "no", BOND)], 380_000),
        ([("min_days_to_maturity", 365, "")], 9_380_000),
        ([("min_days_to_maturity", 366, "")], 380_000),
        ([("min_days_to_maturity", 366, ""), ("accepted_security", "yes", BOND)], 9_380_000),
    ],
)
def test_what_counts(holder, decisions, paid_in):
    for parameter, value, subject in decisions:
        resolve("OTC", parameter, value, since="2025-07-01", member=subject)
    assert run("OTC", "2025-07-01", EXPOSURES).paid_in.amount == paid_in


def test_more_days_to_pay(holder):
    resolve("OTC", "payment_days", 4, since="2025-07-01", until="2025-07-01")
    assert run("OTC", "2025-07-01", EXPOSURES).due == world.moment("2025-07-07 08:30")


def test_nothing_is_adjusted_while_updates_are_suspended(holder):
    """otc-2019 §16(1)(1)."""
    resolve("OTC", "updates_suspended", "yes", since="2025-07-02", until="2025-07-03")
    resolve("OTC", "update_day", "2025-07-03", since="2025-07-03")
    days = ("2025-07-01", "2025-07-02", "2025-07-03")
    assert [amounts(run("OTC", day, EXPOSURES), "adjustment")["0901"] for day in days] == [620_000, 0, 620_000]


def test_a_new_basis_takes_effect_between_month_ends(db):
    """clearing-2016 §9(2)."""
    world.members("CLEARING", "0901", "0902")
    exposures = {"0901": 30_000_000, "0902": 10_000_000}
    run("CLEARING", "2025-07-01", exposures)
    resolve("CLEARING", "adjustment_basis", 48_000_000, since="2025-07-02", until="2025-07-02")
    for day in ("2025-07-02", "2025-07-03"):
        assert amounts(run("CLEARING", day, exposures), "required") == {"0901": 36_000_000, "0902": 12_000_000}


def test_members_hear_that_payouts_stop_and_resume(holder):
    """otc-2019 §15(6)."""
    resolve("OTC", "payouts_suspended", "yes", since="2025-07-01")
    resolve("OTC", "payouts_suspended", "no", since="2025-07-09")
    stopped, resumed = map(str, Notice.objects.order_by("id"))
    assert "payouts and coupons are suspended" in stopped and "payouts and coupons resume" in resumed


def test_members_see_where_eu_bonds_are_held(holder, signed_in):
    """§4a(1), §5(1)."""
    resolve("OTC", "eu_bonds_state", "LU")
    resolve("OTC", "eu_bonds_depository", "Example Depository")
    page = text(signed_in(world.member_user("0901")).get(reverse("haircuts")))
    assert "State where EU bonds are held LU" in page and "Example Depository" in page
