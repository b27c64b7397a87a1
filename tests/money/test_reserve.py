"""Placements, revenue, recoveries and the quarterly payout."""

import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
from django.urls import reverse

from backoffice.errors import Refusal
from backoffice.models import Request
from collateral import balances
from contributions.bank import queue, reconciliation
from contributions.models import Placement
from contributions.reserve import income, payouts
from funds import lookup
from tests import world
from tests.money import banking
from tests.world import d, done, held, owed, text


def revenue(fund, basic, reserve=0, first="2025-06-01", last="2025-06-30", received="2025-07-01", currency="PLN"):
    days = {name: date.fromisoformat(day) for name, day in {"first": first, "last": last, "received": received}.items()}
    amounts = {"basic": d(basic), "reserve": d(reserve), "currency": currency}
    request = income.request_revenue(
        fund=lookup.fund_named(fund), reference=f"{fund}{last}", by=world.user("operations"), **days, **amounts
    )
    return world.approve(request)


def two_members(fund):
    """Over June, 0901 holds 1,000,000 for 30 days, and 0902, a non-resident, 3,000,000 for 20."""
    world.members(fund, "0901")
    world.members(fund, "0902", country="DE")
    world.move(fund, "0901", "PLN", 1_000_000, "2025-05-05 09:00")
    world.move(fund, "0902", "PLN", 3_000_000, "2025-06-11 23:30")


def shares(fund):
    return [held(fund, code, "revenue", "reserve").get("PLN", 0) for code in ("0901", "0902")]


def test_revenue_is_split_by_day_weighted_balances_to_the_grosz(db):
    two_members("OTC")
    revenue("OTC", "100.00")
    assert shares("OTC") == [d("33.33"), d("66.67")]
    revenue("OTC", 0, "0.10", first="2025-07-01", last="2025-07-31", received="2025-08-01")
    assert shares("OTC") == [d("33.36"), d("66.74")]


def test_revenue_on_eur_belongs_to_kdpw_ccp(db):
    """lending-2022 §14(3)."""
    two_members("LENDING")
    revenue("LENDING", 50, currency="EUR")
    assert (shares("LENDING"), balances.balance("ccp", "EUR")) == ([0, 0], 50)


def recover(fund, client):
    world.members(fund, "0903")
    world.run(fund, "2025-06-20", {"0901": 50_000_000, "0902": 50_000_000, "0903": 50_000_000})
    defaulter = world.membership(fund, "0903").pk
    done(
        client,
        "recovery",
        fund,
        defaulter=defaulter,
        default_day="2025-06-23",
        amount="1000",
        currency="EUR",
        rate="4,25",
        received="2025-06-27",
        reference="R",
    )
    world.approve(world.pending())


@pytest.mark.parametrize(
    ("fund", "paid", "tax", "left"),
    [("CLEARING", ["1362.50", "3787.50"], 0, [0, 0]), ("LENDING", ["300", "480"], 120, [d("1062.50"), d("3187.50")])],
)
def test_the_quarterly_payout(signed_in, fund, paid, tax, left):
    """clearing-2016 §16 pays the whole share, untaxed; lending-2022 §16(1, 5) the revenue, less tax for non-residents."""
    two_members(fund)
    recover(fund, signed_in("operations"))
    revenue(fund, 900)
    with world.at("2025-07-04 09:00"):
        payouts.prepare_due()
        assert not Request.objects.filter(action="payout").exists()
    with world.at("2025-07-07 09:00"):
        payouts.prepare_due()
        payouts.prepare_due()
        world.approve(Request.objects.get(action="payout"))
    assert [-owed(fund, code, "payout").amount.amount for code in ("0901", "0902")] == list(map(d, paid))
    assert (balances.balance("tax", "PLN"), shares(fund)) == (tax, left)
    summary = text(signed_in(world.member_user("0902")).get(reverse("tax"), {"year": "2025"}))
    assert f"2025 Example 0902 S.A. DE Investment revenue 600.00 PLN {tax}.00 PLN" in summary and "0901" not in summary


