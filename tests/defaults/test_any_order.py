"""Late cash, corrections, takeovers and exits end as if they had been known from the start. See the desk's figures."""

from datetime import date

import pytest
from djmoney.money import Money

from backoffice import clock
from backoffice.errors import Refusal
from contributions.assets import withdrawals
from contributions.lifecycle import exits, takeovers
from contributions.payments import batches
from contributions.reserve import income, payouts
from tests import world
from tests.defaults.desk import DAILY, EXPOSURES, FUNDS, MONTHLY, each
from tests.lifecycle import story
from tests.money import banking
from tests.world import BOND, d, held
from waterfall import cases, drawing

every_book = pytest.mark.parametrize("book", FUNDS)


def take_over(desk, code, acquirer, portfolios=()):
    desk.approve(takeovers.request(desk.member(code), acquirer, list(portfolios), by=desk.by))


@pytest.mark.parametrize(
    ("book", "when"),
    list(zip(FUNDS, ["between losses", "before the case", "before the loss", "between losses"], strict=True)),
)
def test_an_acquirer_takes_the_place_in_a_default(desk_for, book, when):
    desk, newcomer = desk_for(book, all_cash=True), story.code_of("0950")
    for moment, act in (
        ("before the case", desk.open),
        ("before the loss", lambda: desk.loss(21_000_000)),
        ("between losses", lambda: desk.loss(4_000_000)),
    ):
        if moment == when:
            take_over(desk, "0902", newcomer)
        act()
    assert desk.borne("members") == {"0950": 3_000_000, "0903": 1_800_000, "0904": 1_200_000}
    assert {payer.code: cap for payer, cap in desk.state.additional_left().items()}["0950"] == 3_000_000
    if desk.monthly:
        desk.replacement("07-24")
        assert desk.owed("replacement") == desk.borne("members")


@every_book
def test_bonds_wait_while_a_recorded_loss_may_reach_the_members(desk_for, book):
    desk = desk_for(book)
    desk.open()
    if not desk.monthly:
        desk.resolve("updates_suspended", "yes", until="2025-07-31")
    desk.loss(32_000_000)
    leaving = withdrawals.instruct(desk.member("0903"), asset=BOND, quantity=d(3000), account="A1", by=desk.by)
    desk.evening("07-23")
    desk.go("07-24 08:00")
    assert "needs it in a default" in withdrawals.obstacle(leaving)
    desk.move("0903", 2_700_000)  # With cash in their place, the basic resource stays whole.
    assert withdrawals.obstacle(leaving) == ""


@pytest.mark.parametrize("book", DAILY)
def test_a_refund_that_has_not_left_is_held_by_a_default_from_before_the_exit(desk_for, book):
    desk = desk_for(book, all_cash=True)
    world.accounts("0904")
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 23), by=desk.by)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    desk.approve(exits.request_refund(desk.member("0904"), met=clock.today(), by=desk.by))
    batch = banking.approved("2025-07-25")
    desk.open(day=date(2025, 7, 23))
    desk.loss(25_000_000)
    batch.refresh_from_db()
    assert (batch.state, desk.owed("exit")) == ("stale", {})
    assert desk.borne("members") == each(3_000_000, 1_800_000, 1_200_000)
    desk.replacement("07-25")
    desk.evening("07-24")
    desk.go("07-25 09:00")
    desk.approve(exits.request_refund(desk.member("0904"), met=clock.today(), by=desk.by))
    assert desk.owed("exit") == {"0904": -1_200_000}


@pytest.mark.parametrize("book", MONTHLY)
def test_an_exit_refund_warns_of_an_open_case(desk_for, signed_in, book):
    desk = desk_for(book, all_cash=True)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 23), by=desk.by)
    desk.open()
    desk.evening("07-23")
    desk.go("07-24 09:00")
    request = exits.request_refund(desk.member("0904"), met=clock.today(), by=desk.by)
    assert "still being dealt with" in world.text(signed_in("operations").get(request.get_absolute_url()))


