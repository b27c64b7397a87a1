"""Suspension and exit."""

import pytest
from django.urls import reverse

from contributions.lifecycle import exits, onboarding, suspensions
from contributions.models import Exit, Hold
from tests.lifecycle.story import (
    DAILY,
    EXPOSURES,
    FUNDS,
    calls,
    code_of,
    day,
    default,
    evening,
    issuer_pays,
    join,
    leave,
    opening,
    operator,
    owes_replacement,
    page,
    pay,
    refund,
    refused,
    release,
    required,
    revenue,
    withdraw,
)
from tests.world import BOND, at, d, held, membership, moment, owed


@pytest.mark.parametrize(("book", "on_return"), [("clearing-2016", 500_000), ("otc-2018", 5_000_000)])
def test_a_suspended_members_requirement_is_frozen_replenished_and_reset(book, on_return):
    """clearing-2016 §25-26, otc-2018 §22-23. June's update would have asked 0902 for half of 6,000,000."""
    fund, risen = opening(book), {"0901": 6_000_000, "0902": 6_000_000}
    evening(fund, "2025-06-27")
    suspensions.suspend(membership(fund, "0902"), day=day("2025-06-30"), reason="Licence", by=operator())
    pay(fund, "0902", -400_000, "2025-06-30 10:00")
    run = evening(fund, "2025-06-30", risen)
    assert (required(run), calls(run)["0902"]) == ({"0901": 3_000_000, "0902": 1_500_000}, 400_000)
    with refused("only after that day"):
        suspensions.restore(membership(fund, "0902"), day=day("2025-06-30"), reason="Restored", by=operator())
    suspensions.restore(membership(fund, "0902"), day=day("2025-07-01"), reason="Restored", by=operator())
    assert required(evening(fund, "2025-07-01", risen))["0902"] == on_return


def test_five_times_the_minimum_lasts_until_the_month_end():
    """otc-2018 §23."""
    fund = opening("otc-2018")
    evening(fund, "2025-06-24")
    suspensions.suspend(membership(fund, "0902"), day=day("2025-06-25"), reason="Licence", by=operator())
    suspensions.restore(membership(fund, "0902"), day=day("2025-06-26"), reason="Restored", by=operator())
    amounts = [required(evening(fund, f"2025-06-{number}"))["0902"] for number in (25, 26, 27, 30)]
    assert amounts == [1_500_000, 5_000_000, 5_000_000, 1_500_000]


def test_a_daily_rulebook_goes_on_updating_a_suspended_member():
    """lending-2022 §7(1), §25 repealed. Means of 6,000,000 and 4,000,000 split 6,000,000."""
    fund = opening("lending-2022")
    evening(fund, "2025-07-01")
    suspensions.suspend(membership(fund, "0902"), day=day("2025-07-02"), reason="Licence", by=operator())
    assert required(evening(fund, "2025-07-02", {"0901": 6_000_000, "0902": 6_000_000}))["0902"] == 2_400_000


@pytest.mark.parametrize(("book", "tax"), list(zip(FUNDS, [0, 0, 300, 300], strict=True)))
def test_a_leaver_gets_its_cash_and_reserve_share_less_deductions_within_seven_days(book, tax):
    """clearing-2016 and lending-2022 §22-23, the OTC texts §20-21. The daily ones tax a non-resident's 1,500."""
    fund = opening(book)
    revenue(fund)
    leave(fund, "0902", "2025-07-01")
    with refused("after the last day"):
        refund(fund, "0902", "2025-07-01 12:00")
    evening(fund, "2025-07-01")
    refund(fund, "0902", "2025-07-03 10:00", met=day("2025-07-02"), deduction=d(20_000), reason="Open trades")
    assert Exit.objects.get().deadline == day("2025-07-09")
    assert owed(fund, "0902", "exit").amount.amount == -(1_500_000 + 1_500 - 20_000 - tax)
    assert held(fund, "0902", "contribution", "reserve", "revenue") == {}
    assert list(required(evening(fund, "2025-07-02", {"0901": 6_000_000}))) == ["0901"]


@pytest.mark.parametrize(
    ("last_day", "approved", "due"),
    [
        ("2025-07-01", "2025-07-02 17:59", "2025-07-03"),
        ("2025-07-01", "2025-07-02 18:00", "2025-07-04"),
        pytest.param("2025-12-19", "2025-12-23 18:00", "2025-12-30", id="Christmas"),
    ],
)
def test_a_leavers_bonds_go_on_the_conditions_for_withdrawals(last_day, approved, due):
    """lending-2022 §23(3), §12(2)."""
    fund = opening("lending-2022")
    leave(fund, "0901", last_day)
    evening(fund, last_day)
    refund(fund, "0901", approved)
    instruction = membership(fund, "0901").instructions.get()
    assert (instruction.asset, instruction.quantity, instruction.due) == (BOND, -1000, day(due))


def test_a_leavers_bonds_wait_while_an_earlier_default_needs_them():
    """clearing-2016 §17, §22(2), §12(2)."""
    fund = opening("clearing-2016")
    default(fund, "2025-07-01", needs_assets=True)
    leave(fund, "0901", "2025-07-01")
    evening(fund, "2025-07-01")
    owes_replacement(fund, 700, "2025-07-01 20:00", "2025-07-02 08:30")
    with refused("not met all its obligations (clearing-2016 §22)"):
        refund(fund, "0901", "2025-07-02 08:00")
    pay(fund, "0901", 700, "2025-07-02 08:10")
    refund(fund, "0901", "2025-07-02 10:00")
    with refused("needs it in a default"):
        release(membership(fund, "0901").instructions.get(), "2025-07-03 10:00")


