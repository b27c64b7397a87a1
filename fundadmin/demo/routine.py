"""An ordinary day in the demo."""

from datetime import date

from backoffice import approvals, clock
from backoffice.models import User
from contributions import movements
from contributions.models import Obligation
from contributions.payments import batches, netting
from contributions.runs import publish
from contributions.runs.gather import Exposures
from fundadmin.demo import bank, cast, feeds
from funds.models import Fund
from rulebook.valuation import PLN


def user(login: str) -> User:
    return User.objects.get(email=cast.email(login))


def confirmed_morning(day: date) -> None:
    """The quick way, for the demo's older days: all that is due arrives as confirmed movements."""
    due = Obligation.objects.live().filter(due__date__lte=day).exclude(state=Obligation.State.WITHHELD).order_by("id")
    paid = [
        movements.Movement(each.reference, clock.now(), each.membership, each.currency, each.outstanding.amount)
        for each in due
    ]
    movements.book(paid, by=user("operations"))


def morning(day: date, *, troubled: bool) -> None:
    """A batch goes to the bank, and its statement comes back."""
    if any(net.currency == PLN for net in netting.nets(day)):
        approvals.approve(batches.prepare(day=day, currency=PLN, by=user("operations")), by=user("operations2"))
    feeds.load({"bank": bank.statement(day, troubled=troubled)}, day, user("operations"))


def evening(day: date, anchor: date, exposures: dict[str, Exposures]) -> None:
    feeds.load(feeds.market(day, anchor) | feeds.stress([day]), day, user("operations"))
    for fund in Fund.objects.filter(code__in=cast.FUNDS):
        publish.run_day(fund, day, by=None, exposures=exposures[fund.code])
