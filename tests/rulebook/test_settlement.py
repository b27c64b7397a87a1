"""What cash pays, what is overdue, and what is owed between two runs. A positive amount is paid by the member."""

from datetime import timedelta
from decimal import Decimal as D

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulebook.settlement import (
    Cash,
    Squaring,
    arrears,
    oldest,
    overdue,
    share_net,
    spread,
    square,
    still_owed,
    within_holding,
)
from tests.rulebook.sums import MONDAY, TUESDAY, WEDNESDAY, numbered, seeded, signed, unsigned

SECOND = timedelta(seconds=1)
ENTRY = 71


def cash(*, asked=0, unasked=0, used=0, entry=ENTRY, **more):
    return Cash(entry, D(asked), D(unasked), D(used), **more)


def late(*sums):
    return tuple((since, D(amount)) for since, amount in sums)


@pytest.mark.parametrize(
    ("amount", "waiting", "paid"),
    [
        pytest.param(700, (500, 300, 100), {1: 500, 2: 200}, id="the oldest first"),
        pytest.param(1000, (500, 300), {1: 500, 2: 300}, id="none gets more than it waits for"),
        pytest.param(400, (-500, 300), {2: 300}, id="cash that came in pays no refund"),
        pytest.param(-600, (300, -500, -200), {2: -500, 3: -100}, id="cash that left pays only refunds"),
        pytest.param(0, (500,), {}, id="nothing pays nothing"),
    ],
)
def test_what_an_amount_pays(amount, waiting, paid):
    assert spread(D(amount), numbered(*waiting)) == paid


@pytest.mark.parametrize(
    ("moved", "parts", "paid"),
    [
        pytest.param(600, (500, -200, 300), {1: 500, 2: -200, 3: 300}, id="the whole net settles every part"),
        pytest.param(400, (500, -200, 300), {1: 500, 2: -200, 3: 100}, id="too little: the refund is still set off"),
        pytest.param(-100, (-500, 200), {1: -300, 2: 200}, id="too little paid out: the call is still set off"),
        pytest.param(900, (500, -200), {1: 500, 2: -200}, id="too much pays no more than the parts"),
        pytest.param("0.01", (5, "-0.01"), {1: D("0.02"), 2: D("-0.01")}, id="a grosz is set off too"),
        pytest.param("0.01", ("0.02", "0.03"), {1: D("0.01")}, id="parts that go the same way are not set off"),
        pytest.param(0, (500, -200), {}, id="nothing moved, so nothing is set off"),
    ],
)
def test_how_a_net_is_shared_among_its_parts(moved, parts, paid):
    assert share_net(D(moved), numbered(*parts)) == paid


def test_arrears_are_one_sum_for_each_deadline_the_oldest_first():
    sums = late((WEDNESDAY, 30), (MONDAY, 100), (TUESDAY, 0), (MONDAY, 50))
    assert arrears(sums) == late((MONDAY, 150), (WEDNESDAY, 30))


@pytest.mark.parametrize(
    ("new_call", "inherited"),
    [
        (1000, [(MONDAY, 500), (TUESDAY, 300)]),
        (600, [(MONDAY, 500), (TUESDAY, 100)]),
        (200, [(MONDAY, 200)]),
        (-200, []),
    ],
)
def test_a_new_call_stays_overdue_from_each_missed_deadline_up_to_the_smaller_amount(new_call, inherited):
    assert oldest(late((MONDAY, 500), (TUESDAY, 300)), D(new_call)) == late(*inherited)


@pytest.mark.parametrize(
    ("amount", "paid", "now", "expected"),
    [
        pytest.param(1000, 0, MONDAY, [], id="before the deadline"),
        pytest.param(1000, 0, TUESDAY, [], id="at the deadline"),
        pytest.param(1000, 0, TUESDAY + SECOND, [(TUESDAY, 1000)], id="a second after it"),
        pytest.param(1000, 300, WEDNESDAY, [(TUESDAY, 700)], id="part paid"),
        pytest.param(1000, 1000, WEDNESDAY, [], id="settled"),
        pytest.param(-1000, -300, WEDNESDAY, [(TUESDAY, 700)], id="a refund can be overdue too"),
    ],
)
def test_what_is_overdue_of_an_obligation_due_on_tuesday(amount, paid, now, expected):
    assert overdue(D(amount), D(paid), TUESDAY, (), now) == late(*expected)


