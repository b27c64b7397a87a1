"""A small installation with rows of every kind, for the stored test dump."""

from datetime import time

from backoffice import tokens
from contributions.lifecycle import onboarding
from contributions.runs import schedule
from fundadmin.demo.feeds import load, table
from reports import periodic
from rulebook.valuation import CASH
from tests import world
from tests.simulation.simulation import SHORT, simulate


def build():
    """Fills the current database, which must be migrated and otherwise empty. Every password is `world.PASSWORD`."""
    sim = simulate(**SHORT)
    with sim.clock:
        sim.go(time(20))
        fund = sim.funds["LENDING"]
        member = sim.anyone(fund)
        tokens.create(world.member_user(member.code), "Example")
        onboarding.represent(member, entity="Example Client S.A.", since=sim.day, by=sim.operator)
        onboarding.declare_paying_code(member, by=sim.operator)
        schedule.confirm_older_prices(fund, sim.in_days(1), by=sim.operator)
        periodic.prepare(fund, *periodic.last_period(sim.day))
        bonds = [
            (sim.day, asset, int(held), code) for (code, asset), held in sim.tally.held.items() if asset not in CASH
        ]
        files = {
            "depository": table("date isin quantity fund", bonds),
            "fund-values": table("date fund value", [("2023-02-28", "CLEARING", 6_000_000)]),
        }
        load(files, "example", sim.operator)
    return sim
