"""When cash or securities may leave: the table under "The gate" in docs/payments.md, row by row."""

from dataclasses import replace
from decimal import Decimal as D
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulebook.gate import Bar, Outflow, Stop, stop
from rulebook.position import Due, Holds, Position
from tests.rulebook.sums import assets, due, seeded, unsigned

REFUNDS, INCOME, CLEARED = {"refund", "excess"}, {"coupon", "payout"}, {"margin", "mark_to_market"}
SECURITIES = {"release", "hand_back"}
EVERYTHING = REFUNDS | INCOME | CLEARED | SECURITIES | {"exit", "withdrawal"}
SOUND = Position(held=assets(PLN=1000, EUR=500, BOND=100), set_aside=assets(PLN=300, EUR=40))


def outflow(kind, quantity=10, asset=None, **more):
    usual = "BOND" if kind in SECURITIES else "EUR" if kind == "withdrawal" else "PLN"
    # Like a kind that is read from the database, it is equal to the rulebook's name but not the same object.
    return Outflow(kind.encode().decode(), asset or usual, D(quantity), **more)


def stopped(**changes):
    """By kind, what stops a small outflow from a sound contribution after these changes."""
    position = replace(SOUND, **changes)
    return {kind: found for kind in EVERYTHING if (found := stop(position, outflow(kind)))}


def test_everything_may_leave_a_sound_contribution():
    assert stopped() == {}


@pytest.mark.parametrize(
    ("holds", "kinds", "bar"),
    [
        (Holds(in_default=True), EVERYTHING, Bar.DEFAULT),
        (Holds(refunds=True), REFUNDS, Bar.REFUNDS_HELD),
        (Holds(income=True), INCOME, Bar.INCOME_STOPPED),
        (Holds(assets=True), SECURITIES, Bar.NEEDED),
        (Holds(income=True, coupons_go_on=True), {"payout"}, Bar.INCOME_STOPPED),
        (Holds(surplus=True), {"release", "withdrawal"}, Bar.INCOME_STOPPED),
        (Holds(leaver=True), INCOME | {"exit", "hand_back"}, Bar.LEAVER),
        (Holds(floor=D(1001)), REFUNDS | SECURITIES | {"withdrawal"}, Bar.NEEDED),
    ],
)
def test_each_hold_keeps_back_its_own_kinds(holds, kinds, bar):
    assert stopped(holds=holds) == dict.fromkeys(kinds, Stop(bar))


@pytest.mark.parametrize(
    ("kind", "asset", "most"),
    [
        ("refund", "PLN", 600),  # 1,000 is held, and the bank has a refund of 400.
        ("excess", "PLN", 600),
        ("coupon", "PLN", 230),  # 300 is set aside, and the bank has a payout of 70.
        ("payout", "PLN", 230),
        ("exit", "PLN", 230),
        ("coupon", "EUR", 25),  # 40 is set aside, and the bank has a coupon of 15.
        ("release", "BOND", 70),  # 100 are held, and the depository has 30.
        ("hand_back", "BOND", 70),
        ("release", "EUR", 150),  # 500 is held, and 350 has been released.
        ("withdrawal", "EUR", 380),  # This pays out what was released. The bank has 120 of the 500.
    ],
)
def test_what_is_at_the_bank_or_the_depository_cannot_be_given_again(kind, asset, most):
    at_bank = [("refund", "PLN", -400), ("payout", "PLN", -70), ("coupon", "EUR", -15), ("withdrawal", "EUR", -120)]
    dues = [due(kind, amount, currency=currency, at_bank=amount) for kind, currency, amount in at_bank]
    position = replace(SOUND, dues=dues, instructed=assets(BOND=100, EUR=500), released=assets(BOND=30, EUR=350))
    assert stop(position, outflow(kind, most, asset)) is None
    assert stop(position, outflow(kind, most + D("0.01"), asset)) == Stop(Bar.NOT_FREE)


def test_only_the_clearing_systems_money_can_leave_an_empty_contribution():
    assert stopped(held={}, set_aside={}) == dict.fromkeys(EVERYTHING - CLEARED, Stop(Bar.NOT_FREE))


@pytest.mark.parametrize("kind", ["call", "shortfall", "receivable", "margin", "mark_to_market"])
def test_a_grosz_overdue_in_another_fund_stops_everything(kind):
    elsewhere = [due("call", 900, key=6), due(kind, "0.01", key=7, late="0.01")]
    assert stopped(elsewhere=elsewhere) == dict.fromkeys(EVERYTHING, Stop(Bar.OVERDUE, 7))


def test_an_overdue_call_stops_everything_even_while_its_debit_is_at_the_bank():
    found = stopped(dues=[due("call", 900, key=7, late=900, at_bank=900)])
    assert found == dict.fromkeys(EVERYTHING, Stop(Bar.OVERDUE, 7)) | {"release": Stop(Bar.UNPAID, 7)}


@pytest.mark.parametrize("kind", ["replacement", "additional"])
def test_coupons_and_payouts_do_not_wait_for_what_a_default_has_called(kind):
    found = stopped(elsewhere=[due(kind, 900, key=7, late=900)])
    assert found == dict.fromkeys(EVERYTHING - INCOME, Stop(Bar.OVERDUE, 7))


@pytest.mark.parametrize(
    "late",
    [
        pytest.param(due("refund", -900, late=900), id="KDPW_CCP is the one that is late"),
        pytest.param(due("deposit", 900, late=900), id="a deposit is voluntary"),
        pytest.param(due("first", 900, late=900), id="a first contribution only holds up a start"),
        pytest.param(due("call", 0, late=900), id="it is no longer owed"),
    ],
)
def test_what_does_not_make_a_member_short(late):
    assert stopped(elsewhere=[late]) == {}


