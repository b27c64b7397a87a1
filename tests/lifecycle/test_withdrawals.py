"""Taking bonds and EUR out, and what issuers pay."""

import pytest
from django.urls import reverse

from contributions.assets import instructions, redemptions
from contributions.reserve import retained
from tests import world
from tests.lifecycle.story import (
    FUNDS,
    calls,
    day,
    default,
    evening,
    issuer_pays,
    leave,
    opening,
    operator,
    owes_replacement,
    page,
    pay,
    refund,
    refused,
    release,
    told,
    withdraw,
)
from tests.replay import replayed
from tests.world import BOND, at, held, membership, moment, owed


@pytest.mark.parametrize(
    ("dated", "in_time", "late"),
    [
        pytest.param("2025-07-01", "2025-07-02", "2025-07-03", id="a Tuesday"),
        pytest.param("2025-04-17", "2025-04-22", "2025-04-23", id="Easter"),
        pytest.param("2025-12-23", "2025-12-29", "2025-12-30", id="Christmas"),
        pytest.param("2025-03-28", "2025-03-31", "2025-04-01", id="before the clocks go forward"),
        pytest.param("2025-03-31", "2025-04-01", "2025-04-02", id="after the clocks go forward"),
        pytest.param("2025-10-24", "2025-10-27", "2025-10-28", id="before the clocks go back"),
        pytest.param("2025-10-27", "2025-10-28", "2025-10-29", id="after the clocks go back"),
    ],
)
def test_the_cut_off_sets_the_day(dated, in_time, late):
    """lending-2022 §12(2)."""
    fund = opening("lending-2022")
    assert withdraw(fund, 100, f"{dated} 17:59").due == day(in_time)
    assert withdraw(fund, 100, f"{dated} 18:00").due == day(late)


def test_bonds_stop_counting_at_once_on_either_side_of_the_cut_off():
    """lending-2022 §12(3). Twice 100 bonds are worth 180,000."""
    fund = opening("lending-2022")
    withdraw(fund, 100, "2025-07-01 17:59")
    withdraw(fund, 100, "2025-07-01 18:00")
    assert calls(evening(fund, "2025-07-01")) == {"0901": 180_000}


@pytest.mark.parametrize(("book", "paragraph"), [("clearing-2016", "§12"), ("otc-2019", "§11")])
def test_bonds_go_once_the_call_is_paid_and_the_fund_does_not_need_them(book, paragraph):
    """clearing-2016 §12(2), otc-2019 §11(2). 600 bonds are worth 540,000."""
    fund = opening(book)
    evening(fund, "2025-07-01")
    instruction = withdraw(fund, 600, "2025-07-02 10:00")
    with refused("Only 400"):
        withdraw(fund, 401, "2025-07-02 11:00")
    with refused("not due until 3 Jul 2025"):
        release(instruction, "2025-07-02 12:00")
    assert calls(evening(fund, "2025-07-02")) == {"0901": 540_000}
    pay(fund, "0901", "539999.99", "2025-07-03 08:00")
    with refused(f"is not settled ({book} {paragraph})"):
        release(instruction, "2025-07-03 08:10")
    pay(fund, "0901", "0.01", "2025-07-03 08:20")
    hold = default(fund, "2025-07-03", needs_assets=True)
    with refused(f"needs it in a default ({book} {paragraph})"):
        release(instruction, "2025-07-03 09:00")
    hold.delete()
    release(instruction, "2025-07-03 10:00")
    with at("2025-07-03 11:00"):
        with refused("cannot have been registered before 3 Jul 2025"):
            instructions.confirm(instruction, time=moment("2025-07-02 12:00"), by=operator())
        instructions.confirm(instruction, by=operator())
    assert held(fund, "0901") == {BOND: 400, "PLN": 4_140_000}
    assert calls(evening(fund, "2025-07-03")) == {}


