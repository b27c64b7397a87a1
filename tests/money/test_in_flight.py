"""Nothing is paid twice, or on stale facts, whatever the bank does and whenever its news comes."""

import pytest

from backoffice.errors import Refusal
from collateral.models import Entry
from contributions.assets import instructions
from contributions.bank import matching, queue
from contributions.lifecycle import takeovers
from contributions.models import Allocation, Instruction, Obligation
from contributions.payments import batches
from contributions.position import positions
from tests import world
from tests.lifecycle import story
from tests.money import banking
from tests.money.banking import entry, load, payment
from tests.money.steps import both_paid, cash, correct, deposit, live, mails, nets, next_run, operator, reverse
from tests.money.test_batches import clearing_amounts
from tests.world import BOND, at, moment, owed

pytestmark = pytest.mark.usefixtures("sound_books")
MISSED = moment("2025-07-02 08:30")


@pytest.mark.parametrize(
    ("required", "left"),
    [
        (21_600_000, [("0901", "shortfall", 1_600_000)]),
        (22_500_000, [("0901", "shortfall", 2_500_000)]),
        (23_000_000, [("0901", "call", 500_000), ("0901", "shortfall", 2_500_000)]),
    ],
)
def test_a_debit_returned_after_the_next_run_is_overdue_at_once(required, left):
    both_paid()
    first, debit = owed("OTC", "0901"), payment("0901")
    next_run(required, 7_500_000)
    with at("2025-07-03 07:30"):
        banking.take_back(debit, "2025-07-03")
        first.refresh_from_db()
        assert (live(), first.paid.amount, first.state) == (left, 0, "superseded")
        assert owed("OTC", "0901").overdue_at(moment("2025-07-03 07:30")) == (left[-1][2], MISSED)
        assert nets("2025-07-03") == {"0901": required - 20_000_000}
        assert mails("has returned a payment") == 1 and "returned payment" in story.told("0901")
    assert owed("OTC", "0901").pk > first.pk and not Obligation.objects.filter(
        kind="refund", membership__code="0901"
    ).exclude(paid=0)


def test_a_return_smaller_than_the_refund_leaves_the_rest_of_it():
    both_paid()
    debit = payment("0901")
    next_run(19_000_000, 7_500_000)
    with at("2025-07-03 07:30"):
        banking.take_back(debit, "2025-07-03")
        assert nets("2025-07-03") == {"0901": -1_000_000}


def test_the_next_call_inherits_what_a_return_made_overdue():
    both_paid()
    debit = payment("0901")
    next_run(21_600_000, 7_500_000)
    with at("2025-07-03 07:30"):
        banking.take_back(debit, "2025-07-03")
    next_run(22_000_000, 7_500_000, "2025-07-03")
    assert live() == [("0901", "call", 2_000_000)]
    assert owed("OTC", "0901").arrears(moment("2025-07-03 20:00")) == ((MISSED, 1_600_000),)


def test_a_return_that_a_run_does_not_see_stays_owed_once():
    both_paid()
    debit = payment("0901")
    next_run(22_500_000, 7_500_000)
    with at("2025-07-04 07:30"):  # The run of 3 July is late.
        banking.take_back(debit, "2025-07-04")
        world.stress("OTC", "2025-07-03", {"0901": 30_000_000, "0902": 10_000_000})
        world.command("update", "OTC", "2025-07-03")
        assert live() == [("0901", "shortfall", 2_500_000)] and owed("OTC", "0901").due == MISSED


def test_a_match_that_was_taken_for_a_return_is_undone_whole():
    both_paid()
    debit = payment("0901")
    next_run(21_600_000, 7_500_000)
    with at("2025-07-03 07:30"):
        banking.take_back(debit, "2025-07-03")
        matching.undo(allocation=Allocation.objects.latest("id"), by=None)
        assert (live(), payment("0901").state) == ([("0901", "excess", -900_000)], "settled")
        assert nets("2025-07-03") == {}  # It waits while the entry is in the queue.
        found = queue.waiting().get()
        [proposal] = (each for each in queue.proposals(found) if "Reverses" in each.label)
        queue.accept(found, proposal.key, by=operator())
        assert (nets("2025-07-03"), payment("0901").state) == ({"0901": 1_600_000}, "returned")


