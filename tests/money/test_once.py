"""Money is booked, collected and paid once, in whatever order the news of it comes."""

from datetime import date

import pytest

from backoffice.errors import Refusal
from contributions.bank import matching, queue, reconciliation
from contributions.models import Allocation, Obligation
from contributions.payments import batches
from fundadmin import verification
from tests import world
from tests.money import banking
from tests.money.banking import entry, load, payment
from tests.money.conftest import EXPOSURES
from tests.money.test_bank import at_bank, call
from tests.money.test_batches import clearing_amounts, nets
from tests.replay import replayed
from tests.reports.reading import page
from tests.world import held


def next_run():
    """0901 is then required to hold 24,750,000 and 0902 8,250,000."""
    world.resolve("OTC", "multiplier", "1.1", since="2025-07-02")
    world.run("OTC", "2025-07-02", EXPOSURES)


@pytest.mark.parametrize("amounts", [[2_500_000], [1_000_000, 1_500_000]])
def test_a_payment_confirmed_by_movements_is_not_taken_off_the_next_call(morning, amounts):
    banking.batch()
    for amount in amounts:
        world.move("OTC", "0901", "PLN", amount, "2025-07-02 08:00")
    next_run()
    assert (payment("0901").state, nets("2025-07-03")) == ("settled", [250_000, 2_250_000])


def test_a_movement_for_a_superseded_call_at_the_bank_counts_once(morning):
    banking.batch()
    next_run()
    with world.at("2025-07-03 08:00"):
        world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-03 07:00")
        assert nets("2025-07-03") == [250_000, 2_250_000]


@pytest.mark.parametrize(("code", "net", "cash"), [("0901", 2_498_000, 22_500_000), ("0902", -502_000, 7_500_000)])
def test_a_movement_equal_to_a_net_settles_each_part(morning, code, net, cash):
    clearing_amounts(f"K1,2025-07-02,OTC,{code},mtm,-2000")
    banking.batch()
    for _again in range(2):
        line = f"M1,2025-07-02 08:00,OTC,{code},PLN,{net}"
        world.load("movements", f"reference,time,fund,member,asset,quantity\n{line}\n", again=True)
    assert not Obligation.objects.live().filter(membership__code=code).exists()
    assert (held("OTC", code), at_bank(), verification.faults()) == ({"PLN": cash}, net, [])
    assert list(reconciliation.unconfirmed("PLN", around=date(2025, 7, 2)).values()) == [net]


def test_a_movement_under_the_reference_of_a_booked_bank_entry_is_skipped(morning):
    load(entry(2_500_000, call(), ref="A1"))
    world.rows("movements", "reference,time,fund,member,asset,quantity", "A1,2025-07-02 07:00,OTC,0901,PLN,2500000")
    assert held("OTC", "0901") == {"PLN": 22_500_000}


def test_a_batch_that_was_never_approved_is_not_at_the_bank(morning):
    batches.prepare(day=date(2025, 7, 2), currency="PLN", by=world.user("operations"))
    next_run()
    assert nets("2025-07-03") == [250_000, 4_750_000]


@pytest.mark.parametrize("quoting", [lambda: payment("0901"), call])
def test_undoing_a_wrong_match_leaves_the_payment_at_the_bank(morning, quoting):
    banking.batch()
    load(entry(2_500_000, quoting()))
    matching.undo(allocation=Allocation.objects.get(), by=None)
    assert (payment("0901").state, call().state, nets("2025-07-02")) == ("live", "open", [])


def test_a_return_loaded_before_its_original(morning):
    banking.batch()
    load(entry(-2_500_000, payment("0901"), reversal=True), notification=True)
    load(entry(2_500_000, payment("0901")), notification=True)
    assert (call().state, payment("0901").state, queue.waiting().count()) == ("open", "returned", 0)


def test_overlapping_statements_that_order_a_day_differently(morning):
    load(entry(5, "a"), entry(7, "b"))
    load(entry(7, "b"), entry(5, "a"), entry(1, "c"))
    assert at_bank() == 13


def test_a_notification_stands_for_one_statement_entry_only(morning):
    load(entry(5), notification=True)
    load(entry(5))
    load(entry(5), opening=5)
    assert at_bank() == 10


def test_a_notification_does_not_hide_another_entry_of_its_amount(morning):
    load(entry(5, "late", ref="A2"), notification=True)
    load(entry(5, "early", ref="A1"))
    assert at_bank() == 10


