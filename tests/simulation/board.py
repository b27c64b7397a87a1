"""Resolutions and corrections."""

from backoffice import approvals
from contributions.models import AffectedRun
from contributions.runs import corrections
from fundadmin.demo.feeds import load, table
from funds import resolutions
from funds.models import Decision
from tests.simulation import feeds
from tests.simulation.stage import SCALE


def resolve(sim, fund, values, *, days=None):
    """From the next clearing day, for so many days or for good."""
    author, second = sim.board
    draft = resolutions.save_draft(
        None, number=sim.reference(), title="Example", adopted=sim.day, legal_basis="§8", by=author
    )
    period = {"valid_from": sim.in_days(1), "valid_to": days and sim.in_days(days), "authorisation": "RN 1"}
    decisions = [Decision(fund=fund, parameter=name, value=str(value), **period) for name, value in values.items()]
    resolutions.decide(draft, decisions, by=author)
    approvals.approve(resolutions.propose(draft, by=author), by=second)


def resolution(sim, fund):
    choices = {
        "minimum_contribution": SCALE[fund.code] // sim.dice.randint(15, 60),
        "securities_cap_percent": sim.dice.randint(40, 89),
        "window_days": sim.dice.randint(5, 30),
        "withholding_tax_percent": sim.dice.randint(5, 25),
        "instalment_percent": 50,
    }
    if fund.code != "CLEARING":
        choices |= {"multiplier": sim.part_of(1, 1, 1.5), "fixed_contribution": SCALE[fund.code] // 4}
    if not sim.monthly(fund):
        choices |= {"payouts_suspended": "yes", "updates_suspended": "yes"}
    name = sim.dice.choice(sorted(choices))
    with sim.unless("not a decision that this rulebook allows"):
        resolve(sim, fund, {name: choices[name]}, days=sim.dice.randint(2, 10))
        return True


def change_rulebook(sim):
    resolve(sim, sim.funds["OTC"], {"rulebook": "otc-2019"})
    sim.note("rulebook changed")


def correction(sim, fund):
    """The risk system sends a day again, with other figures."""
    day = sim.in_days(-sim.dice.randint(1, 2))
    if not fund.runs.filter(date=day).exists():
        return False
    load({"stress": table(feeds.STRESS, feeds.stress_rows(sim, fund, day))}, sim.reference(), sim.operator)
    return correct_runs(sim, fund)


def correct_runs(sim, fund):
    corrections.review(fund)
    if not AffectedRun.objects.filter(run__fund=fund).exists():
        return False
    sim.approve(corrections.request(fund, reason="The inputs have changed.", by=sim.operator))
    return True
