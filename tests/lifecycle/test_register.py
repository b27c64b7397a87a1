"""Deposits, market data and the depository's balances."""

import pytest
from django.urls import reverse

from collateral import depository
from collateral.jumps import jumps
from contributions.assets import deposits, instructions
from tests import world
from tests.lifecycle.story import calls, day, evening, opening, operator, page, pay, refused
from tests.world import BOND, at, d, held, membership

BUND = "DE0001102580"


def deposit(fund, asset, quantity, code="0902", **more):
    return deposits.instruct(
        membership(fund, code), asset=asset, quantity=d(quantity), account="KDPW 2", by=world.member_user(code), **more
    )


@pytest.mark.parametrize(("time", "refund"), [("17:59", {"0902": -450_000}), ("18:00", {})])
def test_bonds_count_if_registered_before_the_cut_off(time, refund):
    """lending-2022 §11(2). 500 bonds are worth 450,000."""
    fund = opening("lending-2022")
    with at(f"2025-07-01 {time}"):
        instruction = deposit(fund, BOND, 500)
        instructions.confirm(instruction, by=operator())
    assert instruction.entry.memo == "KDPW 2"
    assert calls(evening(fund, "2025-07-01")) == refund


def test_euro_and_another_states_bonds_count_after_their_haircuts():
    """lending-2022 §4(1), §4a(3), §5(6). 10,000 × 4 × 0.95 and 100 × 1,000 × 4 × 0.9 make 398,000."""
    fund = opening("lending-2022")
    world.bond(BUND, currency="EUR", country="DE")
    world.resolve(fund, "eu_bonds_steps", "Sign the pledge")
    with at("2025-07-01 10:00"):
        with refused("no registered EUR account (lending-2022 §5(6))"):
            deposit(fund, "EUR", 10_000)
        world.accounts("0902", currency="EUR")
        cash = deposit(fund, "EUR", 10_000)
        with refused("(lending-2022 §4a): Sign the pledge"):
            deposit(fund, BUND, 100)
        instructions.confirm(deposit(fund, BUND, 100, steps_done=True), by=operator())
    pay(fund, "0902", 10_000, "2025-07-01 12:00", "EUR")
    cash.refresh_from_db()
    assert cash.state == "done"
    world.euro("2025-07-01")
    world.price("2025-07-01", isin=BUND)
    assert calls(evening(fund, "2025-07-01")) == {"0902": -398_000}


def test_what_is_not_accepted_is_refused():
    """clearing-2016 §4(1), §4(3)."""
    fund = opening("clearing-2016", maturity="2025-07-25", record_date="2025-07-03")
    world.bond(BUND, currency="EUR", country="DE")
    world.resolve(fund, "accepted_issuers", "PL")
    with at("2025-07-01 10:00"):
        with refused("not accepted in this fund (clearing-2016 §4(1))"):
            deposit(fund, BUND, 1)
        with refused("too near its redemption to count (clearing-2016 §4(3))"):
            deposit(fund, BOND, 1)


def test_above_its_ceiling_a_monthly_fund_takes_only_what_it_called_for():
    """clearing-2016 §3a. The ceiling is twice 3,000,000, and 0902 is 500,000 short."""
    fund = opening("clearing-2016")
    world.rows("fund-values", "date,fund,value", f"2025-05-30,{fund},3000000", f"2025-06-30,{fund},3000000")
    pay(fund, "0901", 2_000_000, "2025-06-30 09:00")
    pay(fund, "0902", -500_000, "2025-06-30 09:00")
    assert calls(evening(fund, "2025-07-01")) == {"0901": -2_000_000, "0902": 500_000}
    with at("2025-07-02 08:00"):
        for code, amount in (("0901", 1), ("0902", "500000.01")):
            with refused("takes only what has been called for (clearing-2016 §3a)"):
                deposit(fund, "PLN", amount, code)
        deposit(fund, BOND, 500)
        with refused("takes only what has been called for"):  # 450,000 of the call is on its way.
            deposit(fund, BOND, 500)
        deposit(fund, "PLN", 50_000)


def test_haircuts_are_published_and_jumps_are_flagged_before_the_run(signed_in):
    """lending-2022 §4(4), §4(8)."""
    fund = opening("lending-2022")
    world.euro("2025-07-01")
    evening(fund, "2025-07-01")
    client = signed_in("operations")
    with at("2025-07-02 17:00"):
        world.agreed(client, "market-entry", "haircuts", date="2025-07-02", asset=BOND, haircut_percent="15,5")
        world.agreed(client, "market-entry", "prices", date="2025-07-02", isin=BOND, price_percent="96.9")
        world.agreed(client, "market-entry", "fx", date="2025-07-02", currency="EUR", rate="4.13")
        world.stress(fund, "2025-07-02", {"0901": 6_000_000})
    assert len(jumps(day("2025-07-02"), day("2025-07-01"), [BOND, "EUR"])) == 3
    assert f"The price of {BOND} jumps" in page(client, reverse("run-next", args=[fund]), "2025-07-02 17:30")
    member = signed_in(world.member_user("0902"))
    assert "15.5" in page(member, reverse("haircuts"), "2025-07-02 17:30")
    assert "15.5% from 2 Jul 2025" in page(member, reverse("haircuts") + "?day=2025-07-01", "2025-07-02 17:30")


def test_past_holdings_are_shown_and_reconciled_with_the_depository(signed_in):
    """lending-2022 §5(1). The depository has missed the 200 bonds of 2 July, and holds 5 that nobody deposited."""
    fund, client = opening("lending-2022"), signed_in("operations")
    pay(fund, "0901", 200, "2025-07-02 12:00", BOND)
    assert held(fund, "0901")[BOND] == 1200
    assert "1,200" not in page(client, reverse("holdings") + "?at=2025-07-02 11:59", "2025-07-03 09:00")
    assert "1,200" in page(client, reverse("holdings") + "?at=2025-07-02 12:00", "2025-07-03 09:00")
    lines = f"2025-07-01,{BOND},1000", f"2025-07-02,{BOND},1000", f"2025-07-02,{BUND},5"
    assert len(world.rows("depository", "date,isin,quantity", *lines).warnings) == 2
    assert [each.difference for each in depository.compare(day("2025-07-01"))] == [0]
    assert {each.isin: each.difference for each in depository.compare(day("2025-07-02"))} == {BOND: -200, BUND: 5}
    assert "2 breaks." in page(client, reverse("depository"), "2025-07-03 09:00")


@pytest.mark.parametrize(("haircut", "call"), [(20, 100_000), (100, 900_000)])
def test_a_new_haircut_applies_to_bonds_that_are_already_held(haircut, call):
    """lending-2022 §4(8-9). At 10%, 0901's 1,000 bonds count for 900,000."""
    fund = opening("lending-2022")
    world.rows("haircuts", "date,asset,haircut_percent", f"2025-07-02,{BOND},{haircut}")
    assert calls(evening(fund, "2025-07-01")) == {}
    assert calls(evening(fund, "2025-07-02")) == {"0901": call}