@pytest.mark.parametrize(
    ("collecting", "expected"),
    [
        pytest.param({7: D(900)}, None, id="the whole call"),
        pytest.param({7: D(400)}, None, id="the overdue part"),
        pytest.param({7: D("399.99")}, Stop(Bar.OVERDUE, 7), id="a grosz less"),
        pytest.param({8: D(900)}, Stop(Bar.OVERDUE, 7), id="another call"),
    ],
)
def test_a_refund_may_leave_if_the_same_net_collects_what_is_overdue(collecting, expected):
    position = replace(SOUND, elsewhere=[due("call", 900, key=7, late=400)])
    assert stop(position, outflow("refund", collecting=collecting)) == expected


def test_a_refund_that_is_only_set_off_does_not_wait_for_arrears_but_must_be_there_and_not_held():
    short, set_off = replace(SOUND, elsewhere=[due("call", 900, late=900)]), outflow("refund", only_set_off=True)
    assert stop(short, set_off) is None
    assert stop(replace(short, held={}), set_off) == Stop(Bar.NOT_FREE)
    assert stop(replace(short, holds=Holds(refunds=True)), set_off) == Stop(Bar.REFUNDS_HELD)


@pytest.mark.parametrize("kind", ["call", "shortfall", "receivable", "first", "replacement"])
def test_a_withdrawal_also_waits_for_calls_that_are_not_yet_due(kind):
    assert stopped(dues=[due("refund", -5, key=6), due(kind, 900, key=7)]) == {"release": Stop(Bar.UNPAID, 7)}


@pytest.mark.parametrize(
    "other",
    [due("call", 0, at_bank=900), due("deposit", 900), due("margin", 900), due(b"additional".decode(), 900)],
    ids=["a replaced call", "a deposit", "a margin", "an additional contribution"],
)
def test_what_a_withdrawal_does_not_wait_for_until_it_is_overdue(other):
    assert stopped(dues=[other]) == {}


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"gone": D("0.01")}, id="counted securities have gone"),
        pytest.param({"dues": [due("refund", -100, at_bank=-400)]}, id="the bank is paying out more than is owed"),
    ],
)
def test_refunds_and_withdrawals_wait_if_the_last_run_counted_more_than_is_left(changes):
    assert stopped(**changes) == dict.fromkeys(REFUNDS | {"release"}, Stop(Bar.UNCOVERED))


def test_nothing_leaves_while_securities_are_overdrawn():
    assert stopped(held=SOUND.held | assets(OTHER=-1)) == dict.fromkeys(EVERYTHING, Stop(Bar.UNCOVERED))


def test_nothing_leaves_while_a_return_may_be_in_the_queue():
    assert stopped(queried=True) == dict.fromkeys(EVERYTHING, Stop(Bar.QUERIED))


@pytest.mark.parametrize(("kind", "most"), [("refund", 900), ("release", 100), ("hand_back", 100)])
def test_only_what_is_above_the_floor_may_leave(kind, most):
    """1,000 in PLN and 200 bonds at 9 are 900 more than the floor. EUR that has no value counts for nothing."""
    held = assets(PLN=1000, EUR=500, BOND=200)
    position = Position(held=held, holds=Holds(floor=D(1900)), unit_values={"BOND": Fraction(9)})
    assert stop(position, outflow(kind, most)) is None
    assert stop(position, outflow(kind, most + 1)) == Stop(Bar.NEEDED)


@pytest.mark.parametrize(("floor", "expected"), [(1000, None), (1001, Stop(Bar.NEEDED))])
def test_euros_that_were_released_are_not_taken_off_again(floor, expected):
    position = replace(SOUND, released=assets(EUR=500), holds=Holds(floor=D(floor)), unit_values={"EUR": Fraction(4)})
    assert stop(position, outflow("withdrawal", 500)) == expected


def test_swapped_assets_go_once_they_are_paid_for():
    assert stop(Position(), outflow("swap", asset="BOND")) is None
    assert stop(Position(dues=[Due(7, "swap", "PLN", D(5))]), outflow("swap", asset="BOND")) == Stop(Bar.UNPAID, 7)


def test_overdrawn_pln_is_left_to_its_receivable():
    assert stopped(held=SOUND.held | assets(PLN=-1)) == dict.fromkeys(REFUNDS, Stop(Bar.NOT_FREE))


@pytest.mark.parametrize("kind", sorted(EVERYTHING - SECURITIES))
def test_cash_goes_only_to_the_account_that_is_registered_now(kind):
    assert stop(SOUND, outflow(kind, registered=False)) == Stop(Bar.ACCOUNT)


def test_of_several_causes_the_first_in_the_table_is_named():
    refund = outflow("refund", registered=False)
    position = replace(SOUND, gone=D(1))
    assert stop(position, refund).bar == Bar.UNCOVERED
    position = replace(position, elsewhere=[due("call", 900, late=900)])
    assert stop(position, refund).bar == Bar.OVERDUE
    position = replace(position, held={})
    assert stop(position, refund).bar == Bar.NOT_FREE
    assert stop(replace(position, holds=Holds(refunds=True)), refund).bar == Bar.REFUNDS_HELD
    assert stop(replace(position, holds=Holds(refunds=True, in_default=True)), refund).bar == Bar.DEFAULT


@seeded
@given(unsigned, unsigned, unsigned.filter(bool), st.booleans())
def test_a_refund_passes_exactly_if_it_cannot_overdraw_the_contribution(held, at_bank, amount, only_set_off):
    position = Position(held={"PLN": held}, dues=[due("refund", -at_bank - amount, at_bank=-at_bank)])
    passes = stop(position, outflow("refund", amount, only_set_off=only_set_off)) is None
    assert passes == (held - at_bank - amount >= 0)