def test_a_suspension_keeps_the_money_in_the_reserve_and_later_revenue_waits_for_its_quarter(db):
    two_members("OTC")
    revenue("OTC", 900)
    revenue("OTC", 40, first="2025-07-01", last="2025-07-10", received="2025-07-10")
    world.resolve("OTC", "payouts_suspended", "yes", since="2025-07-01", until="2025-07-14")
    with world.at("2025-07-14 09:00"), pytest.raises(Refusal, match=r"otc-2019 §15"):
        payouts.prepare(lookup.fund_named("OTC"), by=None)
    with world.at("2025-07-15 09:00"):
        payouts.prepare_due()
        world.approve(world.pending())
    assert shares("OTC") == [10, 30]


def test_a_surplus_shows_as_reserve_until_it_is_returned(morning, signed_in):
    page = reverse("reserve", args=["OTC"])
    assert "Surplus over the required amount 500,000.00" in text(signed_in("operations").get(page))
    world.move("OTC", "0902", "PLN", -500_000, "2025-07-02 07:00")
    assert "Surplus over the required amount 0.00" in text(signed_in("operations").get(page))


def test_the_bank_reconciles_through_a_placement_and_the_journal_passes_bean_check(morning, signed_in, tmp_path):
    operator = signed_in("operations")
    terms = {
        "counterparty": 'A "bank" \\',
        "currency": "PLN",
        "start": "2025-07-02",
        "maturity": "2025-07-03",
        "reference": "DEP-1",
    }
    assert "has only" in text(world.send(operator, "placement", "OTC", amount="28 000 000,01", **terms))
    done(operator, "placement", "OTC", amount="10 000 000", **terms)
    world.approve(world.pending())
    banking.load(banking.entry(-10_000_000, "Deposit DEP-1"), opening=28_000_000)
    with world.at("2025-07-03 12:00"):
        done(operator, "placement-return", Placement.objects.get().pk, day="2025-07-03")
        world.approve(world.pending())
        banking.load(banking.entry(10_000_000, "DEP-1", day="2025-07-03"), opening=18_000_000, first="2025-07-03")
        position = reconciliation.position("PLN")
        assert (position.bank, position.register, position.in_transit, queue.waiting().count()) == (
            28_000_000,
            28_000_000,
            {},
            0,
        )
        world.bond()
        world.move("OTC", "0901", world.BOND, 5, "2025-07-03 09:00")
        revenue("OTC", "1000.01")

    def check(journal):
        (tmp_path / "register.beancount").write_text(journal)
        return subprocess.run(
            [Path(sys.executable).with_name("bean-check"), "--no-cache", tmp_path / "register.beancount"]
        ).returncode

    journal = world.command("export-journal")
    assert check(journal) == 0
    assert check(journal.replace("-20000000.00 ~", "-20000000.01 ~")) != 0


def test_merged_contributions_are_paid_out_together(db):
    header = "fund,member,lei,name,country,start_date,activity"
    codes = {"A": 1, "B": 2}
    world.rows("members", header, *(f"CLEARING,{c},{world.lei('A')},Bank,PL,2025-01-02,{n}" for c, n in codes.items()))
    for code in codes:
        world.move("CLEARING", code, "PLN", 1_000_000, "2025-05-05 09:00")
    revenue("CLEARING", 900)
    world.resolve("CLEARING", "rulebook", "lending-2022", "2025-07-02")
    with world.at("2025-07-07 09:00"):
        world.approve(payouts.prepare(lookup.fund_named("CLEARING"), by=None))
        with pytest.raises(Refusal, match="nothing to pay out"):
            payouts.prepare(lookup.fund_named("CLEARING"), by=None)
    assert owed("CLEARING", "A", "payout").amount.amount == -900
