"""The next clearing days' runs, as they will be if nothing new happens. Nothing is written."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from collateral.models import Account
from contributions.lifecycle.onboarding import DAYS_AHEAD
from contributions.models import Instruction, Obligation, Run, StressDay, Takeover
from contributions.position.dues import Dues
from contributions.runs import portfolios, publish
from contributions.runs.gather import Exposures, Gathered, gather, previous_lines
from contributions.runs.readiness import cutoff_of
from contributions.runs.supposed import Supposed
from funds.models import Fund
from participants.roster import Roster
from rulebook import run as rules
from rulebook.calendar import ONE_DAY, day_of
from rulebook.exposure import DayExposure, Moved, restated
from rulebook.valuation import CASH, PLN

USUAL_DAYS, MOST_DAYS = 10, 260


@dataclass(frozen=True)
class Evening:
    inputs: rules.Inputs
    result: rules.Result
    exposure: DayExposure


@dataclass(frozen=True)
class _Coming:
    day: date
    membership: int
    asset: str
    quantity: Decimal
    adjusts: bool = False
    """The next run that adjusts takes its place."""
    obligation: Obligation | None = None


def _owed(roster: Roster) -> Iterator[_Coming]:
    """A first contribution also admits its member, in this roster alone."""
    dues = Dues()
    for owed in Obligation.objects.live().filter(membership__fund=roster.fund):
        if owed.account != Account.CONTRIBUTION or owed.kind == Obligation.Kind.WITHDRAWAL:
            continue
        adjusts = owed.kind in Obligation.ADJUSTMENTS and owed.currency == PLN
        yield _Coming(day_of(owed.due), owed.membership_id, owed.currency, dues[owed].owed, adjusts, owed)
        membership = roster.memberships[owed.membership.code]
        if owed.kind == Obligation.Kind.FIRST and not membership.admitted:
            paid = max(day_of(owed.due), clock.today())
            membership.admitted = True
            membership.start_date = max(membership.start_date, roster.timeline.calendar.shift(paid, DAYS_AHEAD))


def _deposits(fund: Fund) -> Iterator[_Coming]:
    """Cash comes as an obligation. What a deposit replaces stops counting when it arrives."""
    pending = Instruction.objects.filter(membership__fund=fund, state__in=Instruction.OPEN, quantity__gt=0)
    for deposit in pending.exclude(origin__in=Instruction.EXCHANGES).select_related("substitution"):
        if deposit.asset not in CASH:
            yield _Coming(deposit.due, deposit.membership_id, deposit.asset, deposit.quantity)
        if (replaced := getattr(deposit, "substitution", None)) and not replaced.outgoing_id:
            yield _Coming(deposit.due, deposit.membership_id, replaced.asset, -replaced.quantity)


class _Windows:
    def __init__(self, last: Run, roster: Roster) -> None:
        self._last, self._roster, self._stored = last, roster, Exposures()
        if (repeated := StressDay.objects.filter(fund=last.fund_id, date=last.date, superseded=False).first()) is None:
            raise Refusal(_("Stress results are missing for {days}."), days=last.date)
        self._repeated, self._repeats = repeated, dict[tuple[date, bool], DayExposure]()
        taken = Takeover.objects.filter(source__fund=last.fund_id, day__gt=last.date)
        self._takeovers = list(taken.select_related("source", "acquirer").order_by("id"))

    def _taken_over(self, takeover: Takeover, exposure: DayExposure, monthly: bool) -> list[Moved]:
        codes = [own.code for own in self._roster.contribution_of(takeover.source.code, takeover.day - ONE_DAY)[1]]
        if takeover.portfolios:
            found = portfolios.of_portfolios([self._repeated], codes, takeover.portfolios)
            rows = found[self._repeated.pk][portfolios.METHODS[monthly]]
        else:
            rows = {
                code: row for code, row in zip(exposure.codes, exposure.grosze.tolist(), strict=True) if code in codes
            }
        return [Moved(exposure.day, code, takeover.acquirer.code, tuple(row)) for code, row in rows.items()]

    def _repeat(self, day: date, monthly: bool) -> DayExposure:
        """Portfolios that have been taken over since are the acquirer's."""
        if (day, monthly) not in self._repeats:
            exposure = replace(self._repeated.exposure(monthly), day=day)
            for takeover in (takeover for takeover in self._takeovers if takeover.day <= day):
                exposure = restated(exposure, self._taken_over(takeover, exposure, monthly))
            self._repeats[day, monthly] = exposure
        return self._repeats[day, monthly]

    def of(self, gathered: Gathered) -> list[DayExposure]:
        gaps, monthly = gathered.gaps, gathered.inputs.terms.book.monthly
        if all(day > self._last.date for day in gaps.absent_days):
            gaps.missing.pop("stress", None)
        if reasons := gaps.reasons(allow_older=True):
            raise publish.Waiting(self._last.fund, gathered.inputs.day, reasons)
        repeats = [self._repeat(day, monthly) for day in gaps.absent_days]
        return sorted([*self._stored.window(gathered.stress_days, monthly), *repeats], key=lambda known: known.day)


def _suppose(due: _Coming, supposed: Supposed) -> None:
    if due.obligation and due.obligation.kind == Obligation.Kind.ADDITIONAL:
        raise Refusal(
            _("Additional contributions are due on {day}, and what the default takes of them cannot be forecast."),
            day=due.day,
        )
    supposed.move(due.membership, due.asset, due.quantity)
    if due.obligation:
        supposed.paid.add(due.obligation.pk)


def evenings(fund: Fund, count: int = USUAL_DAYS) -> Iterator[Evening]:
    """It stops with a refusal at a day that lacks a price, a haircut or a coupon's rate."""
    if not 1 <= count <= MOST_DAYS:
        raise Refusal(_("A forecast covers 1 to {most} clearing days."), most=MOST_DAYS)
    if (last := publish.latest_run(fund)) is None:
        raise Refusal(_("{fund} has not been run yet, so there is nothing to forecast from."), fund=fund)
    fresh = Roster(fund)
    coming = [*_owed(fresh), *_deposits(fund)]
    roster = Roster(fund, fresh.timeline, fresh.memberships.values())
    calendar, windows, supposed = roster.timeline.calendar, _Windows(last, roster), Supposed()
    previous, values = tuple(previous_lines(fund, calendar.shift(last.date, 1))), dict[date, Decimal]()
    for day in filter(
        roster.has_members, calendar.days(calendar.shift(last.date, 1), calendar.shift(last.date, count))
    ):
        for due in (due for due in coming if due.day <= day):
            _suppose(due, supposed)
        with clock.set_to(max(clock.now(), cutoff_of(roster.timeline, day))):
            gathered = gather(roster, day, previous=previous, fund_values=values, supposed=supposed)
        inputs, window = gathered.inputs, windows.of(gathered)
        result = rules.compute(inputs, window)
        yield Evening(inputs, result, window[-1])
        adjusting = result.summary.updates or inputs.terms.book.monthly
        coming = [due for due in coming if due.day > day and not (due.adjusts and adjusting)]
        coming += [
            _Coming(inputs.due_date, roster.memberships[line.code].pk, PLN, line.adjustment.amount, adjusts=True)
            for line in result.lines
        ]
        previous, supposed.last_run, supposed.last_cutoff = result.lines, day, gathered.cutoff
        supposed.last_update = gathered.cutoff if result.summary.updates else supposed.last_update
        values |= {day: result.summary.sizing.size} if inputs.month_end else {}
