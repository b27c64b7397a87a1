"""What a case books also happens, at the bank and the depository. See the desk's figures."""

from datetime import date

import pytest
from django.db import transaction
from django.urls import reverse

from backoffice.errors import Refusal
from collateral import balances
from contributions.assets import instructions, withdrawals
from contributions.bank import queue
from contributions.lifecycle import takeovers
from contributions.models import Instruction
from fundadmin import verification
from participants.models import InstitutionCode
from tests import world
from tests.defaults.desk import CLEARING_SYSTEM, DAILY, EXPOSURES, FUNDS, MONTHLY, each, replayed
from tests.money import banking
from tests.test_operations import execute
from tests.world import BOND, d, held
from waterfall import cases, clearing, transfers

SALES = "reference,fund,member,asset,quantity,proceeds"


def bank_books(amount, text, **more):
    banking.load(
        banking.entry(amount, text, day="2025-07-23", ref=f"{text}{amount}", **more),
        first="2025-07-23",
        notification=True,
    )


def places(desk):
    """What the register says is at the bank and at the depository."""
    return -balances.balance("bank", "PLN", fund=desk.fund), -balances.balance("depository", BOND, fund=desk.fund)


def swapped(desk_for, book):
    desk = desk_for(book)
    return desk, swap_of_0903(desk)


@replayed
def swap_of_0903(desk):
    world.accounts(*EXPOSURES)
    desk.reach_members(6_000_000)
    desk.notify()
    desk.decide(declaration := desk.declare("0903", 1000), 900_000)
    declaration.refresh_from_db()
    return declaration


@pytest.mark.parametrize("book", FUNDS)
def test_a_swap_sales_and_the_payment_are_each_instructed_and_reconciled(desk_for, signed_in, book):
    desk, swap = swapped(desk_for, book)
    desk.wait(20)
    desk.sell("0904", 600, 600_000)
    desk.replacement("07-24")
    assert places(desk) == (16_665_000, 15_000)  # Nothing has moved yet.
    assert clearing.payable(desk.part) == 25_000_000 - 9_910_000 - 600_000 - 900_000

    assert "is not settled" in withdrawals.obstacle(swap.delivery)
    banking.settle(banking.batch("2025-07-23"), "2025-07-23")
    withdrawals.release(swap.delivery, by=desk.by)
    instructions.confirm(swap.delivery, by=desk.by)
    desk.move("0901", -10_000, BOND)
    first, second = desk.part.transfers.all()
    bank_books(9_910_000, first)
    bank_books(600_000, "From the broker")
    queue.accept(queue.waiting().get(), second.reference, by=desk.by)

    desk.step(cases.PAY, amount=d(25_000_000), iban=CLEARING_SYSTEM)
    payment = desk.part.transfers.last()
    file = signed_in("operations").get(reverse("case-payment-file", args=[payment.pk])).getvalue().decode()
    assert all(each in file for each in (CLEARING_SYSTEM, ">25000000.00<", payment.reference))
    bank_books(-25_000_000, payment)
    assert places(desk) == (16_665_000 + 11_410_000 - 25_000_000, 4000)

    desk.go("07-24 08:00")
    desk.pay("replacement")
    last = Instruction.objects.get(state="released")
    assert str(last) in cases.closing_obstacle(desk.state)
    desk.step(cases.CONFIRM, references=[str(last)])
    desk.approve(cases.request_closing(desk.state.part.case, by=desk.by))
    assert [balances.sums("asset", account=each) for each in ("settlement", "clearing", "ccp")] == [{}, {}, {}]