def test_a_placeholder_is_not_a_bank_reference(morning):
    load(entry(5, "a", ref="NONREF"))
    load(entry(5, "b", ref="NONREF"), opening=5)
    assert at_bank() == 10


def test_an_entry_dated_differently_in_a_notification(morning):
    load(entry(5, "a", ref="A1", day="2025-07-01"), notification=True)
    load(entry(5, "a", ref="A1"))
    assert at_bank() == 5


def test_a_statement_from_the_future_is_refused(morning):
    with pytest.raises(Refusal, match="still to come"):
        load(last="2052-07-02")


def test_consecutive_statements_that_close_on_one_balance_keep_their_entries(morning):
    load(entry(5))
    load(entry(5), entry(-5), opening=5)
    assert at_bank() == 5


@replayed
def two_calls_in_a_batch():
    """0901 is to pay 2,500,000, and 0902 100,000 after its margin."""
    clearing_amounts("K1,2025-07-02,OTC,0902,margin,600000")
    return banking.batch().reference, [(2_500_000, payment("0901").reference), (100_000, payment("0902").reference)]


def collected_once():
    assert (at_bank(), queue.waiting().count(), Obligation.objects.live().count()) == (2_600_000, 0, 0)
    assert verification.faults() == []


@pytest.mark.parametrize("notified", [0, 1, 2])
@pytest.mark.parametrize("itemised", [False, True])
def test_a_batch_that_is_stated_as_one_sum_and_notified_singly_is_booked_once(morning, notified, itemised):
    batch, parts = two_calls_in_a_batch()
    notifications = [banking.camt(entry(*part, ref=f"N{part[0]}"), notification=True) for part in parts]
    statement = banking.camt(entry(2_600_000, batch, ref="S1", details=parts if itemised else ()))
    for file in [*notifications[:notified], statement, *notifications[notified:], statement]:
        world.load("bank", file, again=True)
    collected_once()


@pytest.mark.parametrize("order", [1, -1])
def test_a_batch_that_is_notified_as_one_sum_and_stated_singly_is_booked_once(morning, order):
    batch, parts = two_calls_in_a_batch()
    notification = banking.camt(entry(2_600_000, batch, ref="N1"), notification=True)
    for file in [notification, banking.camt(*(entry(*part, ref=f"S{part[0]}") for part in parts))][::order]:
        world.load("bank", file)
    collected_once()


def test_a_payment_made_again_beside_its_batch_is_booked(morning):
    batch, parts = two_calls_in_a_batch()
    load(entry(*parts[1], ref="N1"), notification=True)
    load(entry(2_600_000, batch, ref="S1"), entry(*parts[1], ref="S2"))
    assert at_bank() == 2_700_000


@pytest.mark.parametrize("told_by", ["bank", "movement"])
def test_a_call_paid_on_time_and_booked_after_the_next_run_shows_as_paid(morning, told_by):
    first = call()
    next_run()
    with world.at("2025-07-03 07:00"):
        if told_by == "bank":
            load(entry(2_500_000, first))
        else:
            world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-02 08:20")
        first.refresh_from_db()
        assert (first.state, call().status, call().outstanding.amount) == ("settled", "part_paid", 2_250_000)
        assert verification.faults() == []


def test_operators_see_a_payment_that_never_left_the_bank(morning, signed_in):
    banking.batch()
    warning = "The bank has not confirmed 2 payments of 2 Jul 2025."
    assert warning not in page(signed_in("operations"), "home")
    next_run()
    with world.at("2025-07-03 07:00"):
        assert warning in page(signed_in("operations"), "home")
        assert "2,500,000.00 PLN already at the bank" in page(signed_in("operations"), "morning")


def test_the_approver_of_a_match_sees_whose_call_it_is_and_the_excess(morning, signed_in):
    load(entry(3_000_000, "no reference", payer=banking.iban(902)))
    values = {"amount": world.d(3_000_000), "destination": "", "membership": None, "fund": None, "memo": "Asked"}
    asked = queue.request_assignment(queue.waiting().get(), obligation=call(), by=world.user("operations"), **values)
    text = world.text(signed_in(world.user("operations", 2)).get(asked.get_absolute_url()))
    for shown in ("Example 0902 S.A.", "Example 0901 S.A.", "Outstanding 2,500,000.00 PLN", "more than is outstanding"):
        assert shown in text
