"""Each step, and a whole default, can be taken back. See the desk's figures."""

from datetime import date

import pytest
from django.urls import NoReverseMatch, reverse
from djmoney.money import Money

from backoffice import approvals, clock, undoing
from backoffice.errors import Refusal
from backoffice.intake import uploads
from backoffice.models import Load, Trail
from backoffice.phrases import say
from backoffice.ui.blocks import Doubts
from collateral import balances
from collateral.models import Entry, Instrument
from contributions import manual
from contributions.assets import instructions, issuer_payments, withdrawals
from contributions.lifecycle import exits, takeover_undoing, takeovers
from contributions.models import Exit, Hold, Income, Instruction, Obligation, Takeover
from contributions.reserve import income, payouts
from contributions.runs import corrections
from participants.models import InstitutionCode, Membership, Notice
from tests import world
from tests.defaults.desk import CLEARING_SYSTEM, EXPOSURES, MOVEMENTS, each
from tests.defaults.test_settlement import bank_books, swapped
from tests.world import BOND, d, held
from waterfall import cases, clearing, in_error, selling, transfers
from waterfall import undoing as ways
from waterfall.models import Case, Loss, Transfer

BOOKS = ["clearing-2016", "otc-2019"]


def picture():
    """What members hold and owe, and who is in the fund."""
    accounts = ("contribution", "reserve", "revenue", "payable", "tax", "settlement", "ccp")
    owed = Obligation.objects.live().exclude(kind="repayment")
    return (
        balances.sums("membership", "account", "asset", account__in=accounts[:-2]),
        balances.sums("account", "asset", account__in=accounts[-2:]),
        {one.reference: (one.outstanding, one.state) for one in owed},
        set(Instruction.objects.filter(state__in=Instruction.OPEN).values_list("pk", "state")),
        set(Membership.objects.values_list("code", "end_date", "defaulted_on")),
        set(Exit.objects.values_list("membership", "last_day")),
    )


@pytest.fixture
def operator(signed_in):
    return signed_in("operations")


def case_page(client, desk):
    client.force_login(desk.by)
    return client.get(desk.part.get_absolute_url()).content.decode()


def press(client, desk, name, *args, **data):
    """The case's page offers it, its form is sent, and a second person approves."""
    assert f'"{reverse(name, args=args)}"' in case_page(client, desk)
    world.done(client, name, *args, reason="Mistyped.", **data)
    assert world.pending().reason == "Mistyped."
    desk.approve(world.pending())


def undo(client, desk, way, subject):
    press(client, desk, "undo", way.name, subject.pk)


def take_back(desk, way, subject):
    desk.approve(way.request(type(subject)._base_manager.get(pk=subject.pk), reason="Mistyped.", by=desk.by))


def reverse_entry(desk, key):
    entry = Entry.objects.filter(key__regex=key).latest("id")
    desk.approve(manual.request_reversal(entry, backdated=True, memo="Mistyped.", by=desk.by))


def correct_runs(desk):
    corrections.review(desk.fund)
    desk.approve(corrections.request(desk.fund, reason="No default.", by=desk.by))


def doubts(response):
    return next(block for block in response.context["preview"] if isinstance(block, Doubts))


def test_every_action_of_a_default_declares_a_way_back_that_exists():
    for action in (one for one in approvals.declared() if one.name.startswith("default-")):
        way = action.way_back
        args = [way.name, 1] if isinstance(way, undoing.Undo) else [1]
        try:
            reverse(way.route, args=args)
        except NoReverseMatch:
            pytest.fail(action.name)


def test_a_sale_booked_at_a_tenth_is_doubted_and_can_be_corrected(desk_for, operator):
    desk = desk_for("otc-2019")
    desk.open()
    desk.loss(17_000_000)
    operator.force_login(desk.by)
    typed = {"holding": f"0901 {BOND}", "quantity": "10000", "proceeds": "991000"}
    refused = world.send(operator, "case-sale", desk.part.pk, **typed)
    assert "far from the market value" in world.text(refused)
    world.done(operator, "case-sale", desk.part.pk, confirmed=doubts(refused).seal, **typed)
    assert world.pending().doubts
    desk.approve(world.pending())
    assert desk.borne("members")
    press(operator, desk, "case-sale-correct", desk.part.sales.get().pk, proceeds="9910000")
    assert (desk.layers(), held("OTC", "0901")) == ({"defaulter": 17_000_000}, {"PLN": 2_000_000})
    reverse_entry(desk, "^sale-correction:")
    assert desk.layers()["defaulter"] == 10_081_000
    reverse_entry(desk, "^sale:")
    assert held("OTC", "0901") == {BOND: 10_000}


