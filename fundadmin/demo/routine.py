"""An ordinary day in the demo."""

from datetime import date

from backoffice import clock
from backoffice.models import User
from contributions import movements
from contributions.models import Obligation
from contributions.runs import publish
from contributions.runs.gather import Exposures
from fundadmin.demo import cast, feeds
from funds.models import Fund


def user(login: str) -> User:
    return User.objects.get(email=cast.email(login))


def morning(day: date, *, troubled: bool) -> None:
    """Everything that is due is paid, except on a troubled morning."""
    due = list(Obligation.objects.live().filter(due__date__lte=day).order_by("id"))
    if troubled:
        due.remove(next(each for each in reversed(due) if each.amount.amount > 0))
    paid = [
        movements.Movement(each.reference, clock.now(), each.membership, "PLN", each.outstanding.amount) for each in due
    ]
    movements.book(paid, by=user("operations"))


def evening(day: date, anchor: date, exposures: dict[str, Exposures]) -> None:
    feeds.load(feeds.market(day, anchor) | feeds.stress([day]), day, user("operations"))
    for fund in Fund.objects.filter(code__in=cast.FUNDS):
        publish.run_day(fund, day, by=None, exposures=exposures[fund.code])
