"""Walks in which mistakes are mended. `opening` has the first morning's amounts."""

from decimal import Decimal

import pytest

from tests.machine import records
from tests.machine.machine import walking
from tests.machine.rules.mistakes import KINDS

pytestmark = pytest.mark.django_db


def paid(walk):
    walk.all_that_is_due_is_sent()
    walk.the_bank_executes_all()


def test_each_kind_of_mistake_leaves_no_trace_while_a_payment_is_at_the_bank():
    with walking() as walk:
        paid(walk)
        walk.a_member_gives_notice("LENDING", "0903")
        walk.the_day_ends()
        walk.a_margin_is_handed_over("OTC", "0902", 700)
        walk.all_that_is_due_is_sent()
        for kind in KINDS:
            walk.a_mistake_is_mended_at_once(kind)
        assert [kind for kind in KINDS if not walk.happened[f"{kind} mended at once"]] == [], walk.refusals


def test_wrong_income_and_a_wrong_margin_are_repaid_by_those_who_had_them_despite_wrong_takeovers():
    with walking() as walk:
        walk.the_morning_has_reached("paid in error", percent=100)
        walk.a_wrong_revenue_is_booked("LENDING")
        walk.a_member_is_taken_over("CLEARING", "0901")
        walk.a_member_is_taken_over("OTC", "0902")
        walk.a_member_is_taken_over("LENDING", "0901", portfolio="large")
        for _each in range(4):
            walk.a_mistake_is_mended_later()
        walk.a_takeover_is_undone()
        walk.a_takeover_is_undone()
        assert records.held("revenue")["LENDING", "0902"] == 0
        assert records.repayments() == {
            ("CLEARING", "0901"): 250_000,
            ("LENDING", "0902"): 125_000,
            ("OTC", "0901"): 31_000,
            ("OTC", "0902"): 13_000,
            ("OTC", "0903"): 21_000,
            ("LENDING", "0903"): Decimal("-400000.03"),
        }
        walk.a_mistake_is_mended_at_once("coupon")  # It is set off against the repayments, which must stand again.
        assert walk.happened["coupon mended at once"]
        assert walk.refusals == []


def test_a_wrong_margin_that_the_bank_pays_and_returns_after_its_undoing_is_claimed_only_in_between():
    with walking() as walk:
        paid(walk)
        walk.a_wrong_margin_is_handed_over("OTC", "0902", sign=-1)
        walk.all_that_is_due_is_sent()
        walk.a_mistake_is_mended_later()
        assert not records.repayments()
        walk.the_bank_executes_all()
        assert records.repayments() == {("OTC", "0902"): Decimal("400000.01")}
        walk.the_bank_returns_one("0902")
        assert not records.repayments()
        assert walk.refusals == []


def test_an_exit_and_a_takeover_are_undone_after_the_refund_is_paid_and_a_run_is_published():
    with walking() as walk:
        paid(walk)
        walk.a_member_gives_notice("OTC", "0903")
        walk.a_member_is_taken_over("LENDING", "0902")
        walk.the_day_ends()
        walk.a_leaver_is_refunded()
        walk.the_day_ends()
        paid(walk)
        walk.an_exit_is_undone()
        assert records.repayments() == {("OTC", "0903"): 6_010_500}
        walk.a_takeover_is_undone()
        assert walk.refusals == []
