"""What a contribution owes, what is on its way, and what is free. A positive amount is paid by the member."""

from dataclasses import replace
from decimal import Decimal as D

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulebook.position import Due, Holds, Position, combine, no_longer_held
from rulebook.valuation import Collateral, Holding
from tests.rulebook.sums import MONDAY, TUESDAY, assets, due, seeded, unsigned

CALLS = ["call", "shortfall", "receivable", "first", "replacement", "additional"]


def combined(*dues):
    """For each obligation in turn, what is owed and what is at the bank."""
    return [(each.owed, each.at_bank) for each in combine(replace(one, key=key) for key, one in enumerate(dues))]


@pytest.mark.parametrize("way", [1, -1], ids=["call", "refund"])
@pytest.mark.parametrize(
    ("owed", "at_bank", "batched", "unsent", "to_move", "beyond"),
    [
        pytest.param(1000, 0, 0, 1000, 1000, 0, id="in no batch"),
        pytest.param(1000, 300, 0, 700, 700, 0, id="a part is at the bank"),
        pytest.param(1000, 300, 200, 700, 500, 0, id="another part is in an unsent batch"),
        pytest.param(1000, 300, 900, 700, 0, 0, id="an unsent batch has too much"),
        pytest.param(1000, 2500, 0, 0, 0, 1500, id="the bank has too much"),
        pytest.param(0, 400, 0, 0, 0, 400, id="no longer owed"),
        pytest.param(1000, -400, 0, 1000, 1000, -400, id="what goes the other way is not relied on"),
    ],
)
def test_how_much_of_an_obligation_is_still_to_move(way, owed, at_bank, batched, unsent, to_move, beyond):
    one = due("call" if way > 0 else "refund", way * owed, at_bank=way * at_bank, batched=way * batched)
    assert (one.unsent, one.to_move, one.beyond) == (way * unsent, way * to_move, way * beyond)


def test_what_is_late_is_the_sum_of_the_arrears():
    assert Due(1, "call", "PLN", D(1000), overdue=((MONDAY, D(400)), (TUESDAY, D(250)))).late == 650


@pytest.mark.parametrize("kind", CALLS)
@pytest.mark.parametrize(("deposit", "beyond_the_call"), [(1000, 0), (2500, 0), (6000, 3500)])
def test_only_the_part_of_a_deposit_beyond_the_calls_is_collected(kind, deposit, beyond_the_call):
    assert combined(due(kind, 2500), due("deposit", deposit)) == [(2500, 0), (beyond_the_call, 0)]


def test_the_oldest_deposit_answers_the_calls_first():
    dues = due("call", 500), due("shortfall", 200), due("deposit", 600), due("deposit", 400)
    assert combined(*dues) == [(500, 0), (200, 0), (0, 0), (300, 0)]


@pytest.mark.parametrize(
    ("other", "deposit"),
    [
        (due("refund", -500), due("deposit", 900)),
        (due("margin", 500), due("deposit", 900)),
        (due("receivable", 500, currency="EUR"), due("deposit", 900)),
        (due("call", 500), due("deposit", 900, currency="EUR")),
    ],
)
def test_only_pln_answers_only_calls_for_pln(other, deposit):
    assert combined(other, deposit) == [(other.owed, 0), (900, 0)]


def test_a_deposit_is_overdue_only_for_its_part_beyond_the_calls():
    _call, deposit = combine([due("call", 700), due("deposit", 1000, key=2, late=1000)])
    assert deposit.overdue == ((MONDAY, 300),)


def test_a_deposit_at_the_bank_stands_for_the_call_that_it_answers():
    assert combined(due("call", 700), due("deposit", 1000, at_bank=1000)) == [(700, 700), (300, 300)]


def test_a_debit_for_a_replaced_call_stands_for_the_new_ones_the_oldest_first():
    dues = due("call", 0, at_bank=1000), due("call", 700, at_bank=100), due("shortfall", 900)
    assert combined(*dues) == [(0, 0), (700, 700), (900, 400)]


def test_a_debit_for_a_replaced_call_stands_for_a_deposit():
    assert combined(due("call", 0, at_bank=400), due("deposit", 1000)) == [(0, 0), (1000, 400)]


