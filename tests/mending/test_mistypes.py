"""The product notices the implausible, and a wrong member, code or LEI can be put right."""

from decimal import Decimal

import pytest
from django.urls import reverse

from backoffice import approvals
from backoffice.models import Request
from collateral.models import Instrument
from contributions.assets import issuer_payments
from contributions.lifecycle import exit_undoing
from contributions.models import Exit
from participants.models import InstitutionCode, Member
from rulebook import plausible
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import day, operator, refused, told
from tests.mending import steps
from tests.world import BOND, held, membership

COUPON = {"instrument": BOND, "record_date": "2025-07-01", "per_bond": "50", "income": "50", "reference": "C2"}
REVENUE = {
    "first": "2025-06-01",
    "last": "2025-06-30",
    "currency": "PLN",
    "reserve": "0",
    "received": "2025-07-01",
    "reference": "R",
}


def doubted(response):
    assert not Request.objects.filter(state="pending").exists()
    return " ".join(" ".join(world.doubts(response).items).split())


def test_the_same_coupon_under_a_second_reference_is_refused(fund, desk):
    """Story 31."""
    steps.coupon()
    assert "is already booked, as C1" in world.text(world.send(desk, "coupon", **COUPON))
    assert steps.owing() == {("0901", "coupon"): -50_000}


def test_a_coupon_a_hundred_times_too_large_needs_confirming_and_the_approver_is_warned(fund, desk, signed_in):
    """Story 31."""
    wrong = COUPON | {"per_bond": "5000", "income": "5000"}
    assert "5,000 for one bond is unusual for a nominal of 1,000.00 PLN" in doubted(world.send(desk, "coupon", **wrong))
    assert world.insist(desk, "coupon", **wrong).status_code == 302
    assert "This looks like a mistake: 5,000 for one bond" in steps.seen_by_approver(signed_in)


def test_confirming_one_doubt_does_not_confirm_another(fund, desk):
    seal = world.doubts(world.send(desk, "coupon", **COUPON | {"per_bond": "500"})).seal
    assert doubted(world.send(desk, "coupon", **COUPON | {"per_bond": "5000", "confirmed": seal}))


def test_ordinary_figures_are_not_doubted(fund, desk):
    world.done(desk, "coupon", **COUPON)
    world.done(desk, "revenue", fund, **REVENUE, basic="5100")
    world.done(desk, "membership-exit", membership(fund, "0902").pk, last_day="2025-09-30")
    assert [each.doubts for each in Request.objects.filter(state="pending")] == [[], [], []]


def test_revenue_a_thousand_times_too_large_needs_confirming(fund, desk):
    """Story 32: 5,100,000 on 5,100,000 in 30 days."""
    assert "a yield of 1,216.67% a year" in doubted(world.send(desk, "revenue", fund, **REVENUE, basic="5100000"))


def test_a_posting_a_deposit_and_a_margin_out_of_scale_need_confirming(fund, desk):
    code = membership(fund, "0902").pk
    posting = {
        "membership": code,
        "asset": "PLN",
        "quantity": "150000000",
        "time": "2025-07-02 09:00",
        "reference": "M",
        "memo": "Late.",
    }
    assert "ten times or more the largest movement" in doubted(world.send(desk, "posting", **posting))
    assert "ten times or more the required" in doubted(
        world.send(desk, "deposit", code, asset="PLN", quantity="15000000")
    )
    assert "15,000,000.00 PLN is ten times" in doubted(
        world.send(desk, "deposit", code, asset=BOND, quantity="15000", account="A")
    )
    steps.margin(-80_000)
    load = steps.upload(
        desk, "clearing-amounts", "reference,due_date,fund,member,kind,amount\nK2,2025-07-02,OTC,0901,margin,-9000000"
    )
    assert (load.state, len(world.pending().doubts)) == ("awaiting", 1)


def test_an_exit_in_2062_needs_confirming_and_a_second_person_and_can_be_withdrawn(fund, desk):
    """Story 35."""
    leaver, typed = membership(fund, "0902"), {"last_day": "2062-09-30", "whole": "on"}
    assert "30 Sep 2062 is more than half a year ahead" in doubted(
        world.send(desk, "membership-exit", leaver.pk, **typed)
    )
    world.insist(desk, "membership-exit", leaver.pk, **typed)
    assert (Exit.objects.exists(), "2062" in told("0902")) == (False, False)
    world.approve(world.pending())
    assert "ends on 30 Sep 2062" in told("0902")
    steps.undo(exit_undoing.UNDO_NOTICE, membership(fund, "0902"))
    assert membership(fund, "0902").end_date is None
    assert "The exit of OTC 0902 on 30 Sep 2062 was recorded in error" in told("0902")


