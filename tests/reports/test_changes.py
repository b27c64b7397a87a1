"""Each cause of a changed requirement or call, alone and together."""

import pytest

from tests import world
from tests.replay import replayed
from tests.reports.reading import facts, get
from tests.world import BOND, d

FIRST, SECOND = "2025-07-01", "2025-07-02"
EXPOSURES = {"0901": 10_000_000, "0902": 30_000_000, "0903": 10_000_000}
OWN, OTHERS, SIZE = "Your own exposure", "The other members' exposure, together", "The fund's size"
PARAMETER = "The multiplier or add-on"
OVERRIDE = "The minimum, a fixed or frozen amount, or an additional contribution"


@replayed
def fund_of_three(fund="OTC"):
    world.members(fund, *EXPOSURES)
    world.resolve(fund, "window_days", 1)


@pytest.fixture
def causes(db, signed_in):
    """The causes that 0901's page lists, which must lead from its first row to its last."""

    def of(run, title):
        response = get(signed_in(world.member_user("0901")), "changes", world.line(run, "0901").pk)
        (_label, start), *between, (_label, end) = facts(response, title).items()
        assert start + sum(amount for _label, amount in between) == end
        return dict(between)

    return of


# At first the fund is 30m, and 0901 has a fifth of it: 6m.
@pytest.mark.parametrize(
    ("exposures", "decided", "expected"),
    [
        ({}, {}, {}),
        ({"0901": 20_000_000}, {}, {OWN: 4_000_000}),
        ({"0903": 20_000_000}, {}, {OTHERS: -1_000_000}),
        ({"0902": 35_000_000, "0903": 5_000_000}, {}, {SIZE: 1_000_000}),
        ({}, {"multiplier": "1.5"}, {PARAMETER: 3_000_000}),
        ({}, {"minimum_contribution": 7_000_000}, {OVERRIDE: 1_000_000}),
        ({}, {"fixed_contribution": 2_000_000}, {OVERRIDE: -4_000_000}),
        # A third of 30m, then a fifth of it, then of 60m, then of 120m.
        (
            {"0901": 20_000_000, "0902": 60_000_000, "0903": 20_000_000},
            {"multiplier": 2},
            {OWN: 4_000_000, OTHERS: -4_000_000, PARAMETER: 6_000_000, SIZE: 12_000_000},
        ),
    ],
)
def test_why_the_requirement_changed(causes, exposures, decided, expected):
    fund_of_three()
    world.run("OTC", FIRST, EXPOSURES)
    for parameter, value in decided.items():
        world.resolve("OTC", parameter, value, since=SECOND)
    assert causes(world.run("OTC", SECOND, EXPOSURES | exposures), "Why the requirement changed") == expected


def test_the_grosz_of_a_split_is_not_blamed_on_a_size_that_stood_still(causes):
    fund_of_three()
    world.resolve("OTC", "multiplier", "0.5")
    world.run("OTC", FIRST, {"0901": 30_000_000, "0902": 40_000_000, "0903": 10_000_000})
    run = world.run("OTC", SECOND, {"0901": 10_000_000, "0902": 40_000_000, "0903": 10_000_000})
    # 20m by 1:4:1 leaves a grosz, which goes to the lowest code. Before, 0901 had three eighths.
    assert causes(run, "Why the requirement changed") == {OWN: d("3333333.34") - 7_500_000}


def test_a_multiplier_has_no_effect_while_the_floor_holds_the_size(causes):
    world.members("OTC", *EXPOSURES, start="2019-01-02")
    world.resolve("OTC", "window_days", 1, since="2019-01-02")
    world.resolve("OTC", "multiplier", "1.1", since="2019-05-31")
    world.rows("fund-values", "fund,date,value", "OTC,2019-03-29,100000000", "OTC,2019-04-30,100000000")
    world.run("OTC", "2019-05-30", EXPOSURES)
    assert causes(world.run("OTC", "2019-05-31", EXPOSURES), "Why the requirement changed") == {}


def test_a_raised_minimum_is_explained_before_the_second_monthly_update(causes):
    fund_of_three("CLEARING")
    world.run("CLEARING", FIRST, EXPOSURES)
    world.resolve("CLEARING", "minimum_contribution", 7_000_000, since=SECOND)
    run = world.run("CLEARING", SECOND, EXPOSURES | {"0901": 20_000_000})
    assert causes(run, "Why the requirement changed") == {OVERRIDE: 1_000_000}


def haircut(percent):
    world.rows("haircuts", "date,asset,haircut_percent", f"{SECOND},{BOND},{percent}")


# 0901 holds 1,000 bonds at 100% less 10%, and EUR 100,000 at 4.00 less 5%.
ALONE = {
    "The requirement": (lambda: world.resolve("OTC", "multiplier", "1.5", since=SECOND), 3_000_000),
    "Payments, deposits and withdrawals": (lambda: world.move("OTC", "0901", "PLN", 500, f"{SECOND} 08:00"), -500),
    "Prices and accrued interest": (lambda: world.price(SECOND, "98"), 18_000),
    "Haircuts": (lambda: haircut(15), 50_000),
    "The EUR rate": (lambda: world.euro(SECOND, "4.10"), -9_500),
    "The caps on securities and EUR": (
        lambda: world.resolve("OTC", "securities_cap_percent", 10, since=SECOND),
        300_000,
    ),
}


def first_day(**bond):
    fund_of_three()
    world.bond(**bond)
    world.price(FIRST)
    world.euro(FIRST)
    for asset, quantity in {BOND: 1000, "EUR": 100_000, "PLN": 1_000_000}.items():
        world.move("OTC", "0901", asset, quantity, "2025-06-02 09:00")
    world.run("OTC", FIRST, EXPOSURES)


@pytest.mark.parametrize("cause", ALONE)
def test_why_the_call_changed(causes, cause):
    first_day()
    happen, effect = ALONE[cause]
    happen()
    assert causes(world.run("OTC", SECOND, EXPOSURES), "Why the call changed") == {cause: effect}


def test_a_bond_stops_counting_two_days_before_its_record_date(causes):
    first_day(maturity="2025-07-10", record_date="2025-07-04")
    assert causes(world.run("OTC", SECOND, EXPOSURES), "Why the call changed") == {
        "A bond that stopped or started counting": 900_000
    }


def test_all_causes_of_a_call_add_up(causes):
    first_day()
    for happen, _effect in ALONE.values():
        happen()
    run = world.run("OTC", SECOND, EXPOSURES)
    # The new haircut applies to the new price, and the new cap of 900,000 does not bind.
    expected = {cause: effect for cause, (_happen, effect) in ALONE.items()} | {"Haircuts": 49_000}
    del expected["The caps on securities and EUR"]
    assert causes(run, "Why the call changed") == expected
    assert world.amounts(run, "adjustment")["0901"] == 9_000_000 - 833_000 - 389_500 - 1_000_500


def test_a_difference_within_the_tolerance_is_shown_as_left_standing(causes):
    fund_of_three("CLEARING")
    world.move("CLEARING", "0901", "PLN", 6_000_000, "2025-06-02 09:00")
    world.run("CLEARING", FIRST, EXPOSURES)
    world.move("CLEARING", "0901", "PLN", 5_000, f"{SECOND} 08:00")
    assert causes(world.run("CLEARING", SECOND, EXPOSURES), "Why the call changed") == {
        "Payments, deposits and withdrawals": -5_000,
        "The difference is within the tolerance, so it is left standing.": 5_000,
    }
