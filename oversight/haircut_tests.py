"""The monthly test of each bond's haircut against its price falls."""

from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from pydantic import TypeAdapter

from backoffice import audit, clock, outbox
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Role, User
from backoffice.phrases import phrase
from collateral import market
from collateral.models import Instrument, Price
from oversight.models import HaircutTest
from rulebook import haircuts
from rulebook.calendar import ONE_DAY, Calendar
from rulebook.haircuts import Observation
from rulebook.money import rounded


def _nearness(observed: Observation) -> Fraction:
    return observed.fall_percent / Fraction(observed.haircut_percent or 1)


@dataclass(frozen=True)
class Result:
    isin: str
    name: str
    observed: list[Observation]

    @property
    def exceptions(self) -> list[Observation]:
        return [each for each in self.observed if each.is_exception]

    @property
    def closest(self) -> Observation:
        """The day on which the fall came nearest to the haircut, or went furthest beyond it."""
        return max(self.observed, key=_nearness)

    @property
    def covered_percent(self) -> Decimal:
        return rounded(100 - Decimal(100 * len(self.exceptions)) / len(self.observed))


RESULTS = TypeAdapter(list[Result])


def work_out(day: date) -> list[Result]:
    """On the exchange's days, since it is the exchange that gives the prices. The worst comes first."""
    days = Calendar().window(Calendar().on_or_before(day), haircuts.TEST_DAYS, date.min)
    bonds = list(Instrument.objects.filter(maturity__gt=days[0]))
    prices = market.series(Price, [each.isin for each in bonds], days[0] - timedelta(days=31))
    found = [
        Result(isin, history.bond.name, observed)
        for isin, history in market.haircut_histories(bonds).items()
        if (observed := list(haircuts.observations(history, [each for each in prices[isin] if each.day <= day], days)))
    ]
    return sorted(found, key=lambda each: (-len(each.exceptions), -_nearness(each.closest)))


def last_month_end() -> date:
    return Calendar().on_or_before(clock.today().replace(day=1) - ONE_DAY)


def prepare_due() -> None:
    """Once the month's last prices are in, or later ones."""
    day = last_month_end()
    if HaircutTest.objects.filter(day=day).exists() or not Price.objects.filter(date__gte=day).exists():
        return
    if not Price.objects.filter(date__lt=day).exists():
        return
    results = work_out(day)
    with books():
        test = HaircutTest.objects.create(
            day=day,
            results=RESULTS.dump_python(results, mode="json"),
            exceptions=sum(len(each.exceptions) for each in results),
        )
        audit.record(gettext_noop("Haircuts tested"), test, by=None)
        if failed := [each.isin for each in results if not haircuts.is_enough(each.observed)]:
            subject = phrase(gettext_noop("The haircut test of {day} found exceptions"), day=day)
            body = phrase(gettext_noop("Prices fell by more than the haircut: {isins}."), isins=", ".join(failed))
            for role in (Role.OPERATIONS, Role.BOARD):
                outbox.tell_role(role, f"haircut test {test.pk}", subject, body, test.get_absolute_url())


@books()
def review(test: HaircutTest, *, conclusion: str, by: User) -> None:
    """A later conclusion replaces an earlier one, and the audit log keeps both."""
    if not conclusion.strip():
        raise Refusal(_("Give the reason."))
    audit.change(gettext_noop("Haircut test reviewed"), test, by=by, conclusion=conclusion, reviewed_by=by)
