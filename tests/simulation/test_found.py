"""Faults that the simulation found, each in its smallest form."""

import pytest

from backoffice.formats import pln
from collateral.models import Account
from contributions.reserve import income
from contributions.runs import corrections
from tests import world
from tests.defaults.desk import Desk
from tests.lifecycle.story import day, evening, opening, operator, revenue
from tests.lifecycle.test_takeovers import take_over
from tests.world import at, d, held, membership
from waterfall import selling

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(("acquirer", "share"), [("0902", 5100), ("0950", 3600)])
def test_revenue_earned_before_a_whole_takeover_goes_to_the_acquirer(acquirer, share):
    fund = opening("lending-2022")
    evening(fund, "2025-06-30")
    take_over(fund, "0901", acquirer, "2025-07-01 09:00")
    revenue(fund)
    assert held(fund, "0901", Account.REVENUE) == {}
    assert held(fund, acquirer, Account.REVENUE) == {"PLN": share}


def test_a_recovery_follows_a_whole_takeover():
    fund = opening("lending-2022")
    evening(fund, "2025-06-30")
    take_over(fund, "0901", "0950", "2025-07-01 09:00")
    days = {"default_day": day("2025-07-01"), "received": day("2025-07-02")}
    with at("2025-07-02 10:00"):
        values = {"defaulter": membership(fund, "0902"), "reference": "R", "amount": pln(700), "rate": None}
        world.approve(income.request_recovery(by=operator(), **days, **values))
    assert held(fund, "0950", Account.RESERVE) == {"PLN": 700}


def test_the_amount_of_euro_proposed_for_a_sale_can_be_sold():
    with Desk() as desk:
        desk.set_up("clearing-2016")
        world.euro("2025-07-22")
        world.move("CLEARING", "0903", "EUR", 100_000, "2025-07-23 08:00")
        desk.reach_members(3_000_004)  # 0903 bears 900,001.20, and has 900,000 in PLN.
        quantity = selling.enough(desk.state, desk.member("0903"), "EUR", d(100_000), after_haircut=True)
        desk.sell("0903", quantity, "1.28", "EUR")
        assert quantity == d("0.32") and "0903" not in desk.waiting()


def test_taking_over_an_acquirer_leaves_earlier_runs_as_they_were():
    fund = opening("lending-2022")
    evening(fund, "2025-06-30")
    take_over(fund, "0901", "0902", "2025-07-01 09:00")
    run = evening(fund, "2025-07-01", {"0902": 8_000_000})
    take_over(fund, "0902", "0950", "2025-07-02 09:00")
    assert list(corrections.differences(run.fund, run.date)) == []