def test_a_case_does_not_close_until_the_clearing_system_has_just_what_the_fund_gave(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    world.accounts()
    desk.open()
    desk.loss(5_000_000)
    assert "still to be paid" in cases.closing_obstacle(desk.state)
    desk.step(cases.PAY, amount=d(5_000_000), iban=CLEARING_SYSTEM)
    payment = desk.part.transfers.get()
    assert payment.reference in cases.closing_obstacle(desk.state)
    desk.confirm()
    bank_books(-5_000_000, payment)  # It confirms what was booked by hand.
    assert (cases.closing_obstacle(desk.state), places(desk)[0]) == ("", 25_000_000)

    bank_books(5_000_000, payment, reversal=True)
    assert transfers.unsettled(desk.part) == {payment: -5_000_000}
    desk.step(cases.CANCEL_PAYMENT, transfer=payment)
    desk.settle()
    desk.loss(-1_000_000)
    assert "too much" in cases.closing_obstacle(desk.state)
    desk.close_case()
    assert (places(desk)[0], queue.waiting().count()) == (26_000_000, 0)


@pytest.mark.parametrize(("book", "debit"), [("lending-2022", "rejected"), ("clearing-2016", "paid after all")])
def test_a_swap_that_is_not_paid_is_undone_and_its_bonds_are_sold(desk_for, book, debit):
    desk, swap = swapped(desk_for, book)
    batch = banking.batch("2025-07-23")
    if debit == "rejected":
        world.load("payment-status", banking.pain002(f"{batch}-DD", "RJCT"))
    desk.step(cases.UNDO_SWAP, declaration=swap)
    assert (held(desk.code, "0903"), desk.waiting(), desk.owed("swap")) == ({BOND: 3000}, each(0, 900_000, 600_000), {})
    if debit == "rejected":
        desk.wait(20)
        desk.sell("0903", 900, 900_000)
    else:
        banking.settle(batch, "2025-07-23")
    assert (desk.borne("members")["0903"], desk.waiting()) == (1_800_000, {"0904": 600_000})


def test_a_sale_is_undone_until_it_is_delivered(desk_for):
    desk = desk_for("otc-2018")
    desk.reach_members(2_000_000)
    desk.step(cases.UNDO_SALE, sale=desk.part.sales.get())
    assert (held(desk.code, "0901"), transfers.unsettled(desk.part)) == ({BOND: 10_000}, {})
    assert desk.layers()["defaulter"] == 9_090_000
    desk.sell("0901", 10_000, 9_000_000)
    desk.confirm()
    with pytest.raises(Refusal, match="have been delivered"):
        desk.step(cases.UNDO_SALE, sale=desk.part.sales.get(undone=False))


def test_euros_that_are_sold_leave_the_bank_and_bring_zlotys(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    world.euro("2025-07-22")
    desk.move("0901", 100_000, "EUR")
    desk.open()
    desk.loss(18_400_000)
    desk.sell("0901", 100_000, 400_000, "EUR")
    assert sorted(transfers.unsettled(desk.part).values()) == [-100_000, 400_000]
    desk.close_case()
    assert (balances.balance("bank", "EUR"), desk.layers()) == (0, {"defaulter": 18_400_000})


@pytest.mark.parametrize("book", FUNDS)
def test_a_swap_that_is_not_made_in_time_lapses_under_the_daily_rulebooks(desk_for, book):
    desk = desk_for(book)
    desk.reach_members(6_000_000)
    desk.notify()
    declaration = desk.declare("0903", 1000)
    desk.wait(20)
    if book in DAILY:
        with pytest.raises(Refusal, match="has lapsed"):
            desk.decide(declaration, 900_000)
        desk.sell("0903", 900, 900_000)
    else:
        assert book in MONTHLY
        desk.decide(declaration, 900_000)
    assert desk.waiting() == {"0904": 600_000}


def test_one_request_carries_all_decisions_and_several_sales(desk_for, signed_in):
    desk, client = desk_for("clearing-2016"), signed_in("operations")
    desk.reach_members(9_000_000)
    desk.notify()
    first, second = desk.declare("0903", 1000), desk.declare("0904", 500)
    world.done(client, "case-swaps", desk.part.pk, **{f"cash_{first.pk}": "900 000", f"cash_{second.pk}": "0"})
    desk.approve(world.pending())
    assert desk.waiting() == each(0, 900_000, 1_200_000)
    desk.wait(20)
    typed = {f"quantity_0903_{BOND}": "900", f"proceeds_0903_{BOND}": "900000", f"quantity_0904_{BOND}": "1200"}
    assert "give both" in world.text(world.send(client, "case-sales", desk.part.pk, **typed))
    world.done(client, "case-sales", desk.part.pk, **typed, **{f"proceeds_0904_{BOND}": "1 200 000,00"})
    desk.approve(world.pending())
    assert (desk.waiting(), desk.state.remaining) == ({}, 0)


def test_sales_come_from_a_file_once_and_all_or_none(desk_for):
    desk = desk_for("lending-2022")
    desk.open()
    desk.loss(12_000_000)
    rows = [f"T1,LENDING,901,{BOND},6000,5940000", f"T2,LENDING,0901,{BOND},4000,3970000"]
    with pytest.raises(Refusal, match="Nothing more is needed"):
        world.rows("sales", SALES, *rows, f"T3,LENDING,0903,{BOND},1,1000")
    assert not desk.part.sales.exists()
    for _again in range(2):
        world.rows("sales", SALES, *rows)
        assert (held(desk.code, "0901"), desk.state.remaining) == ({"PLN": 7_000_000}, 0)


def test_one_request_carries_a_loss_across_funds_which_share_one_capital(desk_for, signed_in):
    desk = desk_for("otc-2019", all_cash=True)
    world.members("LENDING", "0901", "0902")
    for code in ("0901", "0902"):
        world.move("LENDING", code, "PLN", 1_000_000, "2025-05-05 09:00")
    for name, value in (("own_capital", 13_000_000), ("capital_requirement", 10_000_000)):
        world.resolve("LENDING", name, value, since="2025-07-01")
    world.run("LENDING", "2025-07-22", {"0901": 2_000_000, "0902": 2_000_000})
    values = {"member": desk.member("0901").member, "day": date(2025, 7, 23), "reason": "Invented."}
    case = desk.approve(cases.request_opening(by=desk.by, funds=["OTC", "LENDING"], **values))
    otc, lending = case.parts.all()
    losses = {f"fund_{otc.pk}": "33 000 000", f"fund_{lending.pk}": "3 000 000"}
    world.done(signed_in("operations"), "case-losses", case.pk, purpose="closing", **losses)
    desk.approve(world.pending())
    for desk.part, capital in ((otc, 1_500_000), (lending, 500_000)):
        assert desk.layers()["own_capital"] == capital


TAMPERINGS = {
    "UPDATE waterfall_loss SET amount = amount - 1": "not what the rules give",
    "UPDATE waterfall_draw SET membership_id = membership_id + 1 WHERE layer = 'defaulter'": "not what the rules give",
    "UPDATE waterfall_transfer SET amount = amount + 1": "in settlement differs",
    "UPDATE waterfall_case SET closed = opened": "not all of its loss is borne",
}


def test_verify_checks_a_case_against_the_rules(desk_for):
    desk_for("otc-2018").reach_members(6_000_000)
    for tampering, fault in TAMPERINGS.items():
        with transaction.atomic():
            execute("SET LOCAL session_replication_role = replica", tampering)
            assert fault in " ".join(verification.faults())
            transaction.set_rollback(True)


def test_a_declaration_lapses_if_its_member_is_taken_over_and_a_swap_holds_up_a_takeover(desk_for):
    desk, _swap = swapped(desk_for, "otc-2018")
    acquirer, late = InstitutionCode.objects.get(code="0902"), desk.declare("0904", 500)
    with pytest.raises(Refusal, match="still open"):
        takeovers.request(desk.member("0903"), acquirer, ["0903-own"], by=desk.by)
    desk.approve(takeovers.request(desk.member("0904"), acquirer, [], by=desk.by))
    desk.decide(late, 450_000)
    assert (held(desk.code, "0904"), desk.owed("swap")) == ({}, {"0903": 900_000})


def test_one_balance_covers_one_swap_and_the_approver_sees_the_account(desk_for, signed_in):
    desk = desk_for("otc-2018")
    desk.reach_members(9_000_000)
    desk.notify()
    decisions = [[str(desk.declare("0903", 1000).pk), "900000", "SOMEBODY ELSE"] for _twice in range(2)]
    request = cases.SWAPS.request(desk.part, by=desk.by, decisions=decisions)
    assert "SOMEBODY ELSE Not the account" in world.text(signed_in("operations").get(request.get_absolute_url()))
    desk.approve(request)
    assert desk.owed("swap") == {"0903": 900_000}


def test_a_debit_that_is_returned_after_the_delivery_comes_off_the_contribution(desk_for):
    desk, swap = swapped(desk_for, "otc-2018")
    banking.settle(banking.batch("2025-07-23"), "2025-07-23")
    desk.hand_over()
    banking.take_back(banking.payment("0903"), "2025-07-23")
    desk.step(cases.UNDO_SWAP, declaration=type(swap).objects.get())
    assert (desk.owed("swap"), held(desk.code, "0903"), desk.waiting()["0903"]) == ({}, {BOND: 2000}, 900_000)


def test_proceeds_are_booked_once_and_as_the_approver_saw_them(desk_for):
    desk = desk_for("otc-2018")
    world.accounts()
    desk.open()
    desk.loss(9_500_000)
    desk.sell("0901", 10_000, 991_000)
    proceeds = desk.part.transfers.get()
    stale = cases.CONFIRM.request(desk.part, by=desk.by, references=[proceeds.reference])
    desk.step(cases.CORRECT_SALE, sale=desk.part.sales.get(), proceeds=d(9_910_000))
    with pytest.raises(Refusal, match="has moved on"):
        desk.approve(stale)
    desk.confirm()
    bank_books(5_000_000, proceeds)
    assert (places(desk)[0], queue.waiting().count()) == (16_665_000 + 9_910_000, 1)


def test_a_sale_that_is_booked_anew_keeps_its_reference_and_its_proceeds(desk_for):
    desk = desk_for("otc-2018")
    world.accounts()
    desk.open()
    desk.loss(9_500_000)
    world.rows("sales", SALES, f"T1,OTC,0901,{BOND},1000,9910000")
    assert "far above its cost" in str(desk.part.case.happenings.latest("id"))
    bank_books(9_910_000, desk.part.transfers.get())
    desk.step(cases.UNDO_SALE, sale=desk.part.sales.get())
    world.rows("sales", SALES, f"T1,OTC,0901,{BOND},10000,9910000")
    assert (transfers.unsettled(desk.part), held(desk.code, "0901")) == ({}, {"PLN": 9_500_000})


def test_a_payment_that_is_returned_after_the_close_is_chased(desk_for, signed_in):
    desk = desk_for("otc-2019", all_cash=True)
    world.accounts()
    desk.open()
    desk.loss(5_000_000)
    desk.step(cases.PAY, amount=d(5_000_000), iban=CLEARING_SYSTEM)
    bank_books(-5_000_000, payment := desk.part.transfers.get())
    desk.close_case()
    bank_books(5_000_000, payment, reversal=True)
    assert f"{payment} of a closed default" in world.text(signed_in("operations").get("/", follow=True))


def test_a_mistyped_call_for_additional_contributions_is_cancelled(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    desk.open()
    desk.loss(34_100_000)
    desk.additional(6_000_000, "07-24")
    assert "needs only" in str(desk.part.case.happenings.latest("id"))
    desk.step(cases.CANCEL_ADDITIONAL)
    desk.additional(600_000, "07-24")
    assert desk.owed("additional") == each(300_000, 180_000, 120_000)
    assert sum(claim.kept.amount for claim in desk.part.claims.all()) == 600_000
