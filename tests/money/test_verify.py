"""`verify` checks that the books make sense, and the scheduler runs it."""

import pytest
from django.db.models import Max

from backoffice.formats import pln
from collateral import register
from collateral.models import Entry
from contributions.models import Obligation, Upgrade
from contributions.payments import obligations, upgrade
from fundadmin import verification
from participants.models import Membership
from reports.models import Verification
from tests import world
from tests.money import banking
from tests.money.steps import both_paid, correct, mails, next_run, operator
from tests.money.test_batches import clearing_amounts
from tests.reports.reading import page
from tests.world import at, d, moment, owed


def payable_to_a_defaulter():
    Membership.objects.filter(code="0902").update(defaulted_on="2025-07-02")


def payout_of_nothing():
    payout = Obligation(
        membership=world.membership("OTC", "0902"), kind="payout", amount=pln(-5), due=moment("2025-07-02 08:30")
    )
    obligations.issue([payout], by=None)


def refund_beyond_the_holding():
    register.book("drawn", "use", register.transfer(world.membership("OTC", "0902"), "PLN", d(-7_600_000)), by=None)


def paid_without_a_settlement():
    Obligation.objects.filter(kind="call").update(paid=5, state="part_paid")


def over_collected_and_kept():
    both_paid()
    correct(20_700_000, 7_500_000)
    Obligation.objects.filter(kind="excess").update(state="superseded", closed=moment("2025-07-02 08:00"))


def short_and_not_called():
    Obligation.objects.filter(kind="call").update(state="superseded", closed=moment("2025-07-02 08:00"))


def set_off_left_from_a_reversed_entry():
    clearing_amounts("K1,2025-07-02,OTC,0901,mtm,-2000")
    banking.batch()
    world.move("OTC", "0901", "PLN", 2_498_000, "2025-07-02 07:00")
    wrong = Entry.objects.filter(event="movement").latest("id")
    register.post(
        [register.Booking("reversal", "movement", wrong.time, register.opposite_legs(wrong), reverses=wrong)], by=None
    )


NONSENSE = {
    payable_to_a_defaulter: "OTC 0902 is in default, yet",
    payout_of_nothing: "OTC 0902 is owed 5.00 PLN more than is held",
    refund_beyond_the_holding: "OTC 0902 is owed 100,000.00 PLN more than is held",
    paid_without_a_settlement: "differs from the register",
    over_collected_and_kept: "1,800,000.00 PLN too much, which is not owed back",
    short_and_not_called: "OTC 0901 is 2,500,000.00 PLN short",
    set_off_left_from_a_reversed_entry: "was reversed, but what it paid still stands",
}


def said(findings):
    return " ".join(" ".join(findings).split())


@pytest.mark.parametrize("spoil", NONSENSE)
def test_nonsense_fails_unless_it_was_booked_before_the_upgrade(morning, spoil):
    assert verification.faults() == []
    spoil()
    assert NONSENSE[spoil] in said(verification.faults())
    entry, obligation = (model.objects.aggregate(last=Max("id"))["last"] for model in (Entry, Obligation))
    Upgrade.objects.create(last_entry=entry, last_obligation=obligation)
    assert verification.faults() == [] and NONSENSE[spoil] in said(verification.warnings())


def test_the_scheduler_verifies_each_new_day_and_run_and_alerts_operations(morning, signed_in):
    operator()
    verification.check_new()
    verification.check_new()
    assert Verification.objects.count() == 1
    next_run(24_000_000, 7_000_000)
    Obligation.objects.filter(pk=owed("OTC", "0901").pk).update(paid=5)
    with at("2025-07-02 19:01"):
        verification.check_new()
        assert mails("do not verify") == 1 and "The books do not verify: What is paid" in page(
            signed_in("operations"), "home"
        )
    Obligation.objects.filter(pk=owed("OTC", "0901").pk).update(paid=0)
    for time, checks in (("02 19:02", 2), ("02 19:20", 3), ("02 23:00", 3), ("03 00:01", 4)):
        with at(f"2025-07-{time}"):
            verification.check_new()
        assert Verification.objects.count() == checks
    assert "do not verify" not in page(signed_in("operations"), "home")


def test_an_upgrade_finishes_a_reversal_that_stopped_half_way(morning):
    set_off_left_from_a_reversed_entry()
    Upgrade.objects.create(last_entry=register.last_entry(), last_obligation=Obligation.objects.latest("id").pk)
    upgrade.catch_up()
    assert (banking.payment("0901").state, world.held("OTC", "0901")) == ("live", {"PLN": 20_000_000})
    assert verification.faults() == []
