"""The opening balances, and each evening's prices and stress results."""

from datetime import time
from decimal import Decimal

from stdnum import isin

from contributions import movements
from fundadmin.demo import bank
from fundadmin.demo.feeds import load, table
from participants import bank_accounts, securities_accounts
from participants.models import Member
from participants.roster import Roster
from rulebook.calendar import at
from rulebook.valuation import CASH, EUR, PLN
from tests import world
from tests.simulation.stage import SCALE

ACCOUNT = "Example securities account"
BOND, EUR_BOND = world.BOND, "DE0001102580"
FOUNDERS = {"CLEARING": "12345", "OTC": "12467", "LENDING": "23568"}
STRESS = "date fund member portfolio kind scenario stress_loss initial_margin mark_to_market"


def house(fund):
    scale = SCALE[fund]
    return {
        "dedicated_resources_1": scale // 20,
        "dedicated_resources_2": scale // 40,
        "own_capital": 11_200_000,
        "capital_requirement": 10_000_000,
    }


def open_accounts(member, code):
    for currency in CASH:
        iban = bank.iban(int(code), currency)
        bank_accounts.register(member=member, currency=currency, iban=iban, mandate=f"M{code}", by=None)
    if member:
        securities_accounts.register(member=member, name=ACCOUNT, by=None)


def give_portfolios(sim, fund, code):
    level = SCALE[fund] * sim.dice.uniform(0.15, 1)
    sim.portfolios[fund, code] |= {f"{code}-own": level * 0.6, f"{code}-client": level * 0.4}


def short_bond(sim, record_date):
    body = f"PLSIM{next(sim.serial):06d}"
    name = body + isin.calc_check_digit(body)
    world.bond(name, maturity=record_date, record_date=record_date, haircut="2")
    world.price(sim.in_days(-1), isin=name)
    sim.prices[name] = 100.0
    return name


def open_books(sim):
    sim.go(time(7))
    since = sim.in_days(-20)
    decided = [("OTC", "rulebook", "otc-2018")]
    decided += [(fund, *each) for fund in SCALE for each in (house(fund) | {"window_days": 15}).items()]
    members = [
        (fund, code, world.lei(code), f"Example {code} S.A.", "DE" if digit in "25" else "PL", since, activity)
        for fund, digits in FOUNDERS.items()
        for digit in digits
        for code, activity in [(f"090{digit}", 1 if fund == "CLEARING" else None)]
    ]
    world.bond(BOND, haircut="6")
    world.bond(EUR_BOND, currency=EUR, country="DE", haircut="9")
    sim.prices = {BOND: 99.0, EUR_BOND: 97.0}
    files = {
        "resolutions": table(
            "number adopted fund parameter value valid_from", [("1/S", since, *each, since) for each in decided]
        ),
        "members": table("fund member lei name country start_date activity", members),
        "haircuts": table("date asset haircut_percent", [(since, EUR, 5)]),
    }
    load(files | _market(sim, sim.in_days(-1)), "opening")
    open_accounts(None, "0")
    for member in Member.objects.all():
        open_accounts(member, member.codes.get().code)
    opening = []
    for fund, code, *_rest in members:
        give_portfolios(sim, fund, code)
        share = int(sum(sim.portfolios[fund, code].values()) * 0.4)
        held = {PLN: share // 2, BOND: share // 2500, EUR: share // 50, EUR_BOND: share // 50_000}
        for asset, quantity in held.items():
            if sim.chance({PLN: 1, BOND: 0.6}.get(asset, 0.2)):
                sim.tally.held[fund, asset] += quantity
                holder = world.membership(fund, code)
                opening.append(movements.Movement(sim.reference(), at(since), holder, asset, Decimal(quantity)))
    movements.book([each for each in opening if each.quantity], by=sim.operator)


def _market(sim, day):
    for name, price in sim.prices.items():
        sim.prices[name] = price + sim.dice.uniform(-0.4, 0.4) + (98 - price) / 50
    return {
        "prices": table("date isin price_percent", [(day, name, f"{price:.2f}") for name, price in sim.prices.items()]),
        "fx": table("date currency rate", [(day, EUR, f"{sim.dice.uniform(4.25, 4.35):.4f}")]),
    }


def stress_rows(sim, fund, day):
    for code in sorted(each.code for each in Roster(fund).codes(day) if each.takes_part(day)):
        own = sim.portfolios[fund.code, code]
        for name in own:
            own[name] *= sim.dice.uniform(0.96, 1.04)
            margin, moved = own[name] * 1.5, own[name] * sim.dice.uniform(-0.02, 0.02)
            for scenario in ("DOWN", "UP"):
                figures = (margin + own[name] * sim.dice.uniform(-0.2, 1.1), margin, moved)
                yield (day, fund.code, code, name, name.split("-")[1], scenario, *(f"{each:.2f}" for each in figures))


def evening(sim):
    rows = [row for fund in sim.funds.values() for row in stress_rows(sim, fund, sim.day)]
    load(_market(sim, sim.day) | {"stress": table(STRESS, rows)}, sim.day, sim.operator)
