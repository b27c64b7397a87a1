"""Each formula on figures small enough to check on paper."""

from datetime import date, time
from decimal import Decimal as D

import numpy as np
import pytest

from rulebook.adjustment import Previous, adjust
from rulebook.books import CLEARING_2016, OTC_2018, OTC_2019
from rulebook.calendar import Calendar
from rulebook.exposure import DayExposure, profile
from rulebook.membership import Code, by_member, covered
from rulebook.money import rounded, split
from rulebook.parameters import Decision, Timeline
from rulebook.sizing import bounds, cover, worst_cover
from rulebook.valuation import Bond, Collateral, Market, Priced, Quote, count, exclusion, value_holding

JANUARY, DAY, MILLION = date(2025, 1, 2), date(2025, 7, 15), 1_000_000


def terms(*decisions, book="otc-2019", day=DAY):
    return Timeline({JANUARY: book}, decisions).terms(day)


def test_half_a_grosz_rounds_up():
    assert [rounded(D(text)) for text in ("0.004", "0.005", "0.025")] == [0, D("0.01"), D("0.03")]


@pytest.mark.parametrize(
    ("weights", "shares"),
    [
        ((1, 2, 0), ("33.33", "66.67", "0")),  # The largest remainder gets the grosz.
        ((5, 5, 5), ("33.34", "33.33", "33.33")),  # On a tie, the lower code.
        ((0, 0, 0), ("33.34", "33.33", "33.33")),
    ],
)
def test_splitting_a_hundred(weights, shares):
    assert split(D(100), dict(zip("ABC", weights, strict=True))) == dict(zip("ABC", map(D, shares), strict=True))


@pytest.mark.parametrize(
    ("values", "expected"), [((10, 4, 3), 10), ((10, 7, 6, 5), 13), ((10, 9), 10), ((10,), 10), ((10, 9, -8), 10)]
)
def test_cover_is_the_largest_or_the_next_two(values, expected):
    assert cover({str(n): D(value) for n, value in enumerate(values)}).amount == expected


@pytest.mark.parametrize(("grosze", "expected"), [([[900, 0], [800, 0], [0, 700]], 9), ([[-1, -2]] * 3, 0)])
def test_daily_cover_stays_within_one_scenario_and_above_zero(grosze, expected):
    day = DayExposure(DAY, "ABC", ["up", "down"], np.array(grosze))
    assert worst_cover([day], by_member(Code(code, code, JANUARY) for code in "ABC")).amount == expected


@pytest.mark.parametrize(
    ("zlotys", "factor", "weight"),
    [
        ([2, 4, 4, 4, 5, 5, 7, 9], D(1), "7"),  # Mean 5, population deviation 2.
        ([2, 4, 4, 4, 5, 5, 7, 9], D(3), "9"),  # 11 is above the maximum.
        ([0] * 16 + [17], D(3), "13"),  # Mean 1, deviation 4: the spike is trimmed.
        ([-5, -1], D(3), "0"),
        ([1, 1, 0], None, "0.67"),  # The daily method takes the mean.
        ([3, -4], None, "0"),
    ],
)
def test_weight(zlotys, factor, weight):
    assert profile({date(2025, 7, n): value * 100 for n, value in enumerate(zlotys, 1)}, factor).weight == D(weight)


class TestFloorAndCeiling:
    VALUES = {date(2025, 4, 30): D(10 * MILLION), date(2025, 5, 30): D(71 * MILLION)}

    def test_values_are_weighted_by_calendar_days(self):
        found = bounds(self.VALUES, date(2025, 6, 30), True)  # (10 × 30 + 71 × 31) / 61 = 41
        assert (found.average, found.floor, found.ceiling) == (41 * MILLION, 21 * MILLION, 82 * MILLION)

    def test_those_set_at_the_last_month_end_stay(self):
        found = bounds(self.VALUES, date(2025, 6, 27), False)
        assert (found.setting_day, found.floor, found.ceiling) == (date(2025, 5, 30), 5 * MILLION, 20 * MILLION)

    def test_only_the_last_four_count(self):
        values = {date(2025, month, 28): D(8 * MILLION) for month in (2, 3, 4, 5)} | {JANUARY: D(900 * MILLION)}
        assert bounds(values, date(2025, 6, 30), True).average == 8 * MILLION

    def test_no_value_before_the_setting_day_means_no_limits(self):
        assert bounds({JANUARY: D(MILLION)}, DAY, False) is None

    def test_a_ceiling_of_zero_is_none(self):
        assert bounds({JANUARY: D(249_999)}, date(2025, 1, 31), True).ceiling is None


class TestCalendar:
    def test_the_year_ends_on_the_last_trading_day(self):
        assert Calendar().is_month_end(date(2025, 12, 30))

    def test_easter_does_not_age_a_price(self):
        assert Calendar().age(date(2025, 4, 17), date(2025, 4, 22)) == 1

    def test_the_board_moves_a_month_end(self):
        assert Calendar(closed=frozenset({date(2025, 7, 31)})).is_month_end(date(2025, 7, 30))
        assert not Calendar(opened=frozenset({date(2025, 5, 31)})).is_month_end(date(2025, 5, 30))