def test_a_refund_that_comes_back_after_the_next_run_is_owed_again():
    both_paid()
    transfer = payment("0902")
    next_run(22_500_000, 7_500_000)
    with at("2025-07-03 07:30"):
        banking.take_back(transfer, "2025-07-03")
        assert live() == [("0902", "excess", -500_000)]


def test_the_return_of_a_debit_that_was_loaded_as_a_movement():
    banking.batch()
    world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-02 07:00")
    load(entry(2_500_000, payment("0901"), ref="A"), notification=True)
    queue.accept(found := queue.waiting().get(), queue.proposals(found)[0].key, by=operator())
    banking.take_back(payment("0901"))
    assert (cash("0901"), payment("0901").state, nets("2025-07-02")) == (20_000_000, "returned", {"0901": 2_500_000})
    assert not queue.waiting()


def test_a_correction_counts_what_was_paid_in_either_direction():
    both_paid()
    correct(18_000_000, 12_000_000)
    assert nets("2025-07-03") == {"0901": -4_500_000, "0902": 4_500_000}
    with at("2025-07-03 08:00"):
        banking.settle(banking.batch("2025-07-03"), "2025-07-03")
    assert (cash("0901"), cash("0902"), live()) == (18_000_000, 12_000_000, [])


def test_a_correction_leaves_an_unchanged_call_alone():
    batch, call = banking.approved(), owed("OTC", "0901")
    batches.leave_out(payment("0902"), reason="Asked.", by=operator())
    correct(22_500_000, 7_000_000)
    same = owed("OTC", "0901")
    batch.refresh_from_db()
    assert (same.reference, same.due, same.line.run.version, batch.state) == (call.reference, MISSED, 2, "approved")
    assert live() == [("0901", "call", 2_500_000), ("0902", "refund", -1_000_000)]


def test_debits_that_settle_after_a_correction_go_back_as_far_as_they_were_too_much():
    batch = banking.batch()
    correct(20_700_000, 7_500_000)
    assert nets("2025-07-03") == {}
    banking.settle(batch)
    assert live() == [("0901", "excess", -1_800_000)]
    old, new = Obligation.objects.filter(kind="call").order_by("id")
    assert (old.paid.amount, new.paid.amount) == (2_500_000, 700_000)


def test_what_was_returned_as_too_much_is_called_back_if_the_debit_bounces():
    banking.settle(banking.batch())
    debit = payment("0901")
    correct(20_700_000, 7_500_000)
    with at("2025-07-03 08:00"):
        banking.settle(banking.batch("2025-07-03"), "2025-07-03")
        banking.take_back(debit, "2025-07-03")
        assert nets("2025-07-03") == {"0901": 2_500_000}


@pytest.mark.parametrize("instructed", [False, True])
def test_a_deposit_does_not_reopen_a_refund_that_was_paid(instructed):
    both_paid()
    if instructed:
        load(entry(1_000_000, deposit("0902", 1_000_000).obligation), notification=True)
    else:
        world.move("OTC", "0902", "PLN", 1_000_000, "2025-07-02 07:59")
    assert (live(), cash("0902")) == ([], 8_500_000)


@pytest.mark.parametrize(
    ("amount", "collected"), [(1_000_000, 2_500_000), (2_500_000, 2_500_000), (4_000_000, 4_000_000)]
)
@pytest.mark.parametrize("days", [["2025-07-03"], ["2025-07-02", "2025-07-03"]])
def test_a_deposit_answers_the_call_and_is_collected_once(amount, collected, days):
    instruction = deposit("0901", amount)
    for day in days:
        with at(f"{day} 08:10"):
            if nets(day):
                banking.settle(banking.batch(day), day)
    instruction.refresh_from_db()
    assert (cash("0901") - 20_000_000, live(), instruction.state) == (collected, [], "done")