@every_book
def test_nothing_is_recovered_for_a_member_that_left_before_the_default(desk_for, book):
    desk = desk_for(book, all_cash=True)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 22), by=desk.by)
    desk.open()
    recovery = {"amount": Money(6_000_000, "PLN"), "rate": None, "reference": "R", "received": clock.today()}
    desk.approve(
        income.request_recovery(defaulter=desk.member("0901"), default_day=clock.today(), by=desk.by, **recovery)
    )
    shares = [held(desk.code, code, "reserve") for code in ("0902", "0903", "0904")]
    assert shares == [{"PLN": 3_750_000}, {"PLN": 2_250_000}, {}]


@every_book
def test_late_cash_of_the_defaulter_spares_the_bonds_that_waited_to_be_sold(desk_for, book):
    desk = desk_for(book)
    desk.reach_members(6_000_000)
    desk.notify()
    desk.wait(20)
    desk.move("0901", 1_500_000)
    assert (desk.waiting(), desk.borne("members")) == ({}, each(2_250_000, 1_350_000, 900_000))
    with pytest.raises(Refusal, match="Nothing more is needed"):
        desk.sell("0904", 300, 300_000)
    desk.replacement("07-24")
    desk.evening("07-23")
    desk.go("07-24 08:00")
    desk.pay("replacement")
    desk.close_case()
    assert desk.layers() == {"defaulter": 20_500_000, "dedicated_1": 1_000_000, "members": 4_500_000}
    assert (held(desk.code, "0903")[BOND], desk.owed("receivable")) == (3000, {})


@pytest.mark.parametrize(("book", "bank"), [*((book, "rejects") for book in FUNDS), ("otc-2019", "returns")])
def test_a_defaulters_refund_that_does_not_reach_it_bears_the_loss(desk_for, book, bank):
    desk = desk_for(book, all_cash=True)
    world.accounts("0901")
    desk.move("0901", 3_000_000)
    assert desk.evening("07-23") == {"0901": -3_000_000}
    desk.go("07-24 08:00")
    batch = banking.batch("2025-07-24")
    desk.open()
    desk.loss(21_000_000)
    assert desk.layers() == {"defaulter": 18_000_000, "dedicated_1": 1_000_000, "members": 2_000_000}
    assert "still at the bank" in cases.closing_obstacle(desk.state)
    if bank == "rejects":
        desk.approve(batches.request_rejection(batch, reason="Stopped.", by=desk.by))
    else:
        banking.settle(batch, "2025-07-24")
        banking.take_back(banking.payment("0901"), "2025-07-24")
    assert (desk.layers(), held(desk.code, "0902")) == ({"defaulter": 21_000_000}, {"PLN": 6_000_000})
    desk.close_case()


@every_book
def test_a_defaulters_payout_in_a_prepared_batch_joins_its_contribution(desk_for, book):
    desk = desk_for(book)
    world.accounts(*EXPOSURES)
    desk.approve(payouts.prepare(desk.fund, by=desk.by))
    batch = banking.approved("2025-07-31")
    desk.open()
    with pytest.raises(Refusal, match="stale"):
        batches.send(batch, by=desk.by)
    assert ("0901" in desk.owed("payout"), held(desk.code, "0901")["PLN"]) == (False, 9_090_000)


@pytest.mark.parametrize("book", ["otc-2018", "otc-2019"])
def test_a_corrected_sale_price_gives_back_what_survivors_bore(desk_for, book):
    desk = desk_for(book)
    desk.open()
    desk.loss(21_000_000)
    desk.sell("0901", 10_000, 991_000)
    assert desk.borne("members")["0902"] == 4_959_500  # Half of 21m less 9.09m, 991,000 and 1m.
    desk.step(cases.CORRECT_SALE, sale=desk.part.sales.get(), proceeds=d(9_910_000))
    assert (desk.borne("members"), desk.waiting()) == (each(500_000, 300_000, 200_000), {})
    assert desk.part.transfers.get().amount == 9_910_000


