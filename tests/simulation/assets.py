"""Deposits, withdrawals, coupons and redemptions."""

from decimal import Decimal

from collateral.models import Instrument
from contributions.assets import deposits, instructions, issuer_payments, redemptions, withdrawals
from contributions.models import Instruction
from contributions.position import positions
from rulebook.valuation import CASH, EUR, PLN
from tests.simulation import feeds
from tests.simulation.feeds import ACCOUNT, BOND, EUR_BOND
from tests.simulation.stage import SCALE

WORTH = {PLN: 1, EUR: 4, EUR_BOND: 4000}


def _free(membership):
    return {asset: held for asset, held in positions.of(membership).free.items() if asset != PLN}


def deposit(sim, fund, asset=None):
    asset = asset or sim.dice.choice([PLN, EUR, BOND, BOND, EUR_BOND])
    quantity = sim.part_of(Decimal(SCALE[fund.code]) / WORTH.get(asset, 1000), 0.02, 0.15)
    quantity = quantity if asset in CASH else quantity // 1 + 1
    with sim.unless("more than its ceiling") if sim.monthly(fund) else sim.unless():
        deposits.instruct(sim.anyone(fund), asset=asset, quantity=quantity, account=ACCOUNT, by=sim.operator)
        return True


def withdraw(sim, fund):
    holder = sim.anyone(fund)
    if not (free := _free(holder)):
        return False
    asset = sim.dice.choice(sorted(free))
    quantity = min(free[asset], sim.part_of(free[asset], 0.1, 1.2) // 1 + 1)
    instruction = withdrawals.instruct(holder, asset=asset, quantity=quantity, account=ACCOUNT, by=sim.operator)
    if sim.chance(0.1):
        instructions.cancel(instruction, by=sim.operator)
    return True


def transfers(sim):
    """Releases what can be released. The depository sometimes takes a day."""
    for each in Instruction.objects.filter(state__in=Instruction.OPEN).order_by("id"):
        if each.state == Instruction.State.PENDING and each.quantity < 0 and not withdrawals.obstacle(each):
            withdrawals.release(each, by=sim.operator)
        if instructions.awaits_confirmation(each) and sim.chance(0.8):
            instructions.confirm(each, by=sim.checker)
            sim.tally.held[each.membership.fund.code, each.asset] += each.quantity
            sim.note("bonds deposited" if each.quantity > 0 else "bonds withdrawn")


def _issuer_pays(sim, isin, holdings, **values):
    """Returns whether anybody held it."""
    held = {fund: holdings.get((fund, isin), 0) for fund in sim.funds}
    if not any(held.values()):
        return False
    bond = Instrument.objects.get(isin=isin)
    sim.approve(issuer_payments.request(instrument=bond, reference=sim.reference(), by=sim.operator, **values))
    for fund, quantity in held.items():
        sim.tally.held[fund, bond.currency] += quantity * values["per_bond"]
    return True


def coupon(sim, fund):
    amount, isin = sim.part_of(50, 0.2, 1), sim.dice.choice([BOND, BOND, EUR_BOND])
    return _issuer_pays(sim, isin, sim.tally.yesterday, per_bond=amount, income=amount, record_date=sim.in_days(-1))


def short_bond(sim, fund):
    """A bond near its end is deposited. One holder may be sent it back, and the rest is redeemed."""
    isin = feeds.short_bond(sim, sim.in_days(6))
    for each in (fund, *sim.funds.values()):
        deposit(sim, each, isin)

    def send_back():
        if holders := [each for each in sim.staying(fund) if isin in _free(each)]:
            redemptions.send_back(holders[0], isin=isin, account=ACCOUNT, by=sim.operator)
            sim.note("sent back")

    def redeem():
        if _issuer_pays(sim, isin, sim.tally.held, per_bond=Decimal("1012.50"), income=Decimal("12.50")):
            sim.note("redemption")
        for code in sim.funds:
            sim.tally.held[code, isin] = Decimal(0)
        del sim.prices[isin]

    sim.later(4, send_back)
    sim.later(6, redeem)
    return True
