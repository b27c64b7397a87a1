"""The commands, against a separate model and against the real runs."""

import csv
import random
from collections import defaultdict
from decimal import Decimal

import pytest

from backoffice import clock
from collateral.models import Entry
from contributions import movements
from contributions.assets import deposits, instructions
from contributions.models import Instruction, Obligation, Run
from funds import lookup
from oversight import forecast
from participants.models import Membership
from rulebook import capital
from rulebook.calendar import Calendar
from rulebook.money import split
from rulebook.parameters import Setting, Terms
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import day, operator, refused
from tests.oversight import model
from tests.world import BOND, at, d, lei, membership

pytestmark = pytest.mark.django_db
CODES, SCENARIOS = ["0901", "0902", "0903", "0904", "0905"], ["DOWN", "FLAT", "UP"]
STRESS = "date,fund,member,portfolio,kind,scenario,stress_loss,initial_margin"
MEMBERS = "fund,member,lei,name,country,start_date,group"
SHORT_BOND = "PL0000113783"


def printed(*arguments):
    return list(csv.reader(world.command(*arguments, "--format", "csv").splitlines()))[1:]


def numbers(cells):
    return [Decimal(cell) if cell else None for cell in cells]


def losses(seeded, codes=CODES, low=-2):
    return {(code, name): Decimal(seeded.randint(low * 10**8, 9 * 10**8)) / 100 for code in codes for name in SCENARIOS}


def load_stress(fund, dated, amounts):
    rows = (f"{dated},{fund},{code},{code},own,{name},{loss},0" for (code, name), loss in amounts.items())
    world.rows("stress", STRESS, *rows)


@pytest.mark.parametrize(("seed", "book"), list(enumerate(story.FUNDS)))
def test_cover_and_capital_match_the_model(seed, book):
    seeded, fund = random.Random(seed), story.fund_under(book)
    owners = {code: code for code in CODES} | {"0905": "0901"}
    groups = {code: seeded.choice(["", "A", "B"]) for code in CODES[:4]}
    rows = (f"{fund},{code},{lei(owner)},M{owner},PL,2025-01-02,{groups[owner]}" for code, owner in owners.items())
    world.rows("members", MEMBERS, *rows)
    world.resolve(fund, "dedicated_resources_1", "700000.01")
    world.resolve(fund, "dedicated_resources_2", 300_000)
    for code in CODES:
        world.move(fund, code, "PLN", seeded.randint(1, 3_000_000), "2025-06-02 09:00")
    amounts = losses(seeded)
    load_stress(fund, "2025-07-01", amounts)
    lines = [
        (line.membership.code, line.required.amount, line.paid_in.amount)
        for line in world.run(fund, "2025-07-01").lines.all()
    ]
    paid = [pair for _code, *pair in lines]
    assert {name: numbers(rest) for name, *rest in printed("cover", fund, "2025-07-01")} == {
        name: model.cover({code: amounts[code, name] for code in CODES}, owners, groups, paid, d("1000000.01"))
        for name in SCENARIOS
    }
    with pytest.raises(Exception, match="No exposure-at-default file is loaded"):
        printed("capital", fund, "2025-07-01")
    exposures = [Decimal(seeded.randint(0, 10 ** (7 + seed))) / 100 for _code in CODES]
    world.rows(
        "exposure-at-default",
        "date,fund,member,amount",
        *(f"2025-07-01,{fund},{code},{amount}" for code, amount in zip(CODES, exposures, strict=True)),
    )
    assert {code: numbers(rest) for code, *rest in printed("capital", fund, "2025-07-01")} == model.capital(
        exposures, {code: min(pair) for code, *pair in lines}, d("700000.01")
    )


def test_the_worked_example_of_capital():
    terms = Terms({"dedicated_resources_1": Setting("2000000")})
    found = capital.hypothetical([d(30_000_000), d(20_000_000)], {"A": d(40_000_000), "B": d(60_000_000)}, terms)
    assert (found.k_ccp, found.shares["A"].capital) == (800_000, d("313725.49"))


@world.needs_samples
def test_splitting_by_required_amounts_gives_the_disclosed_dedicated_resources():
    quarters = defaultdict(list)
    for row in csv.DictReader((world.SAMPLES / "disclosure" / "kdpw_dedicated_split.csv").read_text().splitlines()):
        quarters[row["date"]].append(row)

    def agrees(rows):
        shares = split(sum(d(row["4.1.1"]) for row in rows), {row["fund"]: d(row["4.1.4"]) for row in rows})
        return all(abs(shares[row["fund"]] - d(row["4.1.1"])) <= d("0.02") for row in rows)

    assert (sum(map(agrees, quarters.values())), len(quarters)) == (27, 32)


