"""Calls, income, tax and leavers while a case is open. See the desk's figures."""

from datetime import date

import pytest

from backoffice import clock
from backoffice.errors import Refusal
from collateral.models import Instrument
from contributions.assets import issuer_payments, withdrawals
from contributions.lifecycle import exits
from contributions.models import Withholding
from contributions.position.dues import Dues
from contributions.position.positions import Positions
from contributions.reserve import payouts, retained
from participants.models import Member
from tests import world
from tests.defaults.desk import DAILY, FUNDS, MONTHLY, each
from tests.world import BOND, d, held


def coupon(desk, per_bond=10, isin=BOND):
    values = {"record_date": date(2025, 7, 22), "per_bond": d(per_bond), "income": d(per_bond), "reference": isin}
    desk.approve(issuer_payments.request(instrument=Instrument.objects.get(isin=isin), by=desk.by, **values))


def payable(desk, kind):
    return {one.membership.code: one.outstanding.amount for one in desk.live(kind).exclude(state="withheld")}


@pytest.mark.parametrize("book", DAILY)
def test_a_call_stays_overdue_while_updates_are_suspended(desk_for, book):
    desk = desk_for(book, all_cash=True)
    desk.move("0902", -2_000_000)
    assert desk.evening("07-23") == {"0902": 2_000_000}
    desk.go("07-24 09:00")
    desk.open()
    desk.resolve("updates_suspended", "yes", until="2025-07-31")
    desk.evening("07-24", "07-25")
    assert Dues()[desk.live("call").get()].overdue == ((world.moment("2025-07-24 08:30"), 2_000_000),)


@pytest.mark.parametrize("book", FUNDS)
def test_bonds_pay_a_replacement_contribution(desk_for, book):
    desk = desk_for(book, all_cash=True)
    world.bond()
    world.price("2025-07-22")
    desk.open()
    desk.loss(22_000_000 if desk.monthly else 24_000_000)
    desk.replacement("07-24")
    assert desk.owed("replacement")["0902"] == 1_500_000  # Daily: 3.5m is left of the 5m now required.
    desk.move("0902", 1000, BOND)
    assert desk.owed("replacement")["0902"] == 600_000
    desk.move("0902", 1000, BOND)
    desk.go("07-24 08:00")
    desk.pay("replacement", "0903", "0904")
    assert desk.owed("replacement") == {}
    assert not Positions().of(desk.member("0903")).holds.refunds


def test_refunds_are_held_from_the_moment_that_contributions_are_used(desk_for):
    """clearing-2016 §11(3)."""
    desk = desk_for("clearing-2016", all_cash=True)
    desk.move("0902", 2_000_000)
    desk.evening("07-23")
    desk.open()
    desk.loss(19_000_000)
    assert payable(desk, "refund") == {"0902": -2_000_000}
    desk.loss(1)
    assert payable(desk, "refund") == {}


@pytest.mark.parametrize("book", MONTHLY)
def test_a_new_basis_updates_a_monthly_fund_once_and_then_at_month_ends(desk_for, book):
    desk, updates = desk_for(book, all_cash=True), []
    desk.resolve("adjustment_basis", 40_000_000, until="2025-08-22")
    for day in ("07-23", "07-24", "07-25", "07-28", "07-29", "07-30", "07-31", "08-01"):
        desk.evening(day)
        updates += [day] if desk.run.updates else []
    assert updates == ["07-23", "07-31"]


@pytest.mark.parametrize("book", FUNDS)
def test_no_additional_contributions_until_the_board_has_set_the_capital(desk_for, book):
    desk = desk_for(book, all_cash=True, capital=False)
    desk.open()
    desk.loss(37_500_000)
    for parameter in ("capital_requirement", "own_capital"):
        with pytest.raises(Refusal, match="until the Board has set"):
            desk.additional(6_000_000, "07-24")
        desk.resolve(parameter, 10_000_000)
    desk.additional(6_000_000, "07-24")
    assert desk.owed("additional") == each(3_000_000, 1_800_000, 1_200_000)


@pytest.mark.parametrize("book", DAILY)
def test_additional_contributions_follow_the_first_update_within_the_caps_of_the_last(desk_for, book):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(37_500_000)
    desk.resolve("fixed_contribution", 1_000_000, member="0904")
    desk.evening("07-23")  # 5m, 3m and 1m are required now.
    desk.additional(4_000_000, "07-24")  # 0904's 800,000 is cut to 500,000, and the rest is split 5:3.
    assert desk.owed("additional") == each(2_187_500, 1_312_500, 500_000)