def test_a_sister_companys_lei_is_corrected(fund, desk):
    """Story 36."""
    member = membership(fund, "0901").member
    typed = {"name": member.name, "country": "PL", "reason": "Its sister's."}
    assert "This LEI belongs to" in world.text(
        world.send(desk, "member-edit", member.pk, lei=world.lei("0902"), **typed)
    )
    before = steps.next_run()
    world.agreed(desk, "member-edit", member.pk, lei=world.lei("0977"), **typed)
    assert (Member.objects.get(pk=member.pk).lei, steps.next_run()) == (world.lei("0977"), before)


def test_a_code_on_the_wrong_member_moves_to_the_right_one_with_all_that_is_booked_under_it(fund, desk):
    """Story 36. Under 0901's LEI it shared that contribution; on its own it owes the minimum."""
    world.rows(
        "members",
        "fund,member,lei,name,country,start_date",
        f"OTC,0903,{world.lei('0901')},Example 0901 S.A.,PL,2025-07-02",
    )
    world.move(fund, "0903", "PLN", 400_000, "2025-07-02 09:00")
    assert steps.next_run() == {"0901": (4_500_000, -400_000), "0902": (1_500_000, 0)}
    right = story.code_of("0950").member
    world.agreed(
        desk, "member-code-correct", membership(fund, "0901").member_id, code="0903", holder=right.pk, reason="Wrong."
    )
    assert (membership(fund, "0903").member, held(fund, "0903")) == (right, {"PLN": 400_000})
    assert steps.next_run() == {"0901": (4_500_000, 0), "0902": (1_500_000, 0), "0903": (1_000_000, 600_000)}


def test_a_mistyped_code_is_renamed_until_a_run_has_used_it(fund, desk):
    member = story.join(story.code_of("0590"), fund, "2025-07-15").member
    world.agreed(
        desk, "member-code-correct", member.pk, code="0590", right_code="0950", holder=member.pk, reason="Typo."
    )
    assert [each.code for each in InstitutionCode.objects.filter(member=member)] == ["0950"]
    member = membership(fund, "0901").member
    page = world.send(
        desk, "member-code-correct", member.pk, code="0901", right_code="0910", holder=member.pk, reason="Typo."
    )
    assert "so it cannot be renamed" in world.text(page)


def test_a_request_that_another_has_overtaken_says_so_and_can_be_rejected(fund, signed_in):
    """Story 43."""
    world.bond(maturity="2025-07-02", record_date="2025-07-01")
    typed = {"instrument": BOND, "per_bond": "1000", "income": "0"}
    first, second = signed_in(operator(1)), signed_in(operator(2))
    world.done(first, "redemption", **typed, reference="R1")
    asked = world.pending()
    assert "is already awaiting approval" in world.text(world.send(second, "redemption", **typed, reference="R2"))
    issuer_payments.redeem(
        instrument=Instrument.objects.get(), per_bond=Decimal(1000), income=Decimal(0), reference="R2", by=operator(2)
    )
    page = second.get(asked.get_absolute_url())
    assert "This can no longer be approved: PL0000109427 has already been redeemed" in world.text(page)
    assert reverse("approve", args=[asked.pk]) not in page.content.decode()
    with refused("has already been redeemed"):
        approvals.approve(asked, by=operator(2))
    world.done(second, "reject", asked.pk, comment="Twice.")
    assert second.get(asked.get_absolute_url()).status_code == 200


@pytest.mark.parametrize(
    ("check", "fine", "odd"),
    [
        (lambda amount: plausible.too_large(Decimal(amount), [Decimal(-50), Decimal(20)]), 499, -500),
        (lambda days: plausible.too_far(day(days), day("2025-01-01")), "2025-07-03", "2025-07-04"),
        (lambda amount: plausible.odd_coupon(Decimal(amount), Decimal(1000), []), 200, 201),
        (lambda amount: plausible.odd_coupon(Decimal(amount), Decimal(1000), [Decimal(2)]), 19, 20),
        (lambda amount: plausible.odd_redemption(Decimal(amount), Decimal(1000)), 500, 499),
        (lambda amount: plausible.odd_redemption(Decimal(amount), Decimal(1000)), 2000, 2001),
        (lambda rate: plausible.odd_yield(Decimal(rate), []), "0.25", "0.26"),
        (lambda rate: plausible.odd_yield(Decimal(rate), [Decimal("0.001")]), "0.009", "0.01"),
        (
            lambda amount: plausible.odd_adjustment(Decimal(amount), [Decimal(-(10**6))], Decimal(0)),
            3 * 10**6,
            3 * 10**6 + 1,
        ),
        (lambda amount: plausible.odd_adjustment(Decimal(amount), [], Decimal(4 * 10**6)), -2 * 10**6, -2 * 10**6 - 1),
        (lambda amount: plausible.odd_adjustment(Decimal(amount), [], Decimal(0)), 500_000, 500_001),
    ],
)
def test_where_doubt_begins(check, fine, odd):
    assert (check(fine), check(odd)) == (False, True)