def test_euro_goes_to_the_registered_account_on_the_same_conditions():
    """lending-2022 §5(6). 10,000 EUR are worth 38,000."""
    fund = opening("lending-2022")
    world.accounts("0902", currency="EUR")
    world.euro("2025-07-01")
    pay(fund, "0902", 10_000, "2025-06-30 09:00", "EUR")
    pay(fund, "0902", -38_000, "2025-06-30 09:00")
    instruction = withdraw(fund, 10_000, "2025-07-01 17:59", "EUR", "0902")
    assert instruction.account == str(membership(fund, "0902").member.accounts.get(currency="EUR"))
    assert calls(evening(fund, "2025-07-01")) == {"0902": 38_000}
    with refused("is not settled"):
        release(instruction, "2025-07-02 08:00")
    pay(fund, "0902", 38_000, "2025-07-02 08:10")
    release(instruction, "2025-07-02 09:00")
    to_pay = membership(fund, "0902").obligations.filter(kind="withdrawal")
    assert [(each.currency, each.amount.amount) for each in to_pay] == [("EUR", -10_000)]
    pay(fund, "0902", -10_000, "2025-07-02 12:00", "EUR")
    instruction.refresh_from_db()
    assert (instruction.state, held(fund, "0902")) == ("done", {"PLN": 1_500_000})


def test_a_bond_near_redemption_is_announced_stops_counting_and_is_sent_back(signed_in):
    """clearing-2016 §4(3), §13. The second clearing day before Tuesday 22 April is the Wednesday before Easter."""
    fund = opening("clearing-2016", maturity="2025-04-25", record_date="2025-04-22")
    with at("2025-04-15 09:00"):
        redemptions.warn()
        with refused("has until 16 Apr 2025 to withdraw it (clearing-2016 §13)"):
            redemptions.send_back(membership(fund, "0901"), isin=BOND, account="KDPW 1", by=operator())
    assert f"{BOND} stops counting on 16 Apr 2025" in told("0901")
    assert "is worth zero from 16 Apr 2025" in page(signed_in("operations"), "/", "2025-04-15 09:00")
    assert calls(evening(fund, "2025-04-15")) == {}
    assert calls(evening(fund, "2025-04-16")) == {"0901": 900_000}
    with at("2025-04-17 08:00"):
        world.securities_account("0901")
        instruction = redemptions.send_back(membership(fund, "0901"), isin=BOND, account="KDPW 1", by=operator())
        release(instruction, "2025-04-17 08:00")
        assert "KDPW 1" in page(signed_in("operations"), reverse("transfers"), "2025-04-17 08:00")
        instructions.confirm(instruction, by=operator(2))
    assert held(fund, "0901") == {"PLN": 3_600_000}


@pytest.mark.parametrize(("book", "tax"), list(zip(FUNDS, [0, 0, 600, 600], strict=True)))
def test_coupons_are_passed_on_and_redemption_money_stays_each_less_its_tax(book, tax):
    """clearing-2016 §14(2-3); lending-2022 §14(2), §16(2), §16(5).

    0902 is a non-resident with 100 bonds. Every rulebook takes 20% of its coupon, and the daily ones 20% of its
    redemption income of 30 a bond.
    """
    fund = opening(book, maturity="2025-07-25", record_date="2025-07-22")
    pay(fund, "0902", 100, "2025-06-30 09:00", BOND)
    issuer_pays("2025-07-04 11:00", 45, 45, record_date=day("2025-07-01"))
    coupons = [owed(fund, code, "coupon") for code in ("0901", "0902")]
    assert [(each.amount.amount, each.due) for each in coupons] == [
        (-45_000, moment("2025-07-04 23:00")),
        (-3_600, moment("2025-07-04 23:00")),
    ]
    with refused("record date has not come"):
        issuer_pays("2025-07-21 11:00", 1000, 30)
    issuer_pays("2025-07-25 11:00", 1000, 30)
    assert (held(fund, "0901"), held(fund, "0902")) == ({"PLN": 4_600_000}, {"PLN": 1_600_000 - tax})


