"""The demo's default, in the lending fund: opened and covered on one day, and closed on the next."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from backoffice import clock
from contributions.assets import withdrawals
from contributions.models import Instruction
from fundadmin.demo import bank
from fundadmin.demo.members import membership
from fundadmin.demo.routine import approved, user
from participants import securities_accounts
from rulebook.calendar import at
from rulebook.money import rounded, total
from waterfall import cases, clearing, exchanges, selling, transfers
from waterfall.models import Case, Part
from waterfall.standing import Standing
from waterfall.steps import Step

DEFAULTER = 31


def _step(step: Step, part: Part, **values: Any) -> None:
    approved(step.request(part, by=user("operations"), **values))


def _sell(part: Part) -> None:
    """The defaulter's assets whole, and as much of each survivor's as is needed, all at the last run's prices."""
    state = Standing(part)
    for payer in [*state.defaulters, *(each.membership for each in state.waiting_claims())]:
        for asset, held in state.assets(payer).items():
            if needed := selling.needed_from(state, payer):
                quantity = (
                    held
                    if payer in state.defaulters
                    else min(held, needed // state.valued(asset, Decimal(1)).value + 1)
                )
                _step(
                    cases.SALE,
                    part,
                    membership=payer,
                    asset=asset,
                    quantity=quantity,
                    proceeds=state.valued(asset, quantity).market_value,
                )


def happens(day: date) -> None:
    member, by = membership("LENDING", DEFAULTER).member, user("operations")
    part = approved(
        cases.request_opening(
            member=member, day=day, funds=["LENDING"], reason="Invented: it failed to return borrowed shares.", by=by
        )
    ).parts.get()
    _step(cases.LOSS, part, amount=Decimal(2_400_000), purpose="price", memo="Buy-in of the shares.")
    _sell(part)
    with clock.set_to(clock.now() + timedelta(hours=1)):
        _step(
            cases.LOSS, part, amount=rounded(total(Standing(part).members_left().values()) * 6 / 10), purpose="closing"
        )
        if claims := Standing(part).waiting_claims():
            _step(cases.OFFER, part, minutes=30)
            state, swapper = Standing(part), claims[0].membership
            assert state.offer
            asset, held = next(iter(state.assets(swapper).items()))
            securities_accounts.register(member=swapper.member, name="Invented swap account", by=by)
            declaration = selling.declare(
                state.offer,
                swapper,
                asset=asset,
                quantity=max(Decimal(1), held // 4),
                account="Invented swap account",
                by=by,
            )
            _step(cases.SWAP, part, declaration=declaration, cash_received=declaration.cash.amount)
    with clock.set_to(clock.now() + timedelta(hours=2)):
        _sell(part)
        state = Standing(part)
        _step(
            cases.REPLACEMENT,
            part,
            due=at(state.roster.timeline.calendar.shift(day, 1), state.terms.get("payment_time")),
        )


def _confirm(part: Part) -> None:
    _step(cases.CONFIRM, part, references=list(map(str, [*transfers.unsettled(part), *exchanges.undelivered(part)])))


def closes(day: date) -> None:
    part = Part.objects.get()
    for delivery in list(exchanges.undelivered(part)):
        if delivery.state == Instruction.State.PENDING:
            withdrawals.release(delivery, by=user("operations"))
    _confirm(part)
    _step(cases.PAY, part, amount=clearing.payable(part), iban=bank.iban(9999))
    _confirm(part)
    approved(cases.request_closing(Case.objects.get(), by=user("operations")))
