"""Additional contributions, what is held meanwhile, and a second default. Most members here hold only cash."""

from datetime import date

import pytest

from backoffice import clock
from backoffice.errors import Refusal
from collateral.models import Instrument
from contributions.assets import issuer_payments
from contributions.lifecycle import exits
from contributions.reserve import income, payouts, retained
from tests import world
from tests.defaults.desk import DAILY, MONTHLY, each
from tests.world import d, held
from waterfall import cases, rebuilding

ABOVE = 33_500_000
"""18m of the defaulter, 1m, 12m of other members, 0.5m and 2m of capital."""


def emptied(desk_for, book, short):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(ABOVE + short)
    return desk


def test_additional_contributions_wait_for_capital_and_stay_within_the_caps(desk_for):
    desk = emptied(desk_for, "clearing-2016", -1)
    with pytest.raises(Refusal, match="only once the layers above are empty"):
        desk.additional(1, "07-24")
    desk.loss(7_000_001)
    for day in ("07-23", "07-26"):
        with pytest.raises(Refusal, match="no earlier than the next day"):
            desk.additional(1000, day)
    desk.additional("4000000.01", "07-24")
    with pytest.raises(Refusal, match="caps leave only"):
        desk.additional(2_000_000, "07-24")
    desk.additional("1999999.99", "07-24")
    assert desk.owed("additional") == each(3_000_000, 1_800_000, 1_200_000)
    desk.replacement("07-24")
    assert desk.evening("07-23") == {}
    desk.go("07-24 08:00")
    desk.pay("additional")
    desk.pay("replacement")
    desk.close_case()
    assert desk.layers()["uncovered"] == 1_000_000
    assert desk.evening("07-24") == {}


def test_who_pays_first_bears_no_more_than_its_share(desk_for):
    desk = emptied(desk_for, "otc-2019", 1_000_000)
    desk.additional(4_000_000, "07-24")
    desk.go("07-24 08:00")
    desk.pay("additional", "0902")
    desk.pay("additional", "0903")
    assert desk.borne("additional") == each(500_000, 300_000, 0)
    desk.pay("additional")
    assert desk.borne("additional") == each(500_000, 300_000, 200_000)


def test_instalments_of_an_eighth_are_eight(desk_for):
    desk = emptied(desk_for, "lending-2022", 1_000_000)
    desk.resolve("instalment_percent", "12.5")
    desk.additional("2000.14", "07-24")
    own = desk.live("additional").filter(membership__code="0902")
    assert [one.amount.amount for one in own] == [125] * 7 + [d("125.07")]


@pytest.mark.parametrize("book", [*MONTHLY, "otc-2019"])
def test_the_unspent_part_is_kept_until_the_first_update_after_capital_is_restored(desk_for, book):
    desk = emptied(desk_for, book, 1_000_000)
    desk.resolve("own_capital", 10_000_000)
    desk.additional(3_000_000, "07-24")
    desk.replacement("07-24")
    assert desk.evening("07-23") == {}
    desk.go("07-24 08:00")
    desk.pay("replacement")
    desk.pay("additional")
    desk.close_case()
    unspent = each(-1_000_000, -600_000, -400_000)
    if book == "clearing-2016":
        assert desk.evening("07-24") == unspent
        return
    assert desk.evening("07-24") == {}
    desk.go("07-25 09:00")
    desk.resolve("own_capital", "10000000.01")
    rebuilding.watch_capital()
    if desk.monthly:
        assert desk.evening("07-25", "07-28", "07-29", "07-30") == {}
        assert desk.evening("07-31") == each(-2_000_000, -1_200_000, -800_000)  # The update drops 2m as well.
    else:
        assert desk.evening("07-25") == unspent


def test_a_kept_amount_that_a_later_loss_spends_is_not_called_again(desk_for):
    desk = emptied(desk_for, "otc-2018", 1_000_000)
    desk.additional(3_000_000, "07-24")
    desk.replacement("07-24")
    desk.evening("07-23")
    desk.go("07-24 08:00")
    desk.pay("replacement")
    desk.pay("additional")
    desk.loss(2_000_000)
    assert desk.borne("additional") == each(1_500_000, 900_000, 600_000)
    assert desk.evening("07-24") == {}


def test_the_guide_offers_capital_that_the_board_adds_during_a_case(desk_for):
    desk = emptied(desk_for, "otc-2018", 1_000_000)
    desk.resolve("own_capital", 11_400_000)
    assert "Use it" in desk.next_steps()
    desk.step(cases.CARRY_ON)
    assert (desk.layers()["own_capital"], desk.state.remaining) == (2_400_000, 600_000)
    assert "Use it" not in desk.next_steps()