def test_a_transfer_for_a_replaced_refund_stands_for_the_new_one_and_the_rest_stays_beyond():
    assert combined(due("refund", 0, at_bank=-1000), due("excess", -300)) == [(0, -700), (-300, -300)]


@pytest.mark.parametrize(
    ("replaced", "other"),
    [
        pytest.param(due("call", 0, at_bank=400), due("refund", -900), id="the other way"),
        pytest.param(due("call", 0, at_bank=400), due("margin", 900), id="a margin"),
        pytest.param(due("margin", 0, at_bank=400), due("call", 900), id="sent for a margin"),
        pytest.param(due("refund", 0, at_bank=-400), due("coupon", -900), id="a coupon"),
        pytest.param(due("call", 0, at_bank=400), due("receivable", 900, currency="EUR"), id="PLN for EUR"),
        pytest.param(due("receivable", 0, at_bank=400, currency="EUR"), due("call", 900), id="EUR for PLN"),
    ],
)
def test_what_is_at_the_bank_stands_for_nothing_of_another_sort(replaced, other):
    assert combined(replaced, other) == [(0, replaced.at_bank), (other.owed, 0)]


def test_names_read_from_the_database_are_equal_without_being_the_same_object():
    one, another = (b"PLN".decode() for _each in range(2))
    dues = due("call", 0, at_bank=400, currency=one), due("call", 700, currency=another), due("deposit", 1000)
    assert combined(*dues) == [(0, 0), (700, 400), (300, 0)]
    assert Position(dues=dues).at_bank(["call"]) == 400


def counted_by_the_run(*, securities_cap=10_000, eur_cap=10_000, eur_counted=None):
    """3 of bond A worth 1,000, 10 of bond B worth 2,000, EUR 100 worth 400, and PLN 5,000."""
    holdings = [("A", 3, 1000), ("B", 10, 2000), ("EUR", 100, 400), ("PLN", 5000, 5000)]
    return Collateral(
        holdings=tuple(Holding(asset, D(quantity), None, D(value)) for asset, quantity, value in holdings),
        securities_value=D(3000),
        securities_cap=D(securities_cap),
        securities_counted=D(min(3000, securities_cap)),
        eur_value=D(400),
        eur_cap=D(eur_cap),
        eur_counted=D(min(400, eur_cap) if eur_counted is None else eur_counted),
        pln_cash=D(5000),
    )


@pytest.mark.parametrize(
    ("caps", "now", "less"),
    [
        pytest.param({}, {}, 0, id="nothing has gone"),
        pytest.param({}, {"PLN": 0}, 0, id="PLN is squared by itself"),
        pytest.param({}, {"B": 6}, 800, id="4 of B"),
        pytest.param({}, {"A": 2}, "333.33", id="1 of A, to the grosz"),
        pytest.param({}, {"EUR": 75}, 100, id="EUR 25"),
        pytest.param({}, {"A": 0, "B": 0, "EUR": 0}, 3400, id="everything"),
        pytest.param({}, {"A": 30, "B": 6, "C": 50}, 800, id="what came since has not been valued"),
        pytest.param({}, {"B": -1}, 2200, id="an overdraft counts against it"),
        pytest.param({"securities_cap": 2500}, {"B": 8}, 0, id="bonds above the cap did not count"),
        pytest.param({"securities_cap": 2500}, {"B": 6}, 300, id="bonds partly above the cap"),
        pytest.param({"securities_cap": 2500}, {"EUR": 75}, 100, id="bonds above the cap do not make up for EUR"),
        pytest.param({"eur_cap": 200}, {"EUR": 25}, 100, id="EUR partly above its cap"),
        pytest.param({"eur_cap": 200}, {"B": 6}, 800, id="EUR above its cap does not make up for bonds"),
        pytest.param({"eur_counted": 100}, {}, 0, id="EUR that was not needed is no gain"),
        pytest.param({"eur_counted": 100}, {"B": 6}, 500, id="but it takes the place of bonds"),
    ],
)
def test_how_much_less_the_run_would_have_counted(caps, now, less):
    held = {asset: left for asset, left in assets(**{"A": 3, "B": 10, "EUR": 100, "PLN": 5000} | now).items() if left}
    assert no_longer_held(counted_by_the_run(**caps), held) == D(less)


