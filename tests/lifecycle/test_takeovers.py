"""One member takes over another, whole or in part."""

import pytest
from django.urls import reverse

from backoffice.errors import Refusal
from contributions.assets import deposits
from contributions.lifecycle import takeovers
from participants.models import InstitutionCode
from tests import world
from tests.lifecycle.story import (
    calls,
    code_of,
    day,
    evening,
    issuer_pays,
    leave,
    opening,
    operator,
    page,
    pay,
    refund,
    refused,
    required,
    revenue,
    withdraw,
)
from tests.world import BOND, at, d, held, membership, owed

BOTH = pytest.mark.parametrize("book", ["clearing-2016", "lending-2022"])


def take_over(fund, source, acquirer, time, *names):
    with at(time):
        code = InstitutionCode.objects.filter(code=acquirer).first() or code_of(acquirer)
        world.approve(takeovers.request(membership(fund, source), code, list(names), by=operator()))


def two_portfolios(fund, dated):
    """0901's 6,000,000 is 4,000,000 in A and 2,000,000 in B."""
    risks = [("0901", "A", 4_000_000), ("0901", "B", 2_000_000), ("0902", "C", 2_000_000)]
    lines = [f"{dated},{fund},{code},{name},own,{amount},0" for code, name, amount in risks]
    world.rows("stress", "date,fund,member,portfolio,kind,stress_loss,initial_margin", *lines)
    evening(fund, dated, None)


@BOTH
def test_a_new_acquirer_gets_everything_and_owes_the_last_updated_amount(book):
    """clearing-2016 §22(4), §27; lending-2022 §22(4), §26."""
    fund = opening(book)
    revenue(fund)
    evening(fund, "2025-07-01")
    take_over(fund, "0901", "0903", "2025-07-02 10:00")
    assert held(fund, "0903") == {BOND: 1000, "PLN": 3_600_000}
    assert held(fund, "0903", "revenue") == {"PLN": 3_600}
    assert held(fund, "0901", "contribution", "revenue") == {}
    run = evening(fund, "2025-07-02", {"0903": 1_000_000, "0902": 2_000_000})
    assert required(run)["0903"] == 4_500_000
    assert "0901" not in required(run)
    assert "0903" not in calls(run)


@BOTH
def test_an_acquirer_in_the_fund_is_calculated_on_both_histories(book):
    """clearing-2016 §28(1), lending-2022 §27(1). Together they had 8,000,000 on 27 June."""
    fund = opening(book)
    evening(fund, "2025-06-27")
    take_over(fund, "0901", "0902", "2025-06-30 10:00")
    run = evening(fund, "2025-06-30", {"0902": 5_000_000})
    assert (required(run), calls(run)) == ({"0902": 8_000_000}, {"0902": 2_000_000})


@BOTH
def test_a_new_acquirer_of_one_portfolio_gets_and_owes_its_part(book):
    """clearing-2016 §22(4), §27; lending-2022 §26. B is a third of the exposure."""
    fund = opening(book)
    revenue(fund)
    two_portfolios(fund, "2025-07-01")
    take_over(fund, "0901", "0903", "2025-07-02 10:00", "B")
    assert held(fund, "0903") == {BOND: 333, "PLN": 1_200_000}
    assert held(fund, "0903", "revenue") == {"PLN": 1_200}
    run = evening(fund, "2025-07-02", {"0901": 4_000_000, "0902": 2_000_000, "0903": 2_000_000})
    assert required(run)["0903"] == 1_500_000


@BOTH
def test_an_acquirer_in_the_fund_takes_only_the_portfolios_history(book):
    """clearing-2016 §28(2), lending-2022 §27(2). With B moved, each has had 4,000,000 on both days."""
    fund = opening(book)
    two_portfolios(fund, "2025-06-27")
    take_over(fund, "0901", "0902", "2025-06-30 10:00", "B")
    run = evening(fund, "2025-06-30", {"0901": 4_000_000, "0902": 4_000_000})
    assert required(run) == {"0901": 2_000_000, "0902": 2_000_000}


def test_a_member_that_was_taken_over_has_no_say_over_the_acquirers_assets(signed_in):
    """lending-2022 §22(4)."""
    fund = opening("lending-2022")
    evening(fund, "2025-07-01")
    take_over(fund, "0902", "0901", "2025-07-02 10:00")
    old, client = membership(fund, "0902"), signed_in(world.member_user("0902"))
    with refused("has been taken over (lending-2022 §26-27)"):
        withdraw(fund, 1000, "2025-07-02 11:00", code="0902")
    with at("2025-07-02 11:00"), refused("has been taken over"):
        deposits.instruct(old, asset="PLN", quantity=d(1), by=operator())
    for name in ("withdraw", "membership"):
        assert BOND not in page(client, reverse(name, args=[old.pk]), "2025-07-02 11:00")


def test_an_acquirers_exit_refund_is_its_own_even_if_its_code_is_the_higher():
    """lending-2022 §22(1), §22(4)."""
    fund = opening("lending-2022")
    evening(fund, "2025-07-01")
    take_over(fund, "0901", "0902", "2025-07-02 10:00")
    evening(fund, "2025-07-02", {"0902": 6_000_000})
    leave(fund, "0902", "2025-07-03")
    evening(fund, "2025-07-03", {"0902": 6_000_000})
    refund(fund, "0902", "2025-07-04 10:00")
    assert owed(fund, "0902", "exit").amount.amount == -5_100_000


def test_a_coupon_earned_before_a_takeover_goes_to_the_acquirer():
    """clearing-2016 §14(2), §22(4)."""
    fund = opening("clearing-2016")
    evening(fund, "2025-07-01")
    take_over(fund, "0901", "0903", "2025-07-02 10:00")
    issuer_pays("2025-07-04 11:00", 45, 45, record_date=day("2025-07-01"))
    assert owed(fund, "0903", "coupon").amount.amount == -45_000


def test_a_takeover_replaces_a_notified_exit(signed_in):
    """lending-2022 §22(4)."""
    fund = opening("lending-2022")
    evening(fund, "2025-07-01")
    leave(fund, "0902", "2025-07-02")
    take_over(fund, "0902", "0903", "2025-07-02 10:00")
    assert "Make its refund" not in page(signed_in("operations"), "/", "2025-07-03 09:00")


@pytest.mark.parametrize(("first", "second"), [("0901", "0902"), ("0902", "0901")])
def test_an_acquirer_and_its_absorbed_code_cannot_both_take_out_the_same_cash(first, second):
    """Together they hold 5,101,000."""
    fund = opening("lending-2022")
    evening(fund, "2025-07-01")
    take_over(fund, "0901", "0902", "2025-07-02 10:00")
    pay(fund, "0901", 1000, "2025-07-03 09:00")
    pay(fund, first, -5_100_500, "2025-07-03 10:00")
    with pytest.raises(Refusal, match="below zero"):
        pay(fund, second, -501, "2025-07-03 11:00")