def test_a_coupon_is_kept_up_to_an_overdue_replacement_contribution():
    """clearing-2016 §14(2). Of 45,000, 20,000 stays."""
    fund = opening("clearing-2016")
    owes_replacement(fund, 20_000, "2025-07-02 09:00", "2025-07-03 08:30")
    issuer_pays("2025-07-04 11:00", 45, 45, record_date=day("2025-07-01"))
    assert (owed(fund, "0901", "coupon").amount.amount, held(fund, "0901")["PLN"]) == (-25_000, 3_620_000)


@replayed
def holds_a_euro_bond(book, haircut="5"):
    """Its coupon is EUR 45,000, and a euro counts for 4.00 less 5%, or 3.80. The bonds leave 900,000 to cover."""
    fund = opening(book, currency="EUR")
    world.euro("2025-07-01", haircut=haircut)
    evening(fund, "2025-07-01")
    return fund


def euro_coupon(time="2025-07-04 11:00", record_date="2025-07-01"):
    issuer_pays(time, 45, 45, record_date=day(record_date))


@pytest.mark.parametrize(
    ("overdue", "haircut", "kept", "left"),
    [(38_000, 5, "10000", 0), (20_000, 5, "5263.16", 0), (200_000, 5, "45000", 29_000), (100, 100, "0", 100)],
)
def test_a_coupon_in_euros_is_kept_at_its_value_after_haircut(overdue, haircut, kept, left):
    """clearing-2016 §14(2)."""
    fund = holds_a_euro_bond("clearing-2016", haircut)
    owes_replacement(fund, overdue, "2025-07-02 09:00", "2025-07-03 08:30")
    euro_coupon()
    assert held(fund, "0901").get("EUR", 0) == world.d(kept)
    assert held(fund, "0901", "payable").get("EUR", 0) == 45_000 - world.d(kept)
    assert owed(fund, "0901", "replacement").outstanding.amount == left


def test_euros_are_not_kept_at_a_rate_that_is_too_old():
    fund = holds_a_euro_bond("clearing-2016")
    owes_replacement(fund, 38_000, "2025-07-02 09:00", "2025-07-03 08:30")
    with refused("The EUR rate is too old"):
        euro_coupon("2025-07-09 11:00")


def test_euros_pay_an_overdue_additional_contribution_once():
    """clearing-2016 §14(2)."""
    fund = holds_a_euro_bond("clearing-2016")
    owes_replacement(fund, 38_000, "2025-07-02 09:00", "2025-07-03 08:30", kind="additional")
    euro_coupon()
    euro_coupon("2025-07-04 12:00", "2025-07-02")
    assert (held(fund, "0901")["EUR"], owed(fund, "0901", "additional").outstanding.amount) == (10_000, 0)


@pytest.mark.parametrize(("eur_cap", "kept", "left"), [("100", 10_000, 0), ("0.76", 9000, 3800), ("0", 0, 38_000)])
def test_a_stopped_coupon_in_euros_pays_a_replacement_as_far_as_euros_count(eur_cap, kept, left):
    """lending-2022 §16(4). 0.76% of the 4,500,000 required is 34,200."""
    fund = holds_a_euro_bond("lending-2022")
    world.resolve(fund, "eur_cap_percent", eur_cap, since="2025-07-02")
    world.resolve(fund, "payouts_suspended", "yes", since="2025-07-02", until="2025-07-04")
    owes_replacement(fund, 38_000, "2025-07-04 09:00", "2025-07-07 08:30")
    euro_coupon()
    coupon = owed(fund, "0901", "coupon")
    assert (coupon.state, coupon.outstanding.amount) == ("withheld", kept - 45_000)
    assert (held(fund, "0901").get("EUR", 0), owed(fund, "0901", "replacement").outstanding.amount) == (kept, left)
    with at("2025-07-07 07:00"):
        retained.follow_suspensions()
    assert owed(fund, "0901", "coupon").state == ("part_paid" if kept else "open")


