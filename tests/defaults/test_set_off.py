"""Under the daily rulebooks, when the reserve share pays an additional contribution."""

from datetime import date

import pytest
from django.db import transaction

from collateral.models import Instrument
from contributions.assets import issuer_payments
from contributions.lifecycle import exits
from contributions.reserve import income, payouts, retained
from fundadmin import verification
from tests import world
from tests.defaults.desk import each, replayed
from tests.test_operations import execute
from tests.world import d


@replayed
def earn(desk):
    """Of 30m in cash, survivors hold 6m, 3.6m and 2.4m, which earn reserve shares of 10,000, 6,000 and 4,000."""
    period = {"first": date(2025, 6, 1), "last": date(2025, 6, 30), "received": date(2025, 7, 1)}
    amounts = {"basic": d(50_000), "reserve": d(0), "currency": "PLN"}
    desk.approve(income.request_revenue(fund=desk.fund, reference="Q2", by=desk.by, **period, **amounts))


def empty_the_fund(desk):
    earn(desk)
    desk.open()
    desk.loss(100_000_000)


def test_stopped_money_pays_additional_contributions(desk_for):
    """lending-2022 §16(4)."""
    desk = desk_for("lending-2022", all_cash=True)
    empty_the_fund(desk)
    desk.resolve("payouts_suspended", "yes")
    desk.additional(1_000_000, "07-24")
    assert desk.owed("additional") == each(490_000, 294_000, 196_000)

    world.bond()
    world.move(desk.code, "0902", world.BOND, 100, "2025-07-22 20:00")
    coupon = {"record_date": date(2025, 7, 22), "per_bond": d(10), "income": d(10), "reference": "C"}
    desk.approve(issuer_payments.request(instrument=Instrument.objects.get(), by=desk.by, **coupon))
    assert desk.owed("additional") == each(489_000, 294_000, 196_000)


@pytest.mark.parametrize("stopped", ["before the call", "after the call"])
def test_a_payout_that_was_issued_before_the_stop_pays_a_call(desk_for, stopped):
    """lending-2022 §16(4). The call for 10,000 takes half of each payout."""
    desk = desk_for("lending-2022", all_cash=True)
    earn(desk)
    desk.approve(payouts.prepare(desk.fund, by=desk.by))
    desk.open()
    desk.loss(100_000_000)
    if stopped == "after the call":
        desk.additional(10_000, "07-24")
    desk.resolve("payouts_suspended", "yes")
    retained.follow_suspensions()
    if stopped == "before the call":
        desk.additional(10_000, "07-24")
    assert desk.owed("additional") == {}
    assert desk.borne("additional") == each(5000, 3000, 2000)
    assert desk.owed("payout") == each(-5000, -3000, -2000)


def test_a_held_leavers_reserve_share_pays_its_additional_contribution(desk_for):
    """lending-2022 §22(3)(2)."""
    desk = desk_for("lending-2022", all_cash=True)
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 25), by=desk.by)
    empty_the_fund(desk)
    desk.additional(1_000_000, "07-24")
    assert desk.owed("additional") == each(500_000, 300_000, 196_000)


def test_verify_catches_an_altered_draw(desk_for):
    empty_the_fund(desk_for("lending-2022", all_cash=True))
    with transaction.atomic():
        execute("SET LOCAL session_replication_role = replica", "UPDATE waterfall_draw SET amount = amount + 1")
        assert "What was drawn in a default differs" in verification.faults()[0]
        transaction.set_rollback(True)
