"""Where money has already moved, undoing raises a claim for just that."""

from django.db.models import Sum

from collateral import balances
from contributions.assets import issuer_payments
from contributions.bank import queue
from contributions.lifecycle import exit_undoing, exits, takeover_undoing, takeovers
from contributions.models import AffectedRun, BankEntry, BankStatement, Takeover, Withholding
from contributions.payments import clearing_file, netting
from contributions.reserve import income, payouts
from contributions.runs import corrections
from participants.models import InstitutionCode
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import day, operator, refused, told
from tests.mending import steps
from tests.mending.steps import owing, undo
from tests.money import banking
from tests.world import BOND, at, held, membership
from waterfall import cases

MOVEMENTS = "reference,time,fund,member,asset,quantity"


def aside():
    return balances.sums("membership__code", "account", account__in=("payable", "claim", "revenue", "clearing", "tax"))


def test_a_coupon_that_was_paid_is_claimed_back_and_collected(fund):
    wrong = steps.coupon(5000)
    steps.pay_all("2025-07-02")
    undo(issuer_payments.UNDO, wrong)
    assert owing() == {("0901", "repayment"): 5_000_000}
    assert "5,000,000.00 PLN was paid to you in error" in told("0901")
    assert held(fund, "0901") == {"PLN": 3_600_000, BOND: 1000}
    steps.pay_all()
    assert (owing(), aside()) == ({}, {})


def test_the_right_coupon_is_set_off_against_the_claim_for_the_wrong_one(fund):
    wrong = steps.coupon(5000)
    steps.pay_all("2025-07-02")
    undo(issuer_payments.UNDO, wrong)
    assert steps.coupon(50).reference == "C1"
    assert owing() == {("0901", "repayment"): 4_950_000}


def test_a_payment_that_the_bank_makes_after_the_undoing_is_claimed_and_its_return_ends_the_claim(fund, desk):
    wrong, batch = steps.coupon(), banking.batch()
    assert "The bank already has payments for this" in world.text(desk.get(f"/undo/issuer-payment/{wrong.pk}/"))
    undo(issuer_payments.UNDO, wrong)
    assert owing() == {}
    banking.settle(batch)
    assert owing() == {("0901", "repayment"): 50_000}
    banking.take_back(batch.payments.get())
    assert (owing(), aside()) == ({}, {})


def test_a_claim_that_was_paid_goes_back_if_the_bank_returns_the_wrong_payment_too(fund):
    wrong = steps.coupon()
    batch = steps.pay_all("2025-07-02")
    undo(issuer_payments.UNDO, wrong)
    steps.pay_all()
    with at("2025-07-03 13:00"):
        banking.take_back(batch.payments.get(), "2025-07-03")
        assert owing() == {("0901", "repayment"): -50_000}
        steps.pay_all("2025-07-04")
    assert (owing(), aside()) == ({}, {})


def test_wrong_revenue_is_kept_back_from_a_payout_that_has_not_left(fund, desk):
    """Story 32. What is left is the payout of the right 5,100: 3,600, and 1,500 less tax of 300."""
    steps.revenue()
    wrong = steps.revenue(5_100_000, "TYPO")
    steps.payout()
    assert "The payout for the quarter ending 30 Jun 2025 was approved" in world.text(
        desk.get(f"/undo/income/{wrong.pk}/")
    )
    undo(income.UNDO, wrong)
    assert owing() == {("0901", "payout"): -3600, ("0902", "payout"): -1200}
    assert Withholding.objects.filter(country="DE").aggregate(Sum("income"), Sum("tax")) == {
        "income__sum": 1500,
        "tax__sum": 300,
    }


def test_wrong_revenue_that_was_paid_out_is_claimed_back_less_its_tax(fund):
    wrong = steps.revenue(5_100_000)
    steps.payout()
    steps.pay_all()
    with at("2025-07-03 13:00"):
        undo(income.UNDO, wrong)
        assert owing() == {("0901", "repayment"): 3_600_000, ("0902", "repayment"): 1_200_000}
        assert aside() == {("0901", "claim"): -3_600_000, ("0902", "claim"): -1_200_000}


def test_revenue_and_its_payout_can_be_undone_in_either_order(fund):
    before = steps.everything()
    wrong, paid = steps.revenue(5_100_000), steps.payout()
    undo(income.UNDO, wrong)
    undo(payouts.UNDO, paid)
    assert steps.everything() == before