@pytest.mark.parametrize(
    ("paid", "now", "expected"),
    [
        (0, TUESDAY, [(MONDAY, 400)]),
        (100, TUESDAY, [(MONDAY, 300)]),
        (500, TUESDAY, []),
        (0, WEDNESDAY, [(MONDAY, 400), (TUESDAY, 600)]),
        (500, WEDNESDAY, [(TUESDAY, 500)]),
    ],
)
def test_a_payment_covers_the_oldest_arrears_first(paid, now, expected):
    """A call of 1,000 is due on Tuesday. It replaced one of 400 that was missed on Monday."""
    assert overdue(D(1000), D(paid), TUESDAY, late((MONDAY, 400)), now) == late(*expected)


@pytest.mark.parametrize(
    ("adjustment", "unseen", "owed"),
    [
        pytest.param(2500, [], 2500, id="nothing has moved"),
        pytest.param(2500, [cash(asked=1000)], 1500, id="a call is part paid"),
        pytest.param(3500, [cash(asked=13_300)], -9800, id="too much was collected, and is owed back"),
        pytest.param(-500, [cash(asked=-500), cash(asked=-500)], 500, id="a refund was paid twice"),
        pytest.param(-900, [cash(asked=-2500, undoes=True)], 1600, id="a debit is returned after the next run"),
        pytest.param(0, [cash(asked=500, undoes=True)], -500, id="a refund came back"),
        pytest.param(2500, [cash(unasked=1000)], 1500, id="unasked cash pays the call"),
        pytest.param(2500, [cash(unasked=4000)], 0, id="the rest of it waits for the next run"),
        pytest.param(-500, [cash(unasked=1000)], -500, id="it does not add to a refund"),
        pytest.param(-500, [cash(asked=-500), cash(unasked=1000)], 0, id="it never reopens a refund"),
        pytest.param(-500, [cash(unasked=-200)], -300, id="what left unasked pays the refund"),
        pytest.param(-500, [cash(unasked=-800)], 300, id="beyond the refund it is owed"),
        pytest.param(2500, [cash(unasked=-200)], 2700, id="it adds to a call"),
        pytest.param(0, [cash(unasked=300), cash(unasked=-200)], 0, id="what came in makes up for what left"),
        pytest.param(0, [cash(unasked=-300), cash(unasked=200)], 100, id="or for a part of it"),
        pytest.param(100, [cash(unasked=400), cash(unasked=-500)], 200, id="but not what has paid a call"),
        pytest.param(-500, [cash(unasked=900), cash(unasked=-200)], -300, id="a refund is paid beside spare cash"),
        pytest.param(-500, [cash(unasked=900), cash(unasked=-200, undoes=True)], -500, id="a reversal pays no refund"),
        pytest.param(-500, [cash(unasked=-800, undoes=True)], 300, id="what was reversed is owed"),
        pytest.param(500, [cash(unasked=200, undoes=True)], 300, id="a reversed debit lessens the call"),
        pytest.param(500, [cash(unasked=800, undoes=True)], 0, id="and makes no refund"),
    ],
)
def test_what_is_owed_after_cash_that_the_run_did_not_see(adjustment, unseen, owed):
    assert still_owed(D(adjustment), unseen) == owed


@pytest.mark.parametrize(
    ("owed", "held", "called_otherwise", "expected"),
    [
        pytest.param(900, 500, 0, 900, id="a call stands"),
        pytest.param(-400, 500, 0, -400, id="a refund that is held stands"),
        pytest.param(-900, 500, 0, -500, id="no more is owed back than is held"),
        pytest.param(-900, 500, 200, -500, id="even if another call will bring more"),
        pytest.param(0, -300, 0, 300, id="an overdraft is owed"),
        pytest.param(-900, -300, 0, 300, id="also in place of a refund"),
        pytest.param(900, -300, 0, 900, id="a larger call already asks for it"),
        pytest.param(0, -300, 200, 100, id="another call asks for a part of it"),
        pytest.param(-900, -300, 500, 0, id="another call asks for all of it"),
    ],
)
def test_what_is_owed_is_bounded_by_what_is_held(owed, held, called_otherwise, expected):
    assert within_holding(D(owed), D(held), D(called_otherwise)) == expected


