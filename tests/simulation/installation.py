"""A small installation with rows of every kind, for the stored test dump."""

from datetime import time

from django.apps import apps
from django.test import Client, override_settings

from backoffice import tokens
from backoffice.ui.cells import may_open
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


def open_everything():
    """Reads each stored row, and prints how many pages it opened: the first and the last object of each kind."""
    client, pages = Client(), 0
    auditor = world.user("auditor")
    client.force_login(auditor)
    with override_settings(REQUIRE_TOTP=False, SECURE_SSL_REDIRECT=False, ALLOWED_HOSTS=["testserver"]):
        for model in apps.get_models():
            rows = list(model._default_manager.all())
            for each, language in zip(rows[:1] + rows[-1:], ("en", "pl"), strict=False):
                if hasattr(each, "get_absolute_url") and may_open(auditor.role, address := each.get_absolute_url()):
                    type(auditor).objects.filter(pk=auditor.pk).update(language=language)
                    assert client.get(address, follow=True).status_code == 200, address
                    pages += 1
    print(pages)