@pytest.mark.parametrize("book", DAILY)
def test_a_held_leaver_owes_no_replacement_and_waits_only_for_the_measures(desk_for, book):
    desk = desk_for(book)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 23), by=desk.by)
    desk.reach_members(3_000_000)
    assert "0904" not in desk.evening("07-23")
    desk.go("07-24 08:00")
    coupon(desk)
    desk.approve(payouts.prepare(desk.fund, by=desk.by))
    assert ("0904" in payable(desk, "coupon"), "0904" in payable(desk, "payout")) == (False, False)
    assert payable(desk, "coupon")["0903"] == -30_000
    leaving = {"account": "A1", "by": desk.by}
    with pytest.raises(Refusal, match="until the measures have ended"):
        exits.request_refund(desk.member("0904"), met=clock.today(), **leaving)
    desk.replacement("07-25")
    assert sorted(desk.owed("replacement")) == ["0902", "0903"]
    assert payable(desk, "coupon")["0904"] == -20_000
    desk.approve(exits.request_refund(desk.member("0904"), met=clock.today(), **leaving))


@pytest.mark.parametrize("book", DAILY)
def test_a_held_leaver_goes_once_it_has_paid_its_own_additional_contribution(desk_for, book):
    desk = desk_for(book, all_cash=True)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 23), by=desk.by)
    desk.open()
    desk.loss(34_500_000)
    desk.additional(1_000_000, "07-24")
    desk.replacement("07-24")
    desk.evening("07-23")
    desk.go("07-24 08:00")
    assert desk.member("0904").end_date is None
    desk.pay("additional", "0904")
    assert desk.member("0904").end_date == date(2025, 7, 23)


@pytest.mark.parametrize("book", FUNDS)
def test_a_non_residents_revenue_is_taxed_when_it_is_set_off(desk_for, book):
    desk = desk_for(book)
    Member.objects.filter(codes="0902").update(country="DE")
    desk.reach_members(3_000_000)
    desk.replacement("07-24")
    tax = 0 if desk.monthly else 12_000  # The monthly rulebooks tax only coupons.
    assert desk.owed("replacement")["0902"] == (1_500_000 if desk.monthly else 500_000) - 60_000 + tax
    assert sum(one.tax.amount for one in Withholding.objects.filter(membership__code="0902")) == tax


@pytest.mark.parametrize("book", ["clearing-2016", *DAILY])
def test_a_coupon_in_euros_pays_an_overdue_additional_contribution(desk_for, book):
    desk, isin = desk_for(book, all_cash=True), "XS1015428821"
    world.bond(isin, currency="EUR")
    world.euro("2025-07-22")
    desk.open()
    desk.loss(34_500_000)
    desk.additional(1_000_000, "07-24")
    world.move(desk.code, "0903", isin, 100, "2025-07-22 20:00")
    desk.go("07-24 09:00")
    if not desk.monthly:
        desk.resolve("payouts_suspended", "yes")
    coupon(desk, 100, isin)
    assert desk.owed("additional")["0903"] == 262_000  # EUR 10,000 at 4.00, less 5%.
    assert (desk.borne("additional"), desk.waiting()) == ({}, {"0903": 38_000})  # It is sold before it is spent.


@pytest.mark.parametrize("book", DAILY)
def test_a_stop_holds_surplus_bonds_and_lapses_with_the_measures(desk_for, book):
    desk = desk_for(book)
    desk.move("0903", 1000, BOND)
    surplus = withdrawals.instruct(desk.member("0903"), asset=BOND, quantity=d(1000), account="A1", by=desk.by)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    desk.open()
    desk.resolve("payouts_suspended", "yes")
    desk.loss(5_000_000)
    coupon(desk)
    assert "suspended payouts" in withdrawals.obstacle(surplus)
    assert desk.owed("coupon") == {}
    desk.close_case()
    retained.follow_suspensions()
    assert withdrawals.obstacle(surplus) == ""
    assert payable(desk, "coupon") == each(0, -30_000, -20_000)


@pytest.mark.parametrize("book", DAILY)
def test_a_coupon_that_is_stopped_for_a_day_is_due_on_the_next(desk_for, book):
    desk = desk_for(book)
    desk.resolve("payouts_suspended", "yes", until="2025-07-23")
    coupon(desk)
    retained.follow_suspensions()
    assert desk.owed("coupon") == {}
    desk.go("07-24 09:00")
    retained.follow_suspensions()
    assert payable(desk, "coupon") == {"0901": -100_000, "0903": -30_000, "0904": -20_000}
    assert held(desk.code, "0903", "revenue") == {"PLN": 9000}


@pytest.mark.parametrize(("book", "paid"), [("otc-2019", True), ("lending-2022", False)])
def test_a_stop_reaches_a_leavers_coupon_only_in_the_lending_fund(desk_for, book, paid):
    desk = desk_for(book)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 22), by=desk.by)
    desk.resolve("payouts_suspended", "yes")
    coupon(desk)
    assert payable(desk, "coupon") == ({"0904": -20_000} if paid else {})


@pytest.mark.parametrize("book", FUNDS)
def test_the_defaulters_reserve_share_goes_before_its_cash(desk_for, book):
    desk = desk_for(book)
    desk.open()
    desk.loss(100_000)
    assert (held(desk.code, "0901", "revenue"), held(desk.code, "0901")["PLN"]) == ({}, 8_990_000)
    desk.loss(-50_000)
    assert (held(desk.code, "0901", "revenue"), held(desk.code, "0901")["PLN"]) == ({"PLN": 40_000}, 9_000_000)