def test_revenue_that_an_acquirer_has_taken_over_is_taken_back_from_the_acquirer(fund):
    wrong = steps.revenue()
    world.approve(takeovers.request(membership(fund, "0901"), story.code_of("0950"), [], by=operator()))
    undo(income.UNDO, wrong)
    assert (owing(), aside()) == ({}, {})


def test_a_margin_row_that_was_paid_is_claimed_back_and_the_right_one_loads_under_its_reference(fund):
    """Story 36."""
    wrong = steps.margin(-9_000_000)
    steps.pay_all("2025-07-02")
    undo(clearing_file.UNDO, wrong)
    steps.margin(-90_000)
    assert owing() == {("0901", "repayment"): 9_000_000, ("0901", "margin"): -90_000}


def test_a_margin_that_was_collected_in_error_is_paid_back(fund):
    steps.margin(700)
    wrong = steps.last_file()
    steps.pay_all("2025-07-02")
    steps.undo_file(wrong)
    assert owing() == {("0901", "repayment"): -700}
    steps.pay_all()
    assert (owing(), aside()) == ({}, {})


def leave_and_be_paid(**more):
    story.leave("OTC", "0902", "2025-07-01")
    world.approve(exits.request_refund(membership("OTC", "0902"), met=day("2025-07-02"), by=operator(), **more))
    steps.pay_all()


def test_a_member_that_never_left_repays_its_refund(fund):
    leave_and_be_paid()
    with at("2025-07-03 13:00"):
        undo(exit_undoing.UNDO_NOTICE, membership(fund, "0902"))
        assert owing() == {("0902", "repayment"): 1_500_000}
        assert steps.next_run()["0902"] == (1_500_000, 0)


def test_a_refund_with_a_wrong_deduction_is_made_again_and_only_the_difference_moves(fund):
    leave_and_be_paid(deduction=world.d(100_000), reason="Fees.")
    with at("2025-07-03 13:00"):
        undo(exit_undoing.UNDO_REFUND, membership(fund, "0902"))
        story.refund(fund, "0902", "2025-07-03 13:00", deduction=world.d(1000), reason="Fees.")
        assert owing() == {("0902", "exit"): -99_000}


def test_a_takeover_is_undone_after_a_run_and_the_correction_puts_the_calls_right(fund, desk):
    """Story 36, the wrong acquirer. The run in between saw one contribution, of 8,000,000."""
    world.approve(
        takeovers.request(membership(fund, "0901"), InstitutionCode.objects.get(code="0902"), [], by=operator())
    )
    story.evening(fund, "2025-07-02")
    with at("2025-07-03 08:00"):
        assert owing() == {("0902", "call"): 2_000_000}
        page = world.text(desk.get(f"/undo/takeover/{Takeover.objects.get().pk}/"))
        assert "from 2 Jul 2025 would come out otherwise" in page
        undo(takeover_undoing.UNDO, Takeover.objects.get())
        world.approve(corrections.request(steps.otc(), reason="The wrong acquirer.", by=operator()))
        assert (owing(), AffectedRun.objects.count()) == ({}, 0)
        assert steps.next_run() == {"0901": (4_500_000, 0), "0902": (1_500_000, 0)}
        assert "was recorded in error" in told("0901") and "was recorded in error" in told("0902")


def test_a_code_can_take_over_again_after_its_takeover_was_undone(fund):
    newcomer = story.code_of("0950")
    world.approve(takeovers.request(membership(fund, "0901"), newcomer, [], by=operator()))
    undo(takeover_undoing.UNDO, Takeover.objects.get())
    world.approve(takeovers.request(membership(fund, "0902"), newcomer, [], by=operator()))
    assert held(fund, "0950") == {"PLN": 1_500_000}


def test_cash_that_confirmed_undone_revenue_waits_to_be_matched_again(fund):
    wrong = steps.revenue()
    banking.load(banking.entry(5100, "JUNE"))
    assert queue.waiting().count() == 0
    undo(income.UNDO, wrong)
    assert queue.waiting().get().unmatched.amount == 5100


def test_a_bank_entry_stands_while_another_file_tells_of_it(fund):
    paid = banking.entry(700, steps.margin(700), ref="B1")
    banking.load(paid, notification=True)
    notification = steps.last_file()
    banking.load(paid)
    steps.undo_file()
    assert (owing(), BankEntry.objects.count(), BankStatement.objects.count()) == ({}, 1, 0)
    steps.undo_file(notification)
    assert (owing(), BankEntry.objects.count()) == ({("0901", "margin"): 700}, 0)
    assert banking.load(paid).added == 1
    assert owing() == {}


