"""Coupon periods, haircut schedules, limits and quantities, without a database."""

from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulebook import haircuts, limits, needs
from rulebook.calendar import Calendar
from rulebook.coupons import COUPONS_A_YEAR, Coupons, Period
from rulebook.haircuts import Bucket, History, Schedule
from rulebook.parameters import Setting, Terms
from rulebook.valuation import Bond, Quote
from tests.world import d

day = date.fromisoformat
DAYS = st.dates(date(2020, 1, 1), date(2040, 12, 31))


@pytest.mark.parametrize(
    ("maturity", "a_year", "on", "start", "end"),
    [
        ("2030-08-31", 2, "2027-03-01", "2027-02-28", "2027-08-31"),
        ("2030-08-31", 2, "2028-02-28", "2027-08-31", "2028-02-29"),
        ("2030-08-31", 12, "2027-04-30", "2027-04-30", "2027-05-31"),
        ("2032-02-29", 1, "2031-02-27", "2030-02-28", "2031-02-28"),
        ("2030-07-25", 4, "2030-07-24", "2030-04-25", "2030-07-25"),
    ],
)
def test_periods_run_back_from_the_maturity(maturity, a_year, on, start, end):
    period = Coupons(day(maturity), d(5), a_year).period_on(day(on))
    assert (period.start, period.end) == (day(start), day(end))


@given(DAYS, DAYS, st.sampled_from(COUPONS_A_YEAR), st.decimals(0, 25, places=3), st.decimals(1, 10**5, places=4))
def test_accrual_starts_at_zero_grows_and_never_exceeds_the_coupon(maturity, on, a_year, rate, nominal):
    period = Coupons(maturity, rate, a_year).period_on(on)
    if on >= maturity:
        assert period is None
        return
    assert period.start <= on < period.end <= maturity
    assert abs(period.length - 365 / a_year) < 4
    amounts = [period.accrued(nominal, each) for each in (period.start, on, period.end - timedelta(days=1))]
    assert 0 == amounts[0] <= amounts[1] <= amounts[2] <= period.coupon(nominal)


def test_an_issuers_period_overrides_and_accrues_until_its_record_date():
    own = Period(day("2025-01-25"), day("2025-07-25"), d(6), 2, record_date=day("2025-07-20"))
    coupons = Coupons(day("2026-01-25"), d(4), 2, (own,))
    days = ("2025-07-20", "2025-07-21", "2025-07-26")
    accrued = [coupons.period_on(day(each)).accrued(d(1000), day(each)) for each in days]
    assert accrued == [d("29.17"), 0, d("0.11")]  # 30 × 176 / 181, and 20 × 1 / 184
    assert [each.rate_percent for each in coupons.ending(day("2025-01-25"), day("2026-12-31"))] == [4, 6, 4]


SCHEDULE = Schedule(day("2024-01-02"), (Bucket(1, d(1)), Bucket(5, d(4)), Bucket(None, d(9))))


def bond(maturity):
    return Bond("X", "X", "PL", "PLN", d(1000), day(maturity))


@pytest.mark.parametrize(
    ("maturity", "on", "own", "expected"),
    [
        ("2025-02-28", "2024-02-29", None, 1),
        ("2025-03-01", "2024-02-29", None, 4),
        ("2029-03-01", "2024-02-29", None, 9),
        ("2025-03-01", "2024-02-29", "2024-01-01", 4),
        ("2025-03-01", "2024-02-29", "2024-01-02", 50),
    ],
)
def test_the_later_dated_haircut_wins_and_the_bonds_own_on_a_tie(maturity, on, own, expected):
    assert (
        haircuts.prevailing(bond(maturity), day(on), own and Quote(d(50), day(own)), SCHEDULE).quote.value == expected
    )


def test_a_change_of_bucket_is_known_in_advance():
    changes = History(bond("2032-02-29"), [], [SCHEDULE]).changes(day("2025-01-02"), Calendar())
    assert [(each, new.quote.value) for each, new in changes] == [(day("2027-03-01"), 4), (day("2031-03-03"), 1)]


def test_only_a_fall_beyond_the_haircut_over_two_days_is_an_exception():
    days = Calendar().days(day("2025-07-01"), day("2025-07-08"))
    prices = [
        Quote(d(price), each) for price, each in zip(("100", "100", "96", "95.99", "96", "90"), days, strict=True)
    ]
    observed = list(haircuts.observations(History(bond("2028-01-01"), [], [SCHEDULE]), prices, days))
    assert [each.is_exception for each in observed] == [False, True, False, True]
    assert not haircuts.is_enough(observed) and haircuts.is_enough(observed[:1])


def terms(**values):
    return Terms({name.replace("__", ":"): Setting(str(value)) for name, value in values.items()})


def test_holdings_are_scaled_down_to_the_required_amount():
    """The first holds twice what it must, so its 80 of A and 40 of B count as 40 and 20."""
    held = [
        limits.Contribution("1", d(100), {"A": d(80), "B": d(40), "PLN": d(80)}),
        limits.Contribution("2", d(300), {"A": d(60), "EUR": d(30)}),
    ]
    decided = dict.fromkeys(limits.ON_HOLDINGS, 25) | {f"{limits.ISSUER}__DE": 4}
    uses = {use.key: use for use in limits.of_holdings(terms(**decided), held, {"A": "PL", "B": "DE"})}
    assert {key: use.percent for key, use in uses.items() if use.breached} == {
        (limits.ISIN_IN_CONTRIBUTION, "A", "1"): 40,
        (limits.ISSUER_IN_CONTRIBUTION, "PL", "1"): 40,
        (limits.ISSUER, "DE", ""): 5,
        (limits.SECURITIES, "", ""): 30,
    }
    assert (uses[limits.ISIN, "A", ""].percent, uses[limits.EUROS, "", ""].percent) == (25, Fraction(15, 2))


def test_unsecured_cash_is_averaged_over_the_month_and_a_central_bank_is_left_out():
    june = [day("2025-06-01") + timedelta(days=count) for count in range(30)]
    placed = [
        limits.Placed("A", Fraction(100), True, june[0], day("2025-08-01")),
        limits.Placed("B", Fraction(100), False, june[0], june[3]),
        limits.Placed("narodowy bank  polski", Fraction(500), False, june[0], day("2025-08-01")),
    ]
    decided = {limits.BANK: 20, limits.UNSECURED: 5}
    found = limits.of_cash(terms(**decided), june[1], placed, dict.fromkeys(june, Fraction(300)))
    assert [(use.subject, use.percent) for use in found] == [("A", 10), ("B", 10), ("", Fraction(100 * 300, 3300))]
    outside = terms(**decided, account_outside_central_bank="yes")
    *_banks, unsecured = limits.of_cash(outside, june[1], placed, dict.fromkeys(june, Fraction(300)))
    assert unsecured.percent == Fraction(100 * 9300, 12300)


@given(st.integers(-(10**6), 10**6), st.integers(0, 10**6), st.integers(1, 2000), st.integers(0, 500))
def test_a_worked_out_quantity_is_the_least_or_the_most(missing, room, worth, held):
    def shortfall(quantity):
        return Decimal(missing) - min(quantity * worth, room)

    fewest, most = needs.fewest_to_add(shortfall, d(1)), needs.most_to_take(shortfall, d(1), d(held))
    assert fewest == -(-max(0, min(missing, room)) // worth)
    assert most == min(held, max(0, -missing) // worth)