def test_a_deposit_that_the_member_transfers_pays_the_call_and_a_return_reopens_both():
    reference = deposit("0901", 2_500_000).obligation
    load(entry(2_500_000, reference), notification=True)
    assert "0901" not in nets("2025-07-03")
    load(entry(-2_500_000, reference, reversal=True), notification=True)
    assert (nets("2025-07-03")["0901"], Instruction.objects.get().state) == (2_500_000, "pending")


def test_a_deposit_in_an_unsent_batch_can_be_cancelled_but_not_one_at_the_bank():
    first = deposit("0902", 100)
    batch = banking.approved("2025-07-03")
    instructions.cancel(first, by=operator())
    batch.refresh_from_db()
    second = deposit("0902", 200)
    banking.batch("2025-07-03")
    with pytest.raises(Refusal, match="under way"):
        instructions.cancel(second, by=operator())
    assert batch.state == "stale"


def test_a_member_that_pays_while_its_debit_is_at_the_bank_gets_the_second_back():
    batch = banking.batch()
    load(entry(2_500_000, owed("OTC", "0901")), notification=True)
    assert [each.beyond for each in positions.of(world.membership("OTC", "0901")).dues] == [2_500_000]
    banking.settle(batch)
    assert (live(), owed("OTC", "0901", "call").paid.amount) == ([("0901", "excess", -2_500_000)], 2_500_000)


@pytest.mark.parametrize(("code", "left"), [("0901", ("excess", -2_500_000)), ("0902", ("shortfall", 500_000))])
def test_a_payment_that_the_bank_makes_twice_is_booked_and_comes_back(code, left):
    both_paid()
    load(entry(payment(code).amount.amount, payment(code), ref="AGAIN"), notification=True)
    assert live() == [(code, *left)]
    banking.take_back(payment(code))
    assert (live(), payment(code).state) == ([], "settled")


def test_a_payment_that_was_given_up_and_is_made_after_all():
    banking.batch()
    first = payment("0902")
    world.approve(batches.request_recall(first, reason="Recalled.", by=operator()))
    banking.settle(banking.batch())
    load(entry(-500_000, first, ref="LATE"), notification=True)
    assert ("0902", "shortfall", 500_000) in live()


@pytest.mark.parametrize("backdated", [True, False])
def test_reversing_a_net_that_was_booked_by_mistake_leaves_all_as_before(backdated):
    clearing_amounts("K1,2025-07-02,OTC,0901,mtm,-2000")
    banking.batch()
    before = live()
    world.move("OTC", "0901", "PLN", 2_498_000, "2025-07-02 07:00")
    reverse(Entry.objects.filter(event="movement").latest("id"), backdated)
    assert (live(), cash("0901"), world.held("OTC", "0901", "clearing")) == (before, 20_000_000, {})
    assert (payment("0901").state, nets("2025-07-02")) == ("live", {})


def test_a_partial_takeover_leaves_what_is_on_its_way_to_the_member(db):
    """0901 holds 22,500,000 and is to get 10,500,000 back. The portfolio taken over has four fifths of its exposure."""
    both_paid()
    rows = [("0901", "big", 24_000_000), ("0901", "small", 6_000_000), ("0902", "own", 10_000_000)]
    lines = [f"2025-07-02,OTC,{code},{code}-{name},own,{loss},0" for code, name, loss in rows]
    world.resolve("OTC", "window_days", 1, since="2025-07-02")
    with at("2025-07-02 19:00"):
        world.rows("stress", "date,fund,member,portfolio,kind,stress_loss,initial_margin", *lines)
    world.resolve("OTC", "fixed_contribution", 12_000_000, since="2025-07-02", member="0901")
    world.run("OTC", "2025-07-02")
    with at("2025-07-03 08:00"):
        batch, acquirer = banking.batch("2025-07-03"), story.code_of("0950")
        world.approve(takeovers.request(world.membership("OTC", "0901"), acquirer, ["0901-BIG"], by=operator()))
        banking.settle(batch, "2025-07-03")
    assert (cash("0901"), cash("0950"), live()) == (2_400_000, 9_600_000, [])


