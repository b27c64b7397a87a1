"""Joining, suspension, takeover and exit."""

from decimal import Decimal

from collateral import balances
from collateral.models import Account
from contributions.lifecycle import exits, onboarding, suspensions, takeovers
from contributions.models import Exit, Line
from contributions.position import positions
from contributions.runs.publish import latest_run
from participants.models import InstitutionCode, Membership
from participants.roster import Roster
from rulebook.valuation import PLN
from tests import world
from tests.simulation import feeds
from tests.simulation.feeds import ACCOUNT


def _new_code(sim, member=None):
    code = next(sim.codes)
    if member is None:
        details = {"lei": world.lei(code), "name": f"Example {code} S.A.", "country": sim.dice.choice(["PL", "FR"])}
        member = onboarding.save_entity(None, by=sim.operator, **details)
        feeds.open_accounts(member, code)
    onboarding.add_code(member, code=code, by=sim.operator)
    return InstitutionCode.objects.get(code=code)


def _join(sim, fund, code, **options):
    options = {"activity": 1} | options if fund.code == "CLEARING" else {}
    feeds.give_portfolios(sim, fund.code, code.code)
    return onboarding.join(code, fund=fund, start=sim.in_days(3), by=sim.operator, **options)


def join(sim, fund):
    """A new firm, or one from another fund. If it is slow to pay, its start may be called off."""
    if len(sim.staying(fund)) + fund.memberships.filter(admitted=False, end_date=None).count() > 5:
        return False
    other = sim.anyone(sim.dice.choice(list(sim.funds.values())))
    known = fund.memberships.filter(member=other.member).exists()
    joined = _join(sim, fund, _new_code(sim) if known else InstitutionCode.objects.get(code=other.code))

    def follow():
        joined.refresh_from_db()
        if joined.admitted:
            sim.note("joined")
        elif not joined.defaulted_on and not joined.obligations.filter(parts__left__gt=0).exists():
            onboarding.call_off(joined, by=sim.operator)
            sim.note("start called off")

    sim.later(2, follow)
    return True


def further_code(sim, fund):
    """It pays through the member's contribution, or in CLEARING may make one of its own for another activity."""
    member = sim.anyone(fund).member
    if fund.memberships.filter(member=member).count() > 1:
        return False
    _join(sim, fund, _new_code(sim, member), activity=sim.dice.choice([1, 2]), declaration="Letter 1")
    return True


def suspend(sim, fund):
    member = sim.anyone(fund)
    if suspensions.unfinished(member, sim.day).exists():
        return False
    suspensions.suspend(member, day=sim.day, reason="Under review.", by=sim.operator)

    def restore():
        suspensions.restore(member, day=sim.day, reason="Cleared.", by=sim.operator)
        sim.note("returned")

    sim.later(sim.dice.randint(2, 7), restore)
    return True


def _take_over(sim, fund, *, whole):
    in_last_run = set(Line.objects.filter(run=latest_run(fund)).values_list("membership", flat=True))
    source, other = sim.anyone(fund), sim.anyone(fund)
    own = sim.portfolios[fund.code, source.code]
    if source.pk not in in_last_run or source.member == other.member or not (whole or len(own) > 1):
        return False
    new = sim.chance(0.4 if whole else 0.2) or (whole and not sim.can_spare(fund))
    acquirer = _new_code(sim) if new else InstitutionCode.objects.get(code=other.code)
    chosen = [] if whole else [sim.dice.choice(sorted(own))]
    names = [each for each in takeovers.known_portfolios(takeovers.last_line(source)) if each.lower() in chosen]
    if chosen and not names:
        return False
    with sim.unless("are still open", "already has a takeover"):
        sim.approve(takeovers.request(source, acquirer, names, by=sim.operator))
        sim.portfolios[fund.code, acquirer.code] |= {name: own.pop(name) for name in chosen or list(own)}
        return True


def take_over_whole(sim, fund):
    return _take_over(sim, fund, whole=True)


def take_over_part(sim, fund):
    return _take_over(sim, fund, whole=False)


def leave(sim, fund):
    if not sim.can_spare(fund):
        return False
    exits.give_notice(sim.anyone(fund), last_day=sim.in_days(sim.dice.randint(0, 3)), by=sim.operator)
    return True


def _left_behind(group):
    """Whether a refund has anything to return. Revenue can reach a leaver after its first refund."""
    free = positions.of(group[0]).free
    if Exit.objects.filter(membership__in=group, one_activity=True).exists():
        free = {asset: quantity for asset, quantity in free.items() if asset == PLN}
    return bool(free or balances.held(group, *balances.RESERVE_ACCOUNTS))


def _gone(sim, fund):
    """The contributions that have ended and still hold something."""
    roster = Roster(fund)
    holders = balances.by_membership(Account.CONTRIBUTION, *balances.RESERVE_ACCOUNTS, fund=fund)
    for code, group in roster.contributions(sim.day).items():
        ended = all(each.end_date and each.end_date < sim.day for each in group)
        if ended and balances.combined(holders, group) and _left_behind(group):
            yield roster, Membership.objects.get(fund=fund, code=code), group


def refund_leavers(sim):
    for fund in sim.funds.values():
        for roster, payer, group in _gone(sim, fund):
            if exits.obstacle(roster, group):
                continue
            deduction = sim.part_of(exits.work_out(payer, Decimal(0)).net, 0, 0.01) if sim.chance(0.3) else Decimal(0)
            values = {"met": sim.day, "deduction": deduction, "reason": "Fees.", "account": ACCOUNT}
            sim.approve(exits.request_refund(payer, by=sim.operator, **values))
            sim.tally.cleared[fund.code, PLN] += deduction
            sim.note("exit refund")