@pytest.mark.parametrize(
    ("owed", "outstanding", "lapsed", "new"),
    [
        pytest.param(800, (500, 300), (), 0, id="they already add up"),
        pytest.param(1000, (500, 300), (), 200, id="more is owed: they stand, and the rest is new"),
        pytest.param(600, (500, 300), (2,), 100, id="less is owed: the oldest stands"),
        pytest.param(400, (500, 300), (1,), 100, id="one that is too large gives way to one that fits"),
        pytest.param(1_600_000, (-900_000,), (1,), 1_600_000, id="a shortfall takes the place of a refund"),
        pytest.param(-300, (-500,), (1,), -300, id="a refund is too large"),
        pytest.param(-700, (-500,), (), -200, id="an excess comes on top of a refund"),
        pytest.param(0, (0,), (), 0, id="a settled one stays settled"),
    ],
)
def test_open_obligations_are_made_to_add_up_to_what_is_owed(owed, outstanding, lapsed, new):
    assert square(D(owed), numbered(*outstanding), []) == Squaring((), lapsed, new)


@pytest.mark.parametrize(
    ("owed", "outstanding", "moved", "counted"),
    [
        pytest.param(200, (500, 300), cash(asked=600), {1: 500, 2: 100}, id="the oldest first"),
        pytest.param(200, (500, 300), cash(asked=450, unasked=150), {1: 500, 2: 100}, id="asked for or not"),
        pytest.param(0, (500,), cash(unasked=900), {1: 500}, id="no more than is open"),
        pytest.param(400, (500,), cash(unasked=900), {1: 100}, id="no more than what is owed has fallen by"),
        pytest.param(-300, (-500,), cash(asked=-200), {1: -200}, id="cash that left pays a refund"),
    ],
)
def test_cash_under_another_reference_counts_towards_the_open_obligations(owed, outstanding, moved, counted):
    shares = tuple((ENTRY, key, amount) for key, amount in counted.items())
    assert square(D(owed), numbered(*outstanding), [moved]) == Squaring(shares, (), 0)


def test_each_entry_counts_for_its_own_part():
    entries = [cash(asked=200, entry=71), cash(unasked=900, entry=72)]
    assert square(D(0), numbered(500), entries) == Squaring(((71, 1, 200), (72, 1, 300)), (), 0)


def test_cash_counts_only_once():
    """Of 700, 200 has already paid something. The other 500 leaves 400 of the call, which is more than is owed."""
    assert square(D(100), numbered(900), [cash(asked=700, used=200)]) == Squaring(((ENTRY, 1, 500),), (1,), 100)
    assert square(D(100), numbered(900), [cash(asked=700, used=700)]) == Squaring((), (1,), 100)


def test_a_returned_debit_does_not_pay_the_refund_that_it_cancels():
    returned = cash(asked=-2_500_000, undoes=True)
    assert square(D(1_600_000), numbered(-900_000), [returned]) == Squaring((), (1,), 1_600_000)


obligations = st.lists(signed, max_size=4).map(lambda amounts: numbered(*amounts))
entries = st.lists(st.builds(Cash, st.integers(1, 9), signed, signed, signed, st.booleans()), max_size=3)


@seeded
@given(signed, obligations, entries)
def test_after_squaring_the_open_obligations_add_up_to_what_is_owed(owed, outstanding, unseen):
    squaring, left = square(owed, outstanding, unseen), dict(outstanding)
    for _entry, key, amount in squaring.counted:
        left[key] -= amount
        assert abs(left[key]) < abs(outstanding[key]) and left[key] * outstanding[key] >= 0
    standing = [amount for key, amount in left.items() if key not in squaring.lapsed]
    assert sum(standing) + squaring.new == owed
    assert square(owed, numbered(*standing, squaring.new), []) == Squaring((), (), 0)


@seeded
@given(signed, st.lists(unsigned, max_size=4))
def test_cash_that_came_in_unasked_only_ever_pays_a_call(adjustment, amounts):
    expected = max(adjustment - sum(amounts), 0) if adjustment > 0 else adjustment
    assert still_owed(adjustment, [cash(unasked=amount) for amount in amounts]) == expected


@seeded
@given(obligations.filter(lambda parts: sum(parts.values())))
def test_a_net_that_is_paid_in_full_settles_every_part(parts):
    assert share_net(sum(parts.values()), parts) == {key: amount for key, amount in parts.items() if amount}