class TestParameters:
    def test_both_ends_of_a_resolution_are_inclusive(self):
        decision = Decision("securities_cutoff", "17:00", date(2025, 7, 2), date(2025, 7, 3))
        found = [terms(decision, day=date(2025, 7, n)).get("securities_cutoff") for n in (1, 2, 3, 4)]
        assert found == [time(18), time(17), time(17), time(18)]

    def test_the_latest_start_wins_then_the_latest_adopted(self):
        found = terms(
            Decision("window_days", "30", DAY, adopted=date(2025, 6, 2)),
            Decision("window_days", "20", DAY, adopted=date(2025, 6, 1)),
            Decision("window_days", "10", JANUARY, adopted=date(2025, 6, 3)),
        )
        assert found.get("window_days") == 30

    def test_naming_a_member_comes_before_a_later_one_for_all(self):
        found = terms(
            Decision("fixed_contribution", "1", JANUARY, subject="A"), Decision("fixed_contribution", "2", DAY)
        )
        assert [found.get("fixed_contribution", code) for code in "AB"] == [1, 2]

    def test_the_later_resolution_wins_whichever_of_a_members_codes_it_names(self):
        found = terms(
            Decision("fixed_contribution", "1", JANUARY, subject="A"),
            Decision("fixed_contribution", "2", DAY, subject="B"),
        )
        assert found.get("fixed_contribution", "A", "B") == 2

    def test_only_what_the_new_rulebook_has_carries_over(self):
        decided = {"multiplier": "2", "window_days": "9", "securities_cap_percent": "95"}
        earlier = [Decision(name, value, JANUARY) for name, value in decided.items()]
        found = terms(*earlier, Decision("rulebook", "clearing-2016", DAY))
        assert [found.get(name) for name in decided] == [None, 9, 90]


@pytest.mark.parametrize(
    ("book", "through", "expected"),
    [
        (CLEARING_2016, "", {"A": "A", "B": "B", "C": "C"}),
        (CLEARING_2016, "B", {"A": "A", "B": "BC"}),
        (OTC_2019, "", {"A": "ABC"}),
        (OTC_2019, "B", {"B": "ABC"}),
    ],
)
def test_who_pays_for_a_members_three_codes(book, through, expected):
    codes = [Code("A", "bank", JANUARY), Code("B", "bank", JANUARY), Code("C", "bank", JANUARY, pays_through=through)]
    found = covered(codes, book, DAY)
    assert {payer: "".join(each.code for each in group) for payer, group in found.items()} == expected


class TestCollateral:
    def market(self, currency="PLN"):
        bond = Bond("BOND", "Bond", "PL", currency, D(1000), date(2030, 1, 1))
        priced = Priced(bond, "", Quote(D("98.5"), DAY), D(15), Quote(D(10), DAY))  # 1,000 before the haircut
        return Market({"BOND": priced}, Quote(D(4), DAY), Quote(D(5), DAY))

    @pytest.mark.parametrize(("currency", "value"), [("PLN", 2700), ("EUR", 10_800)])
    def test_a_bond_takes_only_its_own_haircut(self, currency, value):
        assert value_holding("BOND", D(3), self.market(currency)).value == value

    @pytest.mark.parametrize(("eur_cap", "eur"), [(100, "100.01"), (5, "50.00")])
    def test_securities_count_first_then_euros_then_all_zlotys(self, eur_cap, eur):
        held = {"BOND": D(2), "EUR": D(100), "PLN": D(70)}
        found = count(held, self.market(), required=D("1000.01"), securities_cap_percent=90, eur_cap_percent=eur_cap)
        assert (found.securities_counted, found.eur_value, found.eur_counted) == (900, 380, D(eur))
        assert found.paid_in == 970 + D(eur)

    @pytest.mark.parametrize(("day", "expected"), [(16, ""), (17, "redemption")])
    def test_zero_from_the_second_clearing_day_before_the_record_date(self, day, expected):
        bond = Bond("BOND", "Bond", "PL", "PLN", D(1000), date(2025, 6, 25), date(2025, 6, 20))  # 19 June is a holiday.
        assert exclusion(bond, date(2025, 6, day), terms(), Calendar()) == expected


@pytest.mark.parametrize(
    ("book", "cash", "required", "previous", "expected"),
    [
        (CLEARING_2016, 200_000, "219999.99", Previous(), 0),
        (CLEARING_2016, 200_000, "220000", Previous(), 20_000),
        (CLEARING_2016, 200_000, "180000.01", Previous(), 0),
        (CLEARING_2016, 200_000, "180000", Previous(), -20_000),
        (CLEARING_2016, 200_000, "201000", Previous(securities_at_last_adjustment=D(1)), 1000),
        (CLEARING_2016, 200_000, "200999.99", Previous(securities_at_last_adjustment=D(1)), 0),
        (CLEARING_2016, 200_000, "199999", Previous(securities_at_last_adjustment=D(1)), -1),
        (CLEARING_2016, 200_000, "205000", Previous(D(50_000), D(155_000)), 5000),  # A call paid in part.
        (CLEARING_2016, 200_000, "205000", Previous(D(50_000), D(150_000)), 0),
        (CLEARING_2016, 200_000, "195000", Previous(D(-50_000), D(245_000)), -5000),  # A refund paid in part.
        (CLEARING_2016, 200_000, "195000", Previous(D(-50_000), D(250_000)), 0),
        (CLEARING_2016, 99_999, "100000", Previous(), 1),  # Below the minimum.
        (OTC_2018, 200_000, "200001", Previous(), 1),
    ],
)
def test_which_differences_are_adjusted(book, cash, required, previous, expected):
    held = Collateral((), *[D(0)] * 6, pln_cash=D(cash))
    assert adjust(book, required=D(required), collateral=held, minimum=D(100_000), previous=previous).amount == expected