def opening(book, seeded):
    """Runs of 21 to 23 July, and then much that is already dated. The latest run's calls are unpaid."""
    fund = story.opening(book)
    world.members(fund, "0903", "0904")
    world.members(fund, "0905", start="2025-07-29")
    world.accounts("0903", "0904")
    header = "isin,name,issuer_country,currency,nominal,maturity,record_date,coupon_percent"
    world.rows("instruments", header, f"{SHORT_BOND},Short,PL,PLN,1000,2025-08-05,2025-08-01,5")
    world.rows(
        "haircuts",
        "date,asset,haircut_percent",
        f"2025-01-02,{SHORT_BOND},2",
        f"2025-07-30,{BOND},{seeded.randint(11, 30)}",
    )
    world.resolve(fund, "window_days", 5)
    world.resolve(fund, "minimum_contribution", seeded.randint(1, 2) * 1_100_000, since="2025-08-04")
    world.rows("fund-values", "date,fund,value", f"2025-05-30,{fund},9000000", f"2025-06-30,{fund},11000000")
    world.move(fund, "0903", SHORT_BOND, seeded.randint(500, 900), "2025-06-02 09:00")
    world.move(fund, "0902", "EUR", 50_000, "2025-06-02 09:00")
    for dated in ("2025-07-21", "2025-07-22", "2025-07-23"):
        with at(f"{dated} 08:00"):
            movements.book(due_today(), by=None)
        amounts = losses(seeded, CODES[:4], low=0)
        evening(fund, dated, amounts)
    with at("2025-07-23 20:00"):
        deposits.instruct(membership(fund, "0904"), asset=BOND, quantity=d(300), account="A", by=operator(2))
        story.join(story.code_of("0950"), fund, "2025-07-30")
    story.withdraw(fund, 100, "2025-07-23 20:00")
    Membership.objects.filter(fund__code=fund, code="0902").update(end_date="2025-08-05")
    return fund, amounts


def due_today():
    due = Obligation.objects.live().filter(due__date__lte=clock.today()).order_by("id")
    return [
        movements.Movement(owed.reference, clock.now(), owed.membership, "PLN", owed.outstanding.amount) for owed in due
    ]


def evening(fund, dated, amounts):
    with at(f"{dated} 18:30"):
        world.rows("prices", "date,isin,price_percent", f"{dated},{BOND},98.7", f"{dated},{SHORT_BOND},99.9")
        world.euro(dated)
        if amounts:
            load_stress(fund, dated, amounts)
    with at(f"{dated} 19:00"):
        return printed("update", fund, dated)


@pytest.mark.parametrize(("seed", "book"), list(enumerate(story.FUNDS)))
def test_the_real_runs_equal_the_forecast(seed, book):
    seeded = random.Random(seed)
    fund, latest = opening(book, seeded)
    load_stress(fund, "2025-07-25", losses(seeded, CODES[:4]))
    with at("2025-07-23 21:00"):
        stored = Run.objects.count(), Entry.objects.count(), Membership.objects.filter(admitted=True).count()
        foreseen = printed("forecast", fund)
        assert (Run.objects.count(), Entry.objects.count(), Membership.objects.filter(admitted=True).count()) == stored
    real = []
    for dated in map(str, Calendar().days(day("2025-07-24"), day("2025-08-06"))):
        with at(f"{dated} 08:00"):
            movements.book(due_today(), by=None)
            for deposit in Instruction.objects.filter(state="pending", quantity__gt=0, due=dated):
                instructions.confirm(deposit, by=operator())
        real += evening(fund, dated, None if dated == "2025-07-25" else latest)
    assert foreseen == real
    assert {"0905", "0950"} < {row[2] for row in real} and len({row[0] for row in real if d(row[11])}) > 3


def test_a_forecast_stops_where_a_floating_rate_ends():
    fund = story.opening("otc-2019")
    with refused("has not been run yet"):
        next(forecast.evenings(lookup.fund_named(fund)))
    world.rows("coupons", "isin,period_start,period_end,rate_percent", f"{BOND},2025-01-04,2025-07-04,6")
    story.evening(fund, "2025-07-01")
    found = []
    with refused("no rate, for 4 Jul 2025"):
        found.extend(run.inputs.day for run in forecast.evenings(lookup.fund_named(fund)))
    assert found == [day("2025-07-02"), day("2025-07-03")]
