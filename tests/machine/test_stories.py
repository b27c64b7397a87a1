"""Short stories in which the product and the model of the bank must agree. `opening` has the first morning's amounts."""

import pytest

from contributions.models import Obligation
from tests.machine.machine import walking

pytestmark = pytest.mark.django_db


def test_a_margin_for_a_defaulter_that_the_bank_rejects_is_cancelled_like_one_that_was_never_sent():
    with walking() as walk:
        walk.a_margin_is_handed_over("OTC", "0903", 1_000_000, sign=-1)
        walk.all_that_is_due_is_sent()
        walk.a_member_defaults("OTC", "0903", depth="members")
        walk.the_bank_rejects("0903")
        assert not Obligation.objects.live().filter(kind="margin")


def test_a_coupon_on_bonds_that_are_sold_and_not_delivered_is_booked():
    with walking() as walk:
        walk.a_member_defaults("CLEARING", "0901", depth="members")
        walk.bonds_are_sold()
        walk.a_coupon_comes()


def test_the_banks_report_on_the_payment_to_the_clearing_system_is_read():
    with walking() as walk:
        walk.a_member_defaults("OTC", "0903", depth="defaulter")
        walk.the_clearing_system_is_paid()
        walk.deliver(walk.bank.report(walk.bank.transfers, "ACCP", "transaction"))


def test_a_members_transfer_of_more_than_its_call_leaves_the_debit_at_the_bank():
    with walking() as walk:
        walk.all_that_is_due_is_sent()
        walk.a_members_transfer_is_loaded_as_a_movement("LENDING", "0903", 200_000)
