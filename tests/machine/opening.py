"""Three members in three funds on the morning of Friday 27 June 2025, with a weekend and a month-end ahead.

CLEARING is monthly and nets with LENDING, which is daily. OTC is daily and stands alone.

            OTC            CLEARING             LENDING
    0901    pays 2.5m      gets 600,000         pays 300,000
    0902    gets 500,000   pays 200,000         gets 200,000
    0903    gets 4.5m      within tolerance     pays 100,000
"""

from datetime import date, timedelta
from decimal import Decimal

from django.test import Client

from contributions.reserve import income
from funds import lookup
from tests import world
from tests.replay import replayed

FUNDS = ("OTC", "CLEARING", "LENDING")
CODES = ("0901", "0902", "0903")
FIRST_RUN = date(2025, 6, 26)
START = world.moment("2025-06-27 07:30")
HOLIDAYS = {date(2025, 8, 15)}
ACCOUNT = "Example securities account"


def _by_contribution(**funds):
    return {(fund, code): Decimal(each) for fund, row in funds.items() for code, each in zip(CODES, row, strict=True)}


EXPOSURES = _by_contribution(
    OTC=(30_000_000, 10_000_000, 10_000_000),
    CLEARING=(6_000_000, 2_000_000, 2_000_000),
    LENDING=(3_000_000, 1_000_000, 1_000_000),
)
CASH = _by_contribution(
    OTC=(15_500_000, 6_500_000, 10_500_000),
    CLEARING=(3_300_000, 1_000_000, 1_150_000),
    LENDING=(1_500_000, 350_000, 500_000),
)
BONDS = {("CLEARING", "0901"): 1000, ("LENDING", "0902"): 500}
REVENUE = {("OTC", code): CASH["OTC", code] / 1000 for code in CODES}
"""Of the first quarter, and not paid out yet."""
HOUSE = {
    "dedicated_resources_1": 100_000,
    "dedicated_resources_2": 50_000,
    "own_capital": 11_200_000,
    "capital_requirement": 10_000_000,
}
"""In each fund. Of the one capital, 200,000 can be used in a default."""


def is_open(day):
    return day.weekday() < 5 and day not in HOLIDAYS


def next_open(day):
    day += timedelta(days=1)
    return day if is_open(day) else next_open(day)


def load_stress(fund, day, exposures):
    """Each code has a portfolio `large` with four fifths of its exposure, and `small` with the rest."""
    lines = [
        f"{day},{fund},{code},{code}-{name},own,{amount * fifths / 5:.2f},0"
        for code, amount in exposures.items()
        for name, fifths in (("large", 4), ("small", 1))
    ]
    world.load("stress", "\n".join(["date,fund,member,portfolio,kind,stress_loss,initial_margin", *lines]), again=True)


def build():
    """Returns an operator's browser."""
    _fill()
    client = Client()
    client.force_login(world.user("operations"))
    return client


@replayed
def _fill():
    with world.at("2025-06-26 12:00"):
        world.bond()
        world.price(FIRST_RUN)
        for fund in FUNDS:
            world.members(fund, *CODES)
            world.resolve(fund, "window_days", 1, since="2025-01-02")
        decided = (f"1/H,2025-01-02,{fund},{name},{HOUSE[name]},2025-01-02" for fund in FUNDS for name in HOUSE)
        world.rows("resolutions", "number,adopted,fund,parameter,value,valid_from", *decided)
        world.accounts(*CODES)
        for code in CODES:
            world.securities_account(code, ACCOUNT)
        for asset, holdings in (("PLN", CASH), (world.BOND, BONDS)):
            for (fund, code), quantity in holdings.items():
                world.move(fund, code, asset, quantity, "2025-01-02 09:00")
        earned = {"first": date(2025, 3, 1), "last": date(2025, 3, 31), "received": date(2025, 4, 1)}
        amounts = {"currency": "PLN", "basic": sum(REVENUE.values()), "reserve": Decimal(0)}
        operator = world.user("operations")
        world.approve(
            income.request_revenue(fund=lookup.fund_named("OTC"), reference="Q1", by=operator, **earned, **amounts)
        )
        for fund in FUNDS:
            load_stress(fund, FIRST_RUN, {code: EXPOSURES[fund, code] for code in CODES})
    for fund in FUNDS:
        world.run(fund, str(FIRST_RUN))
