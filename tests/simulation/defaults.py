"""Defaults, from opening a case to the money recovered after it."""

from datetime import time
from functools import partial

from collateral import balances
from contributions.models import Obligation
from contributions.position import positions
from fundadmin.demo import bank
from rulebook.calendar import at
from rulebook.money import total
from rulebook.valuation import PLN
from tests.simulation import board, feeds, money
from waterfall import cases, clearing, drawing, rebuilding, selling, transfers
from waterfall.models import Case, Draw, Part
from waterfall.standing import Standing

DEPTHS = ("additional", "defaulter", "members", "members", "uncovered", "members")
"""The layer that each default in turn is meant to reach."""


def _step(sim, step, part, **values):
    sim.approve(step.request(part, by=sim.operator, **values))


def _loss(sim, state, depth):
    own = total(
        held if asset == PLN else state.valued(asset, held).value
        for payer in state.defaulters
        for asset, held in balances.held(state.groups[payer]).items()
    )
    if depth == "defaulter":
        return sim.part_of(own, 0.1, 0.8) + 1
    above, members = own + state.house_left("dedicated_1"), total(state.members_left().values())
    if depth == "members":
        return above + sim.part_of(members, 0.5, 0.95) + 1
    above += members + state.house_left("dedicated_2") + state.house_left("own_capital")
    return above + sim.part_of(
        total(state.additional_left().values()), *(0.4, 0.8) if depth == "additional" else (1, 2)
    )


def default(sim, fund):
    """In this fund, and in each other one of the member's that can spare it."""
    member = sim.anyone(fund).member
    own = [each for each in sim.funds.values() if member in [one.member for one in sim.staying(each)]]
    funds = [each.code for each in own if sim.can_spare(each) and (each == fund or sim.chance(0.3))]
    if fund.code not in funds:
        return False
    case = sim.approve(
        cases.request_opening(member=member, day=sim.day, funds=funds, reason="Unpaid.", by=sim.operator)
    )
    for part in case.parts.all():
        amount = _loss(sim, Standing(part), DEPTHS[(Part.objects.filter(pk__lt=part.pk).count()) % len(DEPTHS)])
        _step(sim, cases.LOSS, part, amount=amount, purpose="closing")
        sim.tally.cleared[part.fund.code, PLN] += amount
    return True


def _settle(sim, part):
    """The bank moves what the case expects of it. Deliveries go with the other instructions."""
    if waiting := transfers.unsettled(part):
        _step(sim, cases.CONFIRM, part, references=list(map(str, waiting)))
    for transfer, amount in waiting.items():
        sim.tally.held[part.fund.code, transfer.currency] += amount
        sim.tally.cleared[part.fund.code, PLN] += amount if transfer.account == "clearing" else 0


def _sell(sim, state, payer):
    asset, held = sim.dice.choice(sorted(state.assets(payer).items()))
    quantity = selling.enough(state, payer, asset, held, after_haircut=True) or held
    proceeds = sim.part_of(state.valued(asset, quantity).market_value or 1000 * quantity, 0.88, 1.02)
    _step(sim, cases.SALE, state.part, membership=payer, asset=asset, quantity=quantity, proceeds=proceeds)
    _settle(sim, state.part)
    sim.note("defaulter's assets sold" if payer in state.defaulters else "survivor's assets sold")


def _offer_swap(sim, state, payer):
    _step(sim, cases.OFFER, state.part, **{} if state.book.monthly else {"minutes": 20})
    free = positions.of(payer).free
    if assets := [asset for asset in free if asset != PLN and selling.swappable(state, asset)]:
        asset = sim.dice.choice(assets)
        quantity = min(free[asset], free[asset] // 3 + 1)
        with sim.unless("only up to the required contribution", "worth zero in the fund"):
            declared = selling.declare(state.offer, payer, asset=asset, quantity=quantity, by=sim.operator)
            short = sim.chance(0.2)
            _step(sim, cases.SWAP, state.part, declaration=declared, cash_received=declared.cash.amount - short)
            if not short:
                sim.note("swap")
    sim.wait(21)


def _next_step(sim, state):
    """Does what the case page would put forward. Returns False when there is nothing to do but wait."""
    part, waiting = state.part, state.waiting_claims()
    called = total(each.outstanding.amount for each in state.owed().filter(kind=Obligation.Kind.ADDITIONAL))
    if drawing.can_advance(state):
        _step(sim, cases.CARRY_ON, part)
    elif state.remaining and (holders := [each for each in state.defaulters if state.assets(each)]):
        _sell(sim, state, holders[0])
    elif waiting:
        (_sell if state.offer else _offer_swap)(sim, state, state.payer_of(waiting[0].membership.code))
    elif state.to_replace:
        _step(sim, cases.REPLACEMENT, part, due=at(sim.in_days(sim.dice.randint(1, 2)), time(8, 30)))
    elif (amount := min(state.remaining - called, total(state.additional_left().values()))) > 0:
        assert not rebuilding.additional_obstacle(state)
        _step(sim, cases.ADDITIONAL, part, amount=amount, due=sim.in_days(1))
    elif amount := clearing.payable(part):
        _step(sim, cases.PAY, part, amount=amount, iban=bank.iban(9999))
        _settle(sim, part)
        sim.note("clearing system paid")
    else:
        return False
    return True


def _close(sim, case):
    sim.approve(cases.request_closing(case, by=sim.operator))
    for draw in Draw.objects.filter(part__case=case, membership=None):  # KDPW_CCP pays its own layers itself.
        sim.tally.cleared[draw.part.fund.code, PLN] -= draw.amount.amount
    sim.note("case closed")
    for part in case.parts.all():
        defaulter = part.fund.memberships.filter(member=case.member)[0]
        sim.later(sim.dice.randint(1, 3), partial(money.recovery, sim, defaulter, case.day))
        sim.later(2, partial(board.resolve, sim, part.fund, feeds.house(part.fund.code)))


def carry_on(sim):
    """A day has room for only so many steps, so a case can stand half done through a run."""
    for case in Case.objects.filter(closed=None).order_by("id"):
        for part in case.parts.all():
            for _ in range(sim.dice.randint(3, 14)):
                if not _next_step(sim, Standing(part)):
                    break
        if not any(cases.closing_obstacle(Standing(part)) for part in case.parts.all()):
            _close(sim, case)