def test_undoing_the_file_of_a_return_makes_the_payment_stand_again(fund):
    steps.margin(700)
    banking.take_back(steps.pay_all("2025-07-02").payments.get())
    assert owing() == {("0901", "margin"): 700}
    steps.undo_file()
    assert (owing(), queue.waiting().count()) == ({}, 0)


def test_a_corrected_file_books_the_references_of_the_undone_one_once(fund):
    world.rows("movements", MOVEMENTS, "M1,2025-07-02 09:00,OTC,0902,PLN,50000")
    steps.undo_file()
    assert world.rows("movements", MOVEMENTS, "M1,2025-07-02 09:00,OTC,0902,PLN,500").added == 1
    assert world.rows("movements", MOVEMENTS, "M1,2025-07-02 09:00,OTC,0902,PLN,500.00").added == 0
    assert held(fund, "0902") == {"PLN": 1_500_500}


def test_a_file_whose_rows_were_changed_again_names_what_to_undo_first(fund):
    def rename(name):
        world.rows(
            "members", "fund,member,lei,name,country,start_date", f"OTC,0901,{world.lei('0901')},{name},PL,2025-01-02"
        )
        return steps.last_file()

    first, _second = rename("First"), rename("Second")
    with refused("Second has been changed again since"):
        steps.undo_file(first)
    steps.undo_file()
    steps.undo_file(first)
    assert membership(fund, "0901").member.name == "Example 0901 S.A."


def test_a_share_that_an_acquirer_was_paid_is_claimed_back_when_the_takeover_is_undone(fund):
    """0902, a non-resident, was paid 0901's 3,600 less 20%."""
    steps.revenue()
    world.approve(
        takeovers.request(membership(fund, "0901"), InstitutionCode.objects.get(code="0902"), [], by=operator())
    )
    steps.payout()
    steps.pay_all()
    with at("2025-07-03 13:00"):
        undo(takeover_undoing.UNDO, Takeover.objects.get())
        assert owing() == {("0902", "repayment"): 2880}


def test_a_wrong_movement_that_was_taken_over_is_taken_back_from_the_acquirer(fund):
    world.move(fund, "0901", "PLN", 700_000, "2025-07-02 09:00")
    wrong = steps.last_file()
    world.approve(takeovers.request(membership(fund, "0901"), story.code_of("0950"), [], by=operator()))
    steps.undo_file(wrong)
    assert (held(fund, "0901"), held(fund, "0950"), owing()) == ({}, {"PLN": 3_600_000, BOND: 1000}, {})


def test_a_refund_waits_for_a_repayment_and_a_defaulters_cash_pays_it(fund):
    wrong = steps.coupon(1000)
    steps.pay_all("2025-07-02")
    undo(issuer_payments.UNDO, wrong)
    world.move(fund, "0901", "PLN", 5, "2025-07-02 09:00")
    story.evening(fund, "2025-07-02")
    with at("2025-07-03 08:00"):
        assert [net.amount.amount for net in netting.nets(day("2025-07-03"))] == [1_000_000]
        cases.open_case(
            member=membership(fund, "0901").member, day=day("2025-07-03"), funds=[fund], reason="Failed.", by=operator()
        )
        assert (owing(), held(fund, "0901")["PLN"]) == ({}, 2_600_005)


def test_a_file_that_ended_a_membership_is_not_undone_while_its_refund_stands(fund):
    world.rows(
        "members",
        "fund,member,lei,name,country,start_date,end_date",
        f"OTC,0902,{world.lei('0902')},Example 0902 S.A.,DE,2025-01-02,2025-07-01",
    )
    ending = steps.last_file()
    assert "OTC 0902 ends on 1 Jul 2025" in told("0902")
    story.refund(fund, "0902", "2025-07-02 10:00")
    with refused("exit refund of OTC 0902 has been approved"):
        steps.undo_file(ending)
    undo(exit_undoing.UNDO_REFUND, membership(fund, "0902"))
    steps.undo_file(ending)
    assert "OTC 0902 stays in the fund" in told("0902")


def test_a_request_does_not_undo_a_later_notice_than_was_meant(fund):
    story.leave(fund, "0902", "2025-09-30")
    asked = exit_undoing.UNDO_NOTICE.request(membership(fund, "0902"), reason="Wrong.", by=operator())
    story.leave(fund, "0902", "2025-07-31")
    with refused("has changed since this was requested"):
        world.approve(asked)
