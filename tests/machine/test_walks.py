"""Scripted walks through the machine's own rules, under all its checks. `opening` has the first morning's amounts."""

import pytest

from tests.machine import records
from tests.machine.machine import walking

pytestmark = pytest.mark.django_db


def sent_for(walk, fund, code):
    return [share for order in walk.bank.orders if (share := walk.oracle.share(order, (fund, code)))]


def later_orders(walk, order):
    """Of the same member."""
    return [each.iban for each in walk.bank.orders[walk.bank.orders.index(order) + 1 :]].count(order.iban)


def test_a_member_whose_debit_comes_back_after_the_next_run_gets_no_refund():
    with walking() as walk:
        walk.all_that_is_due_is_sent()
        walk.the_bank_executes_all()
        walk.the_day_ends("OTC", "0901", percent=95)
        assert walk.oracle.statements["OTC", "0901"].adjustment < 0
        walk.the_bank_returns_one("0901", nth=1)
        assert walk.bank.lines[-1].amount == -2_500_000
        walk.all_that_is_due_is_sent()
        assert min(sent_for(walk, "OTC", "0901")) > 0


def test_a_refund_stays_paid_when_the_member_then_pays_in():
    with walking() as walk:
        walk.all_that_is_due_is_sent()
        walk.the_bank_executes_all()
        walk.a_members_transfer_is_loaded_as_a_movement("OTC", "0902", 1_000_000)
        assert walk.happened["movement"], walk.refusals
        walk.all_that_is_due_is_sent()
        assert sent_for(walk, "OTC", "0902") == [-500_000]


def test_a_partial_takeover_leaves_the_refund_that_is_at_the_bank():
    with walking() as walk:
        walk.all_that_is_due_is_sent()
        walk.a_member_is_taken_over("OTC", "0903", portfolio="large")
        assert walk.happened["partial takeover"], walk.refusals
        walk.the_bank_executes_all()
        assert sent_for(walk, "OTC", "0903") == [-4_500_000]


def test_an_orderly_week_in_which_nothing_is_refused():
    """The search allows any refusal, so this shows that its rules can take effect."""
    with walking() as walk:
        walk.a_batch_is_prepared()
        walk.a_batch_is_turned_down()
        walk.a_member_changes_its_account("0902")
        walk.a_margin_is_handed_over("LENDING", "0903", 700)
        walk.a_batch_is_prepared()
        walk.a_batch_is_approved()
        walk.a_batch_is_downloaded()
        walk.a_batch_is_downloaded_again()
        walk.a_payment_is_marked_as_not_executed("0902")
        walk.the_bank_executes_one("0901", at_once=False)
        walk.an_entry_is_notified()
        walk.the_bank_executes_all()
        walk.a_file_is_repeated()
        walk.a_match_is_undone()
        walk.a_waiting_entry_is_matched()
        walk.a_movement_is_booked_by_mistake("LENDING", "0903", 700)
        walk.a_mistake_is_reversed()
        walk.a_withdrawal_is_instructed()
        walk.a_deposit_is_instructed("CLEARING", "0903", 200_000)
        walk.a_coupon_comes()
        walk.the_scheduler_ticks()
        walk.the_payout_is_approved()
        walk.the_day_ends()
        walk.a_delayed_file_arrives()
        walk.a_price_is_corrected("99")
        walk.stress_results_are_corrected("OTC", "0902", 104)
        walk.a_member_gives_notice("OTC", "0903")
        walk.the_day_ends()
        walk.a_member_pays_an_obligation_itself("0902")
        walk.all_that_is_due_is_sent()
        walk.the_bank_executes_all()
        walk.a_withdrawal_is_released()
        walk.a_withdrawal_is_confirmed()
        walk.a_leaver_is_refunded()
        walk.a_member_is_taken_over("CLEARING", "0901")
        walk.a_member_is_taken_over("LENDING", "0902", portfolio="small")
        assert walk.refusals == []


def test_batches_are_mended_before_they_are_sent_and_rejected_after():
    with walking() as walk:
        walk.a_batch_is_prepared(leave_out=["0903"])
        walk.a_batch_is_approved()
        walk.a_payment_is_left_out()
        walk.a_batch_is_cancelled()
        walk.a_batch_is_made_ready()
        walk.a_member_changes_its_account("0901")
        walk.a_batch_is_downloaded()
        assert not walk.bank.orders
        walk.a_batch_is_rebuilt()
        walk.a_batch_is_approved()
        walk.a_batch_is_downloaded()
        walk.a_batch_is_marked_as_rejected()
        for level in ("transaction", "information", "group"):
            walk.all_that_is_due_is_sent()
            walk.the_bank_acknowledges(level=level)
            walk.the_bank_rejects("0901", level=level)
        assert walk.refusals == []


def test_a_default_in_which_the_defaulters_refund_is_rejected_and_a_replacement_comes_back():
    case = ("OTC", "0903")
    with walking() as walk:
        walk.all_that_is_due_is_sent()
        [refund] = [order for order in walk.bank.orders if walk.oracle.share(order, case)]
        walk.a_member_defaults(*case, depth="members")
        assert walk.oracle.losses[case] == 19_300_000
        assert records.drawn().of_case(case, "defaulter") == 6_010_500  # Its refund of 4.5m is at the bank.

        walk.the_bank_rejects("0903", nth=later_orders(walk, refund))
        drawn = records.drawn()
        assert (drawn.of_case(case, "defaulter"), drawn.of_case(case, "members")) == (10_510_500, 8_689_500)
        walk.the_bank_executes_all()
        walk.replacements_are_called()
        walk.the_clearing_system_is_paid()
        walk.the_bank_executes_the_transfers()
        walk.the_day_ends()
        walk.all_that_is_due_is_sent()
        walk.the_bank_executes_all()
        assert not records.unpaid_in_default()

        [debit] = [
            o for o, sent in walk.oracle.sent.items() if (sent.code, sent.parts[0].kind) == ("0902", "replacement")
        ]
        walk.the_bank_returns_one("0902", nth=later_orders(walk, debit))
        assert [each.outstanding.amount for each in records.unpaid_in_default()] == [debit.amount]
        assert walk.refusals == []
        walk.a_case_is_closed()
        assert "still unpaid" in walk.refusals.pop()

        walk.all_that_is_due_is_sent()
        walk.the_bank_executes_all()
        walk.a_case_is_closed()
        walk.a_case_is_reopened()
        walk.a_loss_is_reduced(10)
        assert records.drawn().of_case(case, "members") == 8_689_500 - 1_930_000
        assert walk.refusals == []