def test_what_is_out_of_scale_is_doubted(desk_for):
    desk = desk_for("otc-2019")
    opening = {"member": desk.member("0902").member, "funds": ["OTC"], "reason": "-", "by": desk.by}
    assert cases.request_opening(day=date(2025, 6, 23), **opening).doubts
    part = desk.open()
    for step, odd, usual in (
        (cases.LOSS, {"amount": d(260_000_000)}, {"amount": d(26_000_000)}),
        (cases.LOSSES, {"amounts": [["OTC", "260000000"]]}, {"amounts": [["OTC", "26000000"]]}),
        (cases.SALES, *({"trades": [["0901", BOND, "10", cash, "", ""]]} for cash in ("99100", "9910"))),
        (cases.OFFER, {"minutes": 2000}, {"minutes": 20}),
        (cases.ADDITIONAL, {"due": date(2025, 8, 24)}, {"due": date(2025, 7, 24)}),
        (cases.REPLACEMENT, *({"due": world.moment(f"{year}-07-24 08:30")} for year in (2026, 2025))),
    ):
        assert (len(step.doubts(part, **odd)), step.doubts(part, **usual)) == (1, [])


def test_the_wrong_member_gets_back_all_that_was_stopped_and_can_default_later(desk_for, operator):
    desk = desk_for("otc-2019")
    world.accounts(*EXPOSURES)
    desk.approve(payouts.prepare(desk.fund, by=desk.by))
    withdrawals.instruct(desk.member("0901"), asset=BOND, quantity=d(100), by=desk.by)
    assert "0901" in desk.evening("07-23")
    desk.go("07-24 08:00")
    before = picture()
    operator.force_login(desk.by)
    world.done(operator, "case-open", member=desk.member("0901").member_id, day="2025-07-24", funds="OTC", reason="-")
    desk.part = desk.approve(world.pending()).parts.get()
    overtaken = cases.LOSSES.request(desk.part, amounts=[["OTC", "5"]], purpose="closing", by=desk.by)
    assert picture() != before

    undo(operator, desk, in_error.UNDO_CASE, desk.part.case)
    assert (picture(), Hold.objects.exists()) == (before, False)
    assert sum("declared in error" in say(one.text) for one in Notice.objects.all()) == 4
    assert "Declared in error" in case_page(operator, desk)
    assert operator.get(reverse("case-report", args=[desk.part.case_id])).status_code == 200
    operator.force_login(world.user("operations", 2))
    assert "Reject" in world.text(operator.get(overtaken.get_absolute_url()))
    with pytest.raises(Refusal, match="declared in error"):
        world.approve(overtaken)
    with pytest.raises(Refusal, match="declared in error"):
        cases.request_reopening(Case.objects.get(), reason="-", by=desk.by)

    desk.open()
    desk.loss(1_000_000)
    assert (desk.layers(), Case.objects.count()) == ({"defaulter": 1_000_000}, 2)


@pytest.mark.parametrize(("book", "trail"), [("clearing-2016", True), ("otc-2019", True), ("otc-2019", False)])
def test_a_closed_default_is_undone_after_runs_without_the_member(desk_for, operator, book, trail):
    desk = desk_for(book, all_cash=True)
    before = picture()
    desk.open()
    desk.loss(36_000_000)
    desk.additional(2_500_000, "07-24")
    desk.replacement("07-24")
    desk.evening("07-23")
    desk.go("07-24 08:00")
    desk.pay("additional")
    desk.pay("replacement")
    paid = {code: -held(desk.code, code).get("PLN", 0) - cash for code, cash in desk.borne("additional").items()}
    desk.evening("07-24")
    desk.go("07-25 09:00")
    desk.close_case()
    if not trail:
        Trail.objects.update(undone=True)

    undo(operator, desk, in_error.UNDO_CASE, desk.part.case)
    assert (picture(), desk.owed("repayment")) == (before, paid)
    assert list(transfers.unsettled(desk.part).values()) == [32_500_000]
    for day in ("2025-07-23", "2025-07-24"):
        world.stress(desk.code, day, EXPOSURES)
    correct_runs(desk)
    assert (picture(), desk.owed("repayment")) == (before, paid)
    assert reverse("case-confirm", args=[desk.part.pk]) in case_page(operator, desk)
    desk.confirm()
    assert (desk.evening("07-25"), balances.sums("asset", account="clearing")) == ({}, {})


