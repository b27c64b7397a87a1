"""An ordinary day in the demo."""

from collections.abc import Sequence
from datetime import date, time
from typing import Any

from backoffice import approvals, clock
from backoffice.models import Request, User
from contributions import movements
from contributions.assets import instructions, withdrawals
from contributions.models import Instruction, Obligation
from contributions.payments import batches, netting
from contributions.runs import publish
from contributions.runs.gather import Exposures
from fundadmin.demo import bank, cast, feeds
from funds.models import Fund
from rulebook.calendar import at
from rulebook.valuation import PLN


def user(login: str) -> User:
    return User.objects.get(email=cast.email(login))


def approved(request: Request) -> Any:
    return approvals.approve(request, by=user("operations2"))


def transfers() -> None:
    for each in Instruction.objects.filter(state=Instruction.State.PENDING, quantity__lt=0):
        if not withdrawals.obstacle(each):
            withdrawals.release(each, by=user("operations"))
            if instructions.awaits_confirmation(each):
                instructions.confirm(each, by=user("operations2"))


def confirmed_morning(day: date) -> None:
    """The quick way, for the demo's older days: all that is due arrives as confirmed movements."""
    due = Obligation.objects.live().filter(due__date__lte=day).exclude(state=Obligation.State.WITHHELD).order_by("id")
    paid = [
        movements.Movement(each.reference, clock.now(), each.membership, each.currency, each.outstanding.amount)
        for each in due
    ]
    movements.book(paid, by=user("operations"))
    transfers()


def morning(day: date, *, troubled: bool) -> None:
    """A batch goes to the bank, and its statement comes back."""
    if any(net.currency == PLN for net in netting.nets(day)):
        batches.send(approved(batches.prepare(day=day, currency=PLN, by=user("operations"))), by=user("operations"))
    feeds.load({"bank": bank.statement(day, troubled=troubled)}, day, user("operations"))


def inputs(days: Sequence[date], anchor: date) -> None:
    with clock.set_to(at(days[-1], time(18))):
        feeds.load(feeds.market(days, anchor) | feeds.stress(days), days[-1], user("operations"))


def evening(day: date, anchor: date, exposures: dict[str, Exposures], *, loaded: bool) -> None:
    if not loaded:
        inputs([day], anchor)
    for fund in Fund.objects.filter(code__in=cast.FUNDS):
        publish.run_day(fund, day, by=None, exposures=exposures[fund.code])