BUSY = Position(
    held=assets(PLN=10_000, EUR=500, BOND=100),
    instructed=assets(EUR=200, BOND=30),
    released=assets(BOND=10),
    dues=[
        due("refund", -1500, at_bank=-400),
        due("excess", -250),
        due("call", 900, at_bank=900),
        due("coupon", -70, at_bank=-70),
        due("withdrawal", -200, at_bank=-60, currency="EUR"),
    ],
)


def test_a_run_counts_all_that_is_under_no_instruction():
    assert BUSY.counting == assets(PLN=10_000, EUR=300, BOND=70)


def test_what_is_instructed_or_owed_back_is_not_free_and_what_is_coming_is_not_yet():
    assert BUSY.free == assets(PLN=8250, EUR=300, BOND=70)


def test_all_is_within_reach_until_the_bank_or_the_depository_has_it():
    assert BUSY.within_reach == assets(PLN=9600, EUR=500, BOND=90)


def test_what_is_at_the_bank_is_told_by_kind_and_currency():
    assert BUSY.at_bank(["refund", "coupon", "withdrawal"]) == -470
    assert BUSY.at_bank(["refund", "coupon", "withdrawal"], "EUR") == -60


def test_a_transfer_that_is_no_longer_owed_still_takes_its_cash():
    position = Position(held=assets(PLN=1000), dues=[due("refund", 0, at_bank=-400)])
    assert position.free == position.within_reach == assets(PLN=600)


def test_the_last_grosz_is_free_and_what_is_all_promised_is_not_listed():
    position = Position(
        held=assets(PLN="500.01", EUR=100, BOND=5), instructed=assets(EUR=100, BOND=8), dues=[due("refund", -500)]
    )
    assert position.free == assets(PLN="0.01")


def test_an_overdraft_is_owed_and_counts_against_the_contribution():
    position = Position(held=assets(PLN="-0.01", EUR=0, A=-5, B=7))
    assert position.overdrawn == assets(PLN="0.01", A=5)
    assert position.counting == assets(PLN="-0.01", A=-5, B=7)
    assert position.free == position.within_reach == assets(B=7)


def test_money_is_in_flight_only_once_its_batch_is_sent():
    assert not Position(dues=[due("call", 900, batched=900)]).in_flight
    assert Position(dues=[due("call", 900, at_bank=900), due("refund", -900, at_bank=-900), due("call", 1)]).in_flight


def test_nothing_is_held_back_unless_a_default_or_the_board_says_so():
    assert Position().holds == Holds(in_default=False, refunds=False, income=False, assets=False)


@st.composite
def obligations(draw):
    ways = {"call": 1, "replacement": 1, "deposit": 1, "margin": 1, "refund": -1, "excess": -1, "coupon": -1}
    kinds = draw(st.lists(st.sampled_from(sorted(ways)), max_size=5))
    return [
        due(kind, ways[kind] * draw(unsigned), key=key, at_bank=ways[kind] * draw(unsigned))
        for key, kind in enumerate(kinds)
    ]


@seeded
@given(obligations())
def test_combining_loses_nothing_at_the_bank_and_collects_calls_and_deposits_once(dues):
    def added(field, found, *kinds):
        return sum(getattr(each, field) for each in found if each.kind in kinds)

    after, calls = combine(dues), ("call", "replacement")
    for sort in [(*calls, "deposit"), ("refund", "excess"), ("margin",), ("coupon",)]:
        assert added("at_bank", after, *sort) == added("at_bank", dues, *sort)
    wanted = max(added("owed", dues, *calls), added("owed", dues, "deposit"))
    assert added("unsent", after, *calls, "deposit") == max(wanted - added("at_bank", dues, *calls, "deposit"), 0)


@seeded
@given(unsigned, obligations())
def test_what_is_free_is_within_reach_and_what_is_within_reach_is_held(cash, dues):
    position = Position(held={"PLN": cash}, dues=combine(dues))
    assert position.free.get("PLN", 0) <= position.within_reach.get("PLN", 0) <= cash
