"""Each test holds one guard in place: `make mutate` removes the guard, and requires the test to fail."""

from datetime import date

import pytest

from backoffice import approvals
from collateral import register
from collateral.models import Event
from contributions.assets import deposits, instructions
from contributions.lifecycle import takeovers
from contributions.models import Batch, Obligation
from contributions.payments import batches, settling
from contributions.reserve import income, payouts
from fundadmin.demo.bank import iban
from funds import lookup
from participants import bank_accounts
from participants.models import InstitutionCode
from tests import world
from tests.defaults.desk import Desk
from tests.lifecycle import story
from tests.lifecycle.story import refused
from tests.money import banking
from tests.money.steps import cash, live, nets, next_run, operator
from tests.world import BOND, at, d, membership


@pytest.mark.parametrize("code", ["0901", "0902"], ids=["debit", "transfer"])
def test_a_batch_with_a_replaced_account_is_not_approved(sound_books, code):
    request = batches.prepare(day=date(2025, 7, 2), currency="PLN", by=operator())
    member = membership("OTC", code).member
    bank_accounts.register(member=member, currency="PLN", iban=iban(7777), mandate="NEW", by=None)
    with refused("Its account has changed"):
        world.approve(request)
    assert Batch.objects.get().approved is None


def test_a_superseded_refund_is_not_paid_twice(sound_books):
    """0902's 500,000 is still at the bank when the next run, which has not seen it, makes the refund 800,000."""
    batch = banking.batch()
    next_run(22_500_000, 7_200_000)
    with at("2025-07-03 08:00"):
        assert nets("2025-07-03") == {"0902": -300_000}
        banking.settle(batch, "2025-07-03")
        assert nets("2025-07-03") == {"0902": -300_000}
        banking.settle(banking.batch("2025-07-03"), "2025-07-03")
        assert (cash("0902"), live()) == (7_200_000, [])


def test_an_exit_waits_for_a_payment_at_the_bank(sound_books):
    """Otherwise 0902 would get all its 8,000,000 as well as the refund of 500,000."""
    batch = banking.batch()
    story.leave("OTC", "0902", "2025-07-02")
    world.run("OTC", "2025-07-02", {"0901": 30_000_000, "0902": 10_000_000})
    with refused("still at the bank"):
        story.refund("OTC", "0902", "2025-07-03 09:00")
    with at("2025-07-03 10:00"):
        banking.settle(batch, "2025-07-03")
    story.refund("OTC", "0902", "2025-07-03 11:00")
    assert world.owed("OTC", "0902", "exit").amount.amount == -7_500_000


def test_a_takeover_waits_for_a_payment_at_the_bank(sound_books):
    """Otherwise the bank would pay 0902's refund of 500,000 from a contribution that has been emptied."""
    source, acquirer = membership("OTC", "0902"), InstitutionCode.objects.get(code="0901")
    batch = banking.batch()
    with refused("still open"):
        takeovers.request(source, acquirer, [], by=operator())
    banking.settle(batch)
    world.approve(takeovers.request(source, acquirer, [], by=operator()))
    assert (cash("0901"), cash("0902")) == (30_000_000, 0)


def test_a_stale_payout_is_not_approved(db):
    """0901 has 3,600 of June's revenue of 5,100. After the payout is prepared, as much again is recorded for May."""
    fund = lookup.fund_named(story.opening("otc-2019"))
    story.revenue(fund.code)
    with at("2025-07-07 09:00"):
        request = payouts.prepare(fund, by=operator())
        may = {"first": date(2025, 5, 1), "last": date(2025, 5, 31), "received": date(2025, 7, 7)}
        amounts = {"basic": d(5100), "reserve": d(0), "currency": "PLN"}
        world.approve(income.request_revenue(fund=fund, reference="MAY", by=operator(), **may, **amounts))
        with refused("The shares have changed"):
            world.approve(request)
        assert not Obligation.objects.filter(kind="payout").exists()
        approvals.reject(request, by=world.user("operations", 2), comment="Stale.")
        world.approve(payouts.prepare(fund, by=operator()))
    assert world.owed("OTC", "0901", "payout").amount.amount == -7200


def test_nobody_confirms_their_own_transfer(db):
    fund = story.opening("otc-2019")
    story.evening(fund, "2025-07-01")
    with at("2025-07-02 09:00"):
        deposit = deposits.instruct(membership(fund, "0901"), asset=BOND, quantity=d(50), account="A", by=operator())
        with refused("another operator must confirm it"):
            instructions.confirm(deposit, by=operator())
        assert world.held(fund, "0901")[BOND] == 1000
        instructions.confirm(deposit, by=world.user("operations", 2))
    assert world.held(fund, "0901")[BOND] == 1050


def test_the_cash_of_a_swap_does_not_pay_a_call(sound_books):
    """It takes the place of securities, so it leaves the contribution as short as it was."""
    settling.book("swap:1", Event.SWAP, register.transfer(membership("OTC", "0901"), "PLN", d(900_000)), by=operator())
    assert cash("0901") == 20_900_000
    assert live() == [("0901", "call", 2_500_000), ("0902", "refund", -500_000)]


def test_a_default_does_not_draw_cash_that_is_due_back(db):
    """0904 is to bear 1,200,000. Of its 1,100,000 in cash, 500,000 is a refund, so only 600,000 can be taken."""
    with Desk() as desk:
        desk.set_up("otc-2019")
        world.move(desk.code, "0904", "PLN", 500_000, "2025-07-23 09:00")
        assert desk.evening("07-23") == {"0904": -500_000}
        desk.go("07-24 08:00")
        desk.reach_members(6_000_000)
        assert world.held(desk.code, "0904").get("PLN", 0) == 500_000
        desk.check_books()
