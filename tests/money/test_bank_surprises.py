"""Returns that do not fit, reports that contradict each other, and money for those who have gone."""

from datetime import date

import pytest

from collateral.models import Entry
from contributions.assets import withdrawals
from contributions.bank import queue
from contributions.lifecycle import takeovers
from contributions.payments import batches
from contributions.runs import corrections
from funds import lookup
from participants import bank_accounts
from tests import world
from tests.lifecycle import story
from tests.money import banking
from tests.money.banking import entry, load, pain002, payment
from tests.money.steps import both_paid, correct, live, nets, next_run, operator, reverse
from tests.money.test_batches import clearing_amounts
from tests.world import at, membership


def took_back(amount, reference):
    load(entry(-amount, reference, day="2025-07-03", reversal=True, ref="R"), first="2025-07-03", notification=True)


def test_a_return_with_a_fee_is_a_return(sound_books):
    both_paid()
    next_run(21_600_000, 7_500_000)
    with at("2025-07-03 07:30"):
        took_back(2_500_015, payment("0901"))
        assert live() == [("0901", "shortfall", 1_600_000)]
        assert queue.waiting().get().unmatched.amount == -15


def test_nothing_goes_to_a_member_whose_debit_an_unmatched_return_names(sound_books):
    both_paid()
    debit = payment("0901")
    next_run(21_600_000, 7_000_000)
    with at("2025-07-03 07:30"):
        batch = banking.approved("2025-07-03")
        took_back(1_000_000, debit)
        batch.refresh_from_db()
        assert (batch.state, nets("2025-07-03")) == ("stale", {"0902": -500_000})


def test_a_batch_booked_as_one_sum_is_returned_as_one(sound_books):
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,900000")
    batch = banking.batch()
    load(entry(2_900_000, f"{batch}-DD", ref="S"), notification=True)
    with at("2025-07-03 07:30"):
        took_back(2_900_000, f"{batch}-DD")
        assert nets("2025-07-03") == {"0901": 2_500_000, "0902": 400_000}
        assert not queue.waiting().exists()


@pytest.mark.parametrize("reason", ["AM05", "DU04"])
def test_the_rejection_of_a_second_copy_frees_nothing(sound_books, reason):
    batch = banking.batch()
    world.load("payment-status", pain002(f"{batch}-TRF", "RJCT", reason=reason))
    assert nets("2025-07-02") == {}


@pytest.mark.parametrize("how", ["by hand", "report", "one sum"])
def test_a_batch_marked_as_rejected_by_mistake_is_not_sent_twice(sound_books, signed_in, how):
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,900000")
    first = banking.batch()
    world.approve(batches.request_rejection(first, reason="The wrong batch.", by=operator()))
    second = banking.approved()
    if how == "by hand":
        world.send(
            signed_in("operations"), "batch-restore", first.pk, payments=[each.pk for each in first.payments.all()]
        )
    elif how == "report":
        world.load("payment-status", pain002(f"{first}-DD", "ACSC"))
    else:
        load(entry(2_900_000, f"{first}-DD", ref="S"), notification=True)
    second.refresh_from_db()
    assert (second.state, nets("2025-07-02")) == ("stale", {})


def test_an_earlier_acceptance_does_not_undo_a_rejection(sound_books):
    batch = banking.batch()
    for status in ("RJCT", "ACTC"):
        world.load("payment-status", pain002(f"{batch}-TRF", status))
    assert nets("2025-07-02") == {"0902": -500_000}


def test_a_rejection_outlasts_a_movement_booked_by_mistake(sound_books):
    batch = banking.batch()
    world.move("OTC", "0902", "PLN", -500_000, "2025-07-02 07:00")
    world.load("payment-status", pain002(f"{batch}-TRF", "RJCT"))
    reverse(Entry.objects.filter(event="movement").latest("id"))
    assert nets("2025-07-02") == {"0902": -500_000}


def test_a_members_own_transfer_leaves_the_whole_debit_at_the_bank(sound_books):
    batch = banking.batch()
    world.move("OTC", "0901", "PLN", 1_000_000, "2025-07-02 07:00")
    banking.settle(batch)
    assert live() == [("0901", "excess", -1_000_000)]


def test_rebuilding_does_not_delay_what_is_unchanged(sound_books):
    stale = banking.approved()
    correct(22_500_000, 7_000_000)
    new = world.approve(batches.rebuild(stale, by=operator()))
    assert (new.date, new.payments.get().amount.amount) == (date(2025, 7, 2), 2_500_000)


def test_operations_are_told_to_stop_a_transfer_to_a_replaced_account(sound_books, signed_in):
    batch = banking.batch()
    bank_accounts.register(member=membership("OTC", "0902").member, currency="PLN", iban=banking.iban(77), by=None)
    for address in ("/", batch.get_absolute_url()):
        assert f"Ask the bank to stop payment {payment('0902')}" in world.text(
            signed_in("operations").get(address, follow=True)
        )


@pytest.mark.parametrize("run_first", [False, True])
@pytest.mark.parametrize("gone", ["exit", "takeover"])
def test_a_refund_that_comes_back_is_owed_to_a_member_that_has_gone(sound_books, gone, run_first):
    both_paid()
    refund, exposures = payment("0902"), {"0901": 30_000_000}
    if gone == "exit":
        story.leave("OTC", "0902", "2025-07-02")
    next_run(22_500_000, 7_500_000)
    if gone == "exit":
        story.refund("OTC", "0902", "2025-07-03 09:00")
    else:
        with at("2025-07-03 08:00"):
            world.approve(takeovers.request(membership("OTC", "0902"), story.code_of("0950"), [], by=operator()))
        exposures["0950"] = 10_000_000
    if run_first:
        world.run("OTC", "2025-07-03", exposures)
    with at("2025-07-04 08:00" if run_first else "2025-07-03 10:00"):
        banking.take_back(refund, "2025-07-04" if run_first else "2025-07-03")
    world.run("OTC", "2025-07-04" if run_first else "2025-07-03", exposures)
    assert ("0902", "excess", -500_000) in live()


@pytest.mark.parametrize(("surprise", "adjustment"), [("returned", 360_000), ("twice", -360_000)])
def test_the_tolerance_does_not_swallow_what_the_bank_has_reopened(db, surprise, adjustment):
    fund = story.opening("clearing-2016")
    story.evening(fund, "2025-06-30")
    instruction = story.withdraw(fund, 400, "2025-07-01 10:00")
    story.evening(fund, "2025-07-01")
    with at("2025-07-02 08:00"):
        banking.settle(banking.batch())
    story.evening(fund, "2025-07-02")
    with at("2025-07-03 08:00"):
        if surprise == "returned":
            banking.take_back(payment("0901"), "2025-07-03")
        else:
            load(entry(360_000, payment("0901"), day="2025-07-03", ref="AGAIN"), first="2025-07-03", notification=True)
    story.evening(fund, "2025-07-03")
    with at("2025-07-04 08:00"):
        assert nets("2025-07-04") == {"0901": adjustment}
        assert bool(withdrawals.obstacle(instruction)) == (surprise == "returned")
        assert list(corrections.differences(lookup.fund_named(fund), date.min)) == []