def test_a_return_that_overdraws_is_booked_as_a_receivable_and_collected():
    both_paid()
    debit = payment("0901")
    next_run(1_000_000, 7_500_000)
    with at("2025-07-03 08:00"):
        banking.settle(banking.batch("2025-07-03"), "2025-07-03")
        banking.take_back(debit, "2025-07-03")
        assert (cash("0901"), live()) == (-1_500_000, [("0901", "receivable", 2_500_000)])
        assert owed("OTC", "0901").status == "overdue"
    run = next_run(1_000_000, 7_500_000, "2025-07-03")
    assert (world.amounts(run, "adjustment")["0901"], live()) == (2_500_000, [("0901", "call", 2_500_000)])
    assert "-1500000.00" not in world.command(
        "waterfall", "OTC", "2025-07-03", "--defaulter", "0902", "--loss", "9000000"
    )


def test_bonds_that_a_reversal_overdraws_are_owed_in_kind(signed_in):
    world.bond()
    world.move("OTC", "0902", BOND, 100, "2025-07-02 07:00")
    mistake = Entry.objects.latest("id")
    world.move("OTC", "0902", BOND, -40, "2025-07-02 07:30")
    reverse(mistake, backdated=False)
    claim = Instruction.objects.get()
    assert (claim.quantity, claim.origin, nets("2025-07-02")) == (40, "overdrawn", {"0901": 2_500_000})
    with pytest.raises(Refusal, match="owed to the fund"):
        instructions.cancel(claim, by=world.member_user("0902"))
    world.price("2025-07-02")
    line = world.line(next_run(22_500_000, 8_000_000), "0902")
    assert line.adjustment.amount == 36_000
    assert signed_in("operations").get(line.get_absolute_url()).status_code == 200
    with at("2025-07-03 07:00"):
        instructions.confirm(claim, by=operator())
    assert (world.held("OTC", "0902"), Instruction.objects.get().state) == ({"PLN": 8_000_000}, "done")


def test_a_movement_may_not_overdraw():
    with pytest.raises(Refusal, match="below zero"):
        world.move("OTC", "0902", "PLN", -8_000_001, "2025-07-02 07:00")


def test_a_call_stays_owed_while_updates_are_suspended():
    call = owed("OTC", "0901")
    world.resolve("OTC", "updates_suspended", "yes", since="2025-07-02", until="2025-07-02")
    world.run("OTC", "2025-07-02", {"0901": 30_000_000, "0902": 10_000_000})
    with at("2025-07-03 08:00"):
        assert (owed("OTC", "0901"), owed("OTC", "0901").status) == (call, "overdue")
        assert nets("2025-07-03") == {"0901": 2_500_000, "0902": -500_000}
    next_run(23_000_000, 7_500_000, "2025-07-03")
    assert owed("OTC", "0901").arrears(moment("2025-07-03 20:00")) == ((MISSED, 2_500_000),)


def test_history_that_is_run_after_it_was_loaded_owes_only_what_each_run_asked():
    world.members("LENDING", "0901")
    with at("2025-07-08 07:00"):
        for amount, time in ((3_000_000, "06-02"), (-1_000_000, "07-02"), (-1_900_000, "07-07")):
            world.move("LENDING", "0901", "PLN", amount, f"2025-{time} 07:00")
        for day in ("2025-07-01", "2025-07-02"):
            world.stress("LENDING", day, {"0901": 2_000_000})
        world.command("update", "LENDING", "2025-07-01", "--through", "2025-07-02")
    assert list(Obligation.objects.filter(membership__fund__code="LENDING").values_list("kind", "state")) == [
        ("refund", "settled")
    ]