def test_a_surplus_waits_while_the_board_has_stopped_payouts():
    """lending-2022 §14(4)."""
    fund, states = opening("lending-2022"), []
    pay(fund, "0902", 500, "2025-07-01 09:00")
    evening(fund, "2025-07-01")
    world.resolve(fund, "payouts_suspended", "yes", since="2025-07-02", until="2025-07-02")
    for time in ("2025-07-01 23:00", "2025-07-02 07:00", "2025-07-03 07:00"):
        with at(time):
            retained.follow_suspensions()
        states.append(owed(fund, "0902", "refund").state)
    assert states == ["open", "withheld", "open"]


def test_a_coupon_follows_a_member_that_has_left():
    """clearing-2016 §23(2)."""
    fund = opening("clearing-2016")
    leave(fund, "0901", "2025-07-01")
    evening(fund, "2025-07-01")
    refund(fund, "0901", "2025-07-02 10:00")
    instruction = membership(fund, "0901").instructions.get()
    release(instruction, "2025-07-03 10:00")
    with at("2025-07-03 11:00"):
        instructions.confirm(instruction, by=operator())
    issuer_pays("2025-07-10 11:00", 45, 45, record_date=day("2025-07-02"))
    assert owed(fund, "0901", "coupon").amount.amount == -45_000


def test_a_coupon_is_not_kept_for_a_replacement_contribution_that_is_not_yet_due():
    """clearing-2016 §14(2)."""
    fund = opening("clearing-2016")
    owes_replacement(fund, 20_000, "2025-07-04 09:00", "2025-07-07 08:30")
    issuer_pays("2025-07-04 11:00", 45, 45, record_date=day("2025-07-01"))
    assert (owed(fund, "0901", "coupon").amount.amount, held(fund, "0901")["PLN"]) == (-45_000, 3_600_000)


def test_redemption_money_follows_the_holdings_on_the_record_date():
    """clearing-2016 §14(3). 400 of the 1,000 bonds leave on the record date, and 100 on the day after."""
    fund = opening("clearing-2016", maturity="2025-07-25", record_date="2025-07-22")
    pay(fund, "0901", -400, "2025-07-22 15:00", BOND)
    pay(fund, "0901", -100, "2025-07-23 09:00", BOND)
    issuer_pays("2025-07-25 11:00", 1000, 0)
    assert held(fund, "0901") == {"PLN": 3_600_000 + 600_000}


@pytest.mark.parametrize(("issuer", "paid"), [("PL", 3600), ("DE", 4500)])
def test_only_a_polish_issuers_coupon_is_taxed(issuer, paid):
    """lending-2022 §16(5), as it is read. 0902 is a non-resident, and its 100 bonds earn EUR 4,500."""
    fund = opening("lending-2022", currency="EUR", country=issuer)
    pay(fund, "0902", 100, "2025-06-30 09:00", BOND)
    euro_coupon()
    assert owed(fund, "0902", "coupon").amount.amount == -paid


@pytest.mark.parametrize("book", FUNDS)
def test_a_refund_waits_until_another_members_replacement_contribution_is_paid(book):
    """clearing-2016 and lending-2022 §11(3), otc-2019 §10(5). otc-2018 has no such rule."""
    fund = opening(book)
    pay(fund, "0902", 500_000, "2025-07-01 09:00")
    owes_replacement(fund, 700, "2025-07-01 10:00", "2025-07-02 08:30")
    assert calls(evening(fund, "2025-07-01")) == {"0902": -500_000}
    assert owed(fund, "0902", "refund").state == ("open" if book == "otc-2018" else "withheld")
    pay(fund, "0901", 700, "2025-07-02 08:00")
    assert owed(fund, "0902", "refund").state == "open"