@pytest.mark.parametrize("book", MONTHLY)
def test_what_is_given_back_pays_the_replacement_that_was_called_for_it(desk_for, book):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(25_000_000)
    desk.replacement("07-24")
    desk.loss(-4_000_000)
    assert desk.owed("replacement") == each(1_000_000, 600_000, 400_000)
    desk.loss(2_000_000)
    assert desk.state.to_replace == 2_000_000
    assert desk.evening("07-23") == {}


@pytest.mark.parametrize("book", ["clearing-2016", "lending-2022"])
def test_a_smaller_loss_is_given_back_from_the_last_layer_up(desk_for, book):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(35_500_000)
    desk.additional(2_000_000, "07-24")
    desk.go("07-24 08:00")
    desk.pay("additional", "0902")
    desk.loss(-1_000_000)
    assert desk.borne("additional") == {"0902": 500_000}
    desk.loss(-2_000_000)
    above = {"defaulter": 18_000_000, "dedicated_1": 1_000_000, "members": 12_000_000}
    assert desk.layers() == above | {"dedicated_2": 500_000, "own_capital": 1_000_000}
    assert desk.owed("additional") == {}
    with pytest.raises(Refusal, match="reduced by more"):
        desk.loss(-32_500_001)
    desk.loss(-32_500_000)
    assert (desk.layers(), held(desk.code, "0901")) == ({}, {"PLN": 18_000_000})


def test_a_returned_additional_contribution_is_no_longer_spent(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    world.accounts(*EXPOSURES)
    desk.open()
    desk.loss(34_500_000)
    desk.additional(1_000_000, "07-24")
    desk.go("07-24 08:00")
    banking.settle(banking.batch("2025-07-24"), "2025-07-24")
    assert desk.state.remaining == 0
    banking.take_back(banking.payment("0903"), "2025-07-24")
    assert (desk.borne("additional"), desk.owed("additional")) == (each(500_000, 0, 200_000), {"0903": 300_000})
    assert desk.owed("receivable") == {}


def test_new_capital_does_not_undo_additional_contributions(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    desk.open()
    desk.loss(34_500_000)
    desk.additional(1_000_000, "07-24")
    desk.resolve("own_capital", 50_000_000)
    drawing.follow_cases()
    assert (desk.layers()["own_capital"], desk.owed("additional")) == (2_000_000, each(500_000, 300_000, 200_000))


@pytest.mark.parametrize("book", ["otc-2019"])
def test_cash_that_reaches_a_defaulter_after_the_close_goes_to_those_who_bore_its_loss(desk_for, book):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(19_000_000)
    desk.close_case()
    desk.move("0901", 1_400_000)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    refund = {"met": clock.today(), "by": desk.by}
    with pytest.raises(Refusal, match="Reopen the case"):
        exits.request_refund(desk.member("0901"), **refund)
    desk.approve(cases.request_reopening(desk.state.part.case, reason="Late cash.", by=desk.by))
    assert desk.layers() == {"defaulter": 19_000_000}
    desk.close_case()
    desk.approve(exits.request_refund(desk.member("0901"), **refund))
    assert desk.owed("exit") == {"0901": -400_000}


def test_an_earlier_default_that_is_recorded_later_has_the_first_call(desk_for):
    desk = desk_for("otc-2018", all_cash=True)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    later = desk.open("0904")
    desk.loss(3_400_000)
    assert desk.layers() == {"defaulter": 2_400_000, "dedicated_1": 1_000_000}
    desk.open(day=date(2025, 7, 23))
    desk.loss(25_000_000)
    assert desk.borne("members") == each(3_000_000, 1_800_000, 1_200_000)
    desk.part = later
    assert desk.layers() == {"defaulter": 1_200_000, "members": 2_200_000}
    assert desk.borne("members") == each(1_375_000, 825_000, 0)