@pytest.mark.parametrize("book", [*MONTHLY, "lending-2022"])
def test_payouts_coupons_refunds_and_exits_meanwhile(desk_for, book):
    desk = desk_for(book)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 25), by=desk.by)
    desk.reach_members(2_000_000)
    desk.confirm()
    assert (desk.member("0904").end_date is None) == (book in DAILY)
    desk.replacement("07-24")
    # Daily: 0902 is left with the 5m now required, and 0903 and 0904 with 3m and 2m. Nothing is owed.
    assert desk.owed("replacement") == (each(940_000, 591_000, 394_000) if desk.monthly else {})
    world.move(desk.code, "0902", "PLN", 3_000_000, f"{clock.now():%Y-%m-%d %H:%M}")
    assert desk.evening("07-23") == each(-2_060_000 if desk.monthly else -3_000_000, 0, 0)
    assert desk.live("refund").get().state == ("withheld" if book == "clearing-2016" else "open")

    desk.go("07-24 09:00")
    if not desk.monthly:
        desk.resolve("payouts_suspended", "yes", until="2025-07-24")
    coupon = {"record_date": date(2025, 7, 23), "per_bond": d(10), "income": d(10), "reference": "C"}
    desk.approve(issuer_payments.request(instrument=Instrument.objects.get(), by=desk.by, **coupon))
    assert desk.owed("coupon") == {}
    if desk.monthly:  # The coupons pay what is overdue, and so does revenue that would be paid out.
        period = {"first": date(2025, 5, 6), "last": date(2025, 5, 31), "received": date(2025, 7, 24)}
        amounts = {"basic": d(16_500), "reserve": d(0), "currency": "PLN"}
        desk.approve(income.request_revenue(fund=desk.fund, reference="May", by=desk.by, **period, **amounts))
        desk.approve(payouts.prepare(desk.fund, by=desk.by))
        # The defaulter's 9,000 of it bears the loss, and comes back to the others as 5:3:2.
        assert desk.owed("replacement") == each(0, 557_400, 371_600)
        assert desk.owed("payout") == each(-6000, 0, 0)
        desk.pay("replacement")
    else:
        assert held(desk.code, "0903", "revenue") == {"PLN": 39_000}
        with pytest.raises(Refusal, match="suspended payouts"):
            payouts.prepare(desk.fund, by=desk.by)
        assert desk.live("refund").get().state == "withheld"
        desk.evening("07-24")
        desk.go("07-25 09:00")
        retained.follow_suspensions()
    assert desk.live("refund").get().state == "open"
    desk.pay("refund")
    assert desk.evening(*(["07-24"] if desk.monthly else []), "07-25") == each(-4500 if desk.monthly else 0, 0, 0)
    desk.go("07-28 09:00")
    leaving = {"met": date(2025, 7, 28), "account": "A1", "by": desk.by}
    desk.close_case()
    desk.evening("07-28")
    desk.go("07-29 09:00")
    desk.approve(exits.request_refund(desk.member("0904"), **leaving))
    assert desk.owed("exit") == each(0, 0, -600_000 if desk.monthly else -206_000)
    assert desk.owed("coupon") == ({} if desk.monthly else each(0, -30_000, -20_000))


def test_a_member_that_left_before_the_default_bears_nothing(desk_for):
    desk = desk_for("lending-2022", all_cash=True)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 22), by=desk.by)
    desk.open()
    desk.loss(19_800_000)
    assert desk.borne("members") == each(500_000, 300_000, 0)


def test_what_the_loss_did_not_need_goes_back_to_the_defaulter(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    desk.open()
    desk.loss(5_000_000)
    desk.close_case()
    with pytest.raises(Refusal, match="closed"):
        desk.loss(1)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    desk.approve(exits.request_refund(desk.member("0901"), met=date(2025, 7, 24), by=desk.by))
    assert desk.owed("exit") == {"0901": -13_000_000}


@pytest.mark.parametrize("run_between", [False, True])
def test_a_second_default_gets_what_is_left_of_each_layer(desk_for, run_between):
    desk = desk_for("otc-2018", all_cash=True)
    desk.open()
    desk.loss(25_000_000)  # Members lose half.
    desk.replacement("07-25")
    if run_between:
        desk.evening("07-23")
        desk.go("07-24 09:00")
    desk.open("0904")
    assert desk.owed("replacement") == each(3_000_000, 1_800_000, 0)
    desk.loss(9_000_000)
    assert desk.layers() == {
        "defaulter": 1_200_000,
        "members": 4_800_000,
        "dedicated_2": 500_000,
        "own_capital": 2_000_000,
    }
    desk.additional(500_000, "07-25")
    assert desk.owed("additional") == each(312_500, 187_500, 0)


def test_a_second_defaulter_still_bears_its_share_of_the_first_loss(desk_for):
    desk = desk_for("clearing-2016")
    desk.reach_members(6_000_000)
    first = desk.part
    desk.open("0904")
    desk.part = first
    desk.sell("0904", 600, 600_000)  # A defaulter is offered no swap.
    assert (desk.borne("members"), desk.waiting()) == (each(3_000_000, 900_000, 1_200_000), {"0903": 900_000})