@pytest.mark.parametrize("book", DAILY)
def test_an_earlier_default_keeps_a_leaver_in_and_a_later_one_does_not(book):
    """lending-2022 §22(3), otc-2019 §20(3)."""
    fund = opening(book)
    default(fund, "2025-07-01")
    leave(fund, "0901", "2025-07-01")
    evening(fund, "2025-07-01")
    assert required(evening(fund, "2025-07-02"))["0901"] == 4_500_000
    with refused("until the measures have ended"):
        refund(fund, "0901", "2025-07-03 09:00")
    Hold.objects.update(closed=moment("2025-07-03 10:00"))
    with at("2025-07-03 10:00"):
        exits.apply_holds(membership(fund, "0901").fund, by=operator())
    evening(fund, "2025-07-03")
    default(fund, "2025-07-04", needs_assets=True)
    refund(fund, "0901", "2025-07-04 10:00")
    release(membership(fund, "0901").instructions.get(), "2025-07-07 10:00")
    assert owed(fund, "0901", "exit").amount.amount == -3_600_000


def test_when_one_activity_ends_cash_is_refunded_and_bonds_are_withdrawn_after_the_seven_days():
    """clearing-2016 §22(3), §23(3)."""
    fund = opening("clearing-2016")
    with at("2025-06-23 10:00"):
        join(code_of("0911", of="0901"), fund, "2025-07-01", activity=2, declaration="D/1")
    pay(fund, "0911", 500_000, "2025-06-24 08:00")
    leave(fund, "0901", "2025-07-01")
    evening(fund, "2025-07-01")
    refund(fund, "0901", "2025-07-02 10:00")
    assert owed(fund, "0901", "exit").amount.amount == -3_600_000
    assert (held(fund, "0901"), held(fund, "0911")) == ({BOND: 1000}, {"PLN": 500_000})
    instruction = withdraw(fund, 1000, "2025-07-02 11:00")
    assert instruction.due == day("2025-07-09")
    hold = default(fund, "2025-07-08", needs_assets=True)
    with refused("needs it in a default (clearing-2016 §12)"):
        release(instruction, "2025-07-09 09:00")
    hold.delete()
    release(instruction, "2025-07-09 10:00")


def test_a_member_that_comes_back_withdraws_on_the_usual_conditions():
    """lending-2022 §12(2). The refund of its earlier code releases nothing that it deposits later."""
    fund = opening("lending-2022")
    leave(fund, "0902", "2025-07-01")
    refund(fund, "0902", "2025-07-02 07:00")
    with at("2025-07-02 08:00"):
        join(code_of("0912", of="0902"), fund, "2025-07-04")
    pay(fund, "0912", 100_000, "2025-07-02 08:10")
    pay(fund, "0912", 100, "2025-07-04 09:00", BOND)
    instruction = withdraw(fund, 100, "2025-07-04 10:00", code="0912")
    evening(fund, "2025-07-04", {"0901": 6_000_000, "0912": 2_000_000})
    with refused("is not settled"):
        release(instruction, "2025-07-07 09:00")


def test_no_refund_is_shown_as_due_once_there_is_none_to_make(signed_in):
    """lending-2022 §3a(1), §22(1). One contribution covers all the codes, so it is refunded once, with the last."""
    fund, client = opening("lending-2022"), signed_in("operations")
    with at("2025-07-01 08:00"):
        join(code_of("0912", of="0902"), fund, "2025-07-01", activity=None)
    leave(fund, "0912", "2025-07-01", whole=False)
    evening(fund, "2025-07-01")
    assert "refund to make" not in page(client, reverse("members"), "2025-07-02 08:00")
    leave(fund, "0902", "2025-07-02")
    evening(fund, "2025-07-02", EXPOSURES)
    assert "refund to make" in page(client, reverse("members"), "2025-07-03 08:00")
    refund(fund, "0902", "2025-07-03 10:00")
    assert "refund to make" not in page(client, reverse("members"), "2025-07-03 11:00")


def test_a_start_that_is_called_off_is_refunded_and_can_be_made_again(signed_in):
    """lending-2022 §6(1)."""
    with at("2025-07-01 10:00"):
        code = code_of("0903")
        new = join(code, "LENDING", "2025-07-07")
        pay("LENDING", "0903", 40_000, "2025-07-01 10:00")
        onboarding.call_off(new, by=operator())
    refund("LENDING", "0903", "2025-07-02 10:00")
    assert owed("LENDING", "0903", "exit").amount.amount == -40_000
    with at("2025-07-03 10:00"):
        join(code, "LENDING", "2025-07-14")
    pay("LENDING", "0903", 100_000, "2025-07-04 08:00")
    shown = page(signed_in("operations"), new.get_absolute_url(), "2025-07-14 09:00")
    assert "Active" in shown
    assert "Refund deadline" not in shown


def test_when_one_activity_ends_no_more_cash_is_refunded_than_was_there_at_the_last_payment():
    """clearing-2016 §22(3), §23(3). The 1,000,000 that a redemption has since brought stays with the other activity."""
    fund = opening("clearing-2016", maturity="2025-06-27", record_date="2025-06-24")
    with at("2025-06-23 10:00"):
        join(code_of("0911", of="0901"), fund, "2025-07-01", activity=2, declaration="D/1")
    pay(fund, "0911", 500_000, "2025-06-24 08:00")
    issuer_pays("2025-06-27 11:00", 1000, 0)
    leave(fund, "0901", "2025-07-01")
    evening(fund, "2025-07-01")
    refund(fund, "0901", "2025-07-02 10:00")
    assert (owed(fund, "0901", "exit").amount.amount, held(fund, "0911")) == (-3_600_000, {"PLN": 1_500_000})