def test_swaps_sales_and_a_held_leaver_go_back_with_the_default(desk_for):
    desk = desk_for("otc-2019")
    exits.give_notice(desk.member("0904"), last_day=date(2025, 7, 23), by=desk.by)
    before = picture()
    desk.reach_members(6_000_000)
    desk.notify()
    desk.decide(desk.declare("0903", 1000), 900_000)
    desk.step(cases.PAY, amount=clearing.payable(desk.part), iban=CLEARING_SYSTEM)
    desk.evening("07-23", "07-24")
    take_back(desk, in_error.UNDO_PART, desk.part)
    assert (picture()[:2], picture()[3:], transfers.unsettled(desk.part)) == (before[:2], before[3:], {})
    correct_runs(desk)


def test_an_exit_refund_goes_with_the_default_and_a_recovery_must_go_first(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    world.accounts(*EXPOSURES)
    before = picture()
    desk.open()
    desk.close_case()
    desk.evening("07-23")
    desk.go("07-24 09:00")
    desk.approve(exits.request_refund(desk.member("0901"), met=date(2025, 7, 24), by=desk.by))
    recovery = {"default_day": date(2025, 7, 23), "amount": Money(100, "PLN"), "rate": None, "received": clock.today()}
    desk.approve(income.request_recovery(defaulter=desk.member("0901"), reference="R", by=desk.by, **recovery))
    with pytest.raises(Refusal, match="Undo that first"):
        take_back(desk, in_error.UNDO_CASE, desk.part.case)
    take_back(desk, income.UNDO, Income.objects.get())
    take_back(desk, in_error.UNDO_CASE, desk.part.case)
    world.stress("OTC", "2025-07-23", EXPOSURES)
    correct_runs(desk)
    assert picture() == before


def test_undoing_the_second_default_leaves_the_first_as_it_was(desk_for):
    desk = desk_for("clearing-2016", all_cash=True)
    desk.open()
    desk.loss(22_000_000)
    desk.replacement("07-24")
    before = picture()
    desk.open("0903")
    desk.loss(5_000_000)
    take_back(desk, in_error.UNDO_CASE, desk.part.case)
    assert (picture(), desk.evening("07-23").keys() - {"0902", "0903", "0904"}) == (before, set())


def test_the_wrong_fund_is_taken_out_of_a_case(desk_for, operator):
    desk = desk_for("otc-2019", all_cash=True)
    world.members("LENDING", "0901", "0902")
    world.run("LENDING", "2025-07-22", {"0901": 2_000_000, "0902": 1_000_000})
    desk.open()
    desk.loss(5_000_000)
    before = picture()
    opening = {"member": desk.member("0901").member, "day": clock.today(), "reason": "-", "by": desk.by}
    case = desk.approve(cases.request_opening(funds=["LENDING"], **opening))
    undo(operator, desk, in_error.UNDO_PART, case.parts.last())
    assert (picture(), list(Case.objects.get(closed=None).parts.all())) == (before, [desk.part])
    earlier = transfers.expect(Transfer(part=desk.part, kind="before", amount=d(-1000)), by=desk.by)
    press(operator, desk, "case-payment-cancel", earlier.pk)
    assert clearing.owed(desk.part) == 5_000_000


def test_a_loss_is_undone_from_its_row_or_its_entry(desk_for, operator):
    desk = desk_for("otc-2019")
    desk.open()
    before = picture()
    desk.loss(5_000_000)
    desk.loss(-1_000_000)
    first, second = Loss.objects.order_by("id")
    assert "Undo that first" in ways.LOSS.obstacle(first)
    undo(operator, desk, ways.LOSS, second)
    reverse_entry(desk, "^default:")
    assert (picture(), desk.state.loss, ways.LOSS.offered(first)) == (before, 0, [])


@pytest.mark.parametrize("book", BOOKS)
def test_replacement_calls_are_undone_paid_or_not(desk_for, operator, book):
    desk = desk_for(book)
    desk.reach_members(3_000_000)
    before = picture()
    desk.replacement("07-24")
    called = desk.owed("replacement")
    reverse_entry(desk, r"^set-off:\d+:")
    assert picture() == before
    desk.replacement("07-24")
    assert desk.owed("replacement") == called
    desk.go("07-24 08:00")
    desk.pay("replacement")
    undo(operator, desk, ways.REPLACEMENT, desk.part)
    assert (picture(), desk.owed("repayment")) == (before, {code: -amount for code, amount in called.items()})
    assert desk.state.to_replace == 3_000_000


@pytest.mark.parametrize("book", BOOKS)
def test_additional_calls_are_undone_after_they_are_spent(desk_for, operator, book):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(36_000_000)
    before, room = picture(), desk.state.additional_left()
    desk.additional(3_000_000, "07-24")
    desk.go("07-24 08:00")
    desk.pay("additional", "0902")
    press(operator, desk, "case-additional-cancel", desk.part.pk)
    undo(operator, desk, ways.ADDITIONAL, desk.part)
    assert (picture(), desk.owed("repayment"), desk.state.additional_left()) == (before, each(-1_500_000, 0, 0), room)


def test_a_refusal_a_swap_and_the_notice_are_undone_in_turn(desk_for, operator):
    desk = desk_for("otc-2019")
    desk.reach_members(6_000_000)
    before = picture()
    desk.notify()
    desk.decide(swap := desk.declare("0903", 1000), 9000)
    undo(operator, desk, ways.REFUSAL, swap)
    desk.decide(swap, 900_000)
    assert "Undo that first" in ways.NOTICE.obstacle(swap.offer)
    reverse_entry(desk, "^swap:")
    desk.wait(20)
    desk.sell("0904", 600, 600_000)
    assert "Undo that first" in ways.NOTICE.obstacle(swap.offer)
    press(operator, desk, "case-sale-undo", desk.part.sales.latest("id").pk)
    undo(operator, desk, ways.NOTICE, swap.offer)
    assert (picture(), "Notify" in desk.next_steps()) == (before, True)


def test_a_confirmation_is_undone_and_a_payment_that_has_left_is_claimed(desk_for, operator):
    desk = desk_for("otc-2019")
    desk.reach_members(2_000_000)
    desk.confirm()
    sale = desk.part.sales.get()
    undo(operator, desk, ways.CONFIRMATION, sale.transfers.get())
    undo(operator, desk, instructions.UNDO_CONFIRMATION, sale.delivery)
    assert clearing.payable(desk.part) == 21_000_000 - 9_910_000
    desk.step(cases.PAY, amount=clearing.payable(desk.part), iban=CLEARING_SYSTEM)
    press(operator, desk, "case-payment-cancel", desk.part.transfers.last().pk)
    desk.settle()
    undo(operator, desk, ways.PAYMENT, payment := desk.part.transfers.last())
    assert (clearing.owed(desk.part), clearing.payable(desk.part), ways.PAYMENT.offered(payment)) == (21_000_000, 0, [])
    desk.confirm()
    assert clearing.payable(desk.part) == 21_000_000


def test_a_charge_follows_a_returned_part_payment_and_can_be_undone(desk_for, operator):
    desk, swap = swapped(desk_for, "otc-2019")
    for number, amount in enumerate((400_000, 500_000)):
        world.rows("movements", MOVEMENTS, f"{swap.debit} {number},{clock.now():%Y-%m-%d %H:%M},OTC,0903,PLN,{amount}")
    first, second = Entry.objects.filter(settlements__obligation=swap.debit).order_by("id")
    desk.hand_over()
    reverse_entry(desk, second.key)
    press(operator, desk, "case-swap-undo", swap.pk)
    reverse_entry(desk, first.key)
    assert balances.sums("asset", account="settlement") == {}
    undo(operator, desk, ways.CHARGE, swap)
    assert (desk.owed("swap"), desk.borne("members")["0903"]) == ({"0903": 900_000}, 1_800_000)


def test_a_swap_is_delivered_only_to_a_registered_account(desk_for, operator):
    desk = desk_for("otc-2019")
    desk.reach_members(6_000_000)
    desk.notify()
    offer = desk.state.offer
    swap = selling.declare(offer, desk.member("0903"), asset=BOND, quantity=d(1000), account="ELSE", by=desk.by)
    desk.decide(swap, 900_000)
    approvals.reject(world.pending(), by=desk.by, comment="Not its own.")
    desk.move("0903", 900_000)
    swap.refresh_from_db()
    with pytest.raises(Refusal, match="approved the securities account"):
        withdrawals.release(swap.delivery, by=desk.by)
    with pytest.raises(Refusal, match="not a registered"):
        desk.step(cases.REDIRECT, declaration=swap, account="ELSE")
    press(operator, desk, "case-swap-account", swap.pk, account="A1")
    withdrawals.release(swap.delivery, by=desk.by)
    with pytest.raises(Refusal, match="no longer waits"):
        desk.step(cases.REDIRECT, declaration=swap, account="A1")


def test_revenue_that_a_case_has_used_is_undone(desk_for):
    desk = desk_for("clearing-2016")
    desk.reach_members(2_000_000)
    desk.replacement("07-24")
    take_back(desk, income.UNDO, Income.objects.get())
    assert (desk.layers()["members"], balances.sums("membership", account="revenue")) == (2_090_000, {})
    assert desk.owed("repayment") == each(60_000, 9000, 6000)
    if list(corrections.differences(desk.fund, date.min)):
        correct_runs(desk)


def test_a_coupon_that_a_case_has_used_is_undone(desk_for):
    desk = desk_for("otc-2019")
    desk.open()
    desk.loss(9_500_000)
    before = picture()
    coupon = {"record_date": date(2025, 7, 22), "per_bond": d(10), "income": d(10), "reference": "K", "by": desk.by}
    entry = issuer_payments.pass_coupon(instrument=Instrument.objects.get(), **coupon)
    assert desk.layers()["defaulter"] > 9_090_000
    take_back(desk, issuer_payments.UNDO, entry)
    assert (picture(), desk.layers()) == (before, {"defaulter": 9_090_000})


@pytest.mark.parametrize("book", BOOKS)
def test_a_takeover_during_a_case_is_undone(desk_for, book):
    desk = desk_for(book, all_cash=True)
    desk.open()
    desk.loss(22_000_000)
    desk.replacement("07-24")
    desk.evening("07-23")
    desk.go("07-24 08:00")
    desk.pay("replacement")
    desk.approve(takeovers.request(desk.member("0904"), InstitutionCode.objects.get(code="0902"), [], by=desk.by))
    desk.loss(1_000_000)
    if desk.monthly:
        desk.replacement("07-25")
        assert "from its case" in takeover_undoing.UNDO.obstacle(Takeover.objects.get())
        take_back(desk, ways.REPLACEMENT, desk.part)
    take_back(desk, takeover_undoing.UNDO, Takeover.objects.get())
    assert desk.borne("members") == each(2_000_000, 1_200_000, 800_000)
    dealt_with = {claim.membership.code: claim.dealt_with.amount for claim in desk.part.claims.all()}
    assert dealt_with == each(1_500_000, 900_000, 600_000)


def test_bank_files_that_settled_a_swap_a_sale_and_a_call_are_undone(desk_for):
    desk, swap = swapped(desk_for, "clearing-2016")
    desk.replacement("07-24")
    call, proceeds = desk.live("replacement").first(), desk.part.transfers.get()
    before = picture(), transfers.unsettled(desk.part)
    paid = [(9_910_000, proceeds), (900_000, swap.debit), (call.outstanding.amount, call)]
    for amount, reference in paid:
        bank_books(amount, reference)
    assert (desk.owed("swap"), transfers.unsettled(desk.part), call in desk.live("replacement")) == ({}, {}, False)
    for load in Load.objects.order_by("-id")[:3]:
        take_back(desk, uploads.UNDO, load)
    assert (picture(), transfers.unsettled(desk.part)) == before
