"""Collects a run's inputs as they stood at its cut-off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max, Min

from collateral import register
from contributions.models import FundValue, Line, Run, StressDay
from contributions.runs import portfolios, positions, readiness
from contributions.runs.readiness import Gaps, Readiness, cutoff_of
from contributions.runs.supposed import Supposed
from funds.models import Fund
from participants.roster import Roster
from rulebook import run as rules
from rulebook.calendar import at
from rulebook.exposure import DayExposure


@dataclass
class Gathered:
    roster: Roster
    inputs: rules.Inputs
    stress_days: list[int]
    cutoff: datetime
    due: datetime
    last_entry: int
    gaps: Gaps

    @property
    def readiness(self) -> Readiness:
        return Readiness(self.roster, self.inputs.day, self.cutoff, self.inputs.market, self.stress_days, self.gaps)


class Exposures:
    """Loads windows, keeping the last one's days for the next."""

    def __init__(self) -> None:
        self._loaded: dict[tuple[int, bool], DayExposure] = {}

    def window(self, ids: Sequence[int], monthly: bool) -> list[DayExposure]:
        kept = {(pk, monthly): self._loaded[pk, monthly] for pk in ids if (pk, monthly) in self._loaded}
        wanted = StressDay.objects.filter(pk__in=[pk for pk in ids if (pk, monthly) not in kept])
        loaded = {
            (each.pk, monthly): each.exposure(monthly) for each in wanted.defer("daily" if monthly else "monthly")
        }
        self._loaded = kept | loaded
        return [self._loaded[pk, monthly] for pk in ids]


def fund_values_before(fund: Fund, day: date) -> dict[date, Decimal]:
    """The last five: four before the setting day, and that day's."""
    earlier = Run.objects.current().filter(fund=fund, date__lt=day)
    first_run = earlier.aggregate(first=Min("date"))["first"] or day
    own = earlier.filter(month_end=True).order_by("-date").values_list("date", "size")[:5]
    loaded = FundValue.objects.filter(fund=fund, date__lt=first_run).order_by("-date").values_list("date", "value")[:5]
    return dict(sorted([*own, *loaded])[-5:])


def previous_lines(fund: Fund, day: date) -> list[rules.Line]:
    last = Run.objects.current().filter(fund=fund, date__lt=day).order_by("-date").values("pk")[:1]
    return [line.detail for line in Line.objects.filter(run__in=last).only("stored")]


def _reading(fund: Fund, day: date) -> int:
    published = Run.objects.filter(fund=fund, date=day, version=1).values_list("stored_inputs__reading", flat=True)
    return next((reading or 1 for reading in published), rules.READING)


def _basis_begins(roster: Roster, day: date, before: date | None) -> bool:
    """Whether the run before had another basis for adjustment, or none."""
    if (setting := roster.timeline.terms(day).setting("adjustment_basis")) is None:
        return False
    before = before or Run.objects.filter(fund=roster.fund, date__lt=day).aggregate(last=Max("date"))["last"]
    return before is None or roster.timeline.terms(before).setting("adjustment_basis") != setting


def gather(
    roster: Roster,
    day: date,
    *,
    previous: Sequence[rules.Line] | None = None,
    fund_values: dict[date, Decimal] | None = None,
    supposed: Supposed | None = None,
) -> Gathered:
    """`previous` and `fund_values` stand in for published ones when a series of days is being tried out.

    With `supposed` it is a forecast, in which no price grows too old.
    """
    fund, timeline = roster.fund, roster.timeline
    terms, cutoff = timeline.terms(day), cutoff_of(timeline, day)
    last_entry = register.last_entry()
    reading = _reading(fund, day)
    begins = reading == 1 or _basis_begins(roster, day, supposed.last_run if supposed else None)
    earlier = previous_lines(fund, day) if previous is None else previous
    found = positions.at_cutoff(roster, day, cutoff, earlier, reading, begins, supposed)
    (ready,) = readiness.check(day, {roster: positions.assets_of(found.values())}, ageing=supposed is None)
    market, stress_days, gaps = ready.market, ready.stress_days, ready.gaps
    due_date = timeline.calendar.shift(day, terms.get("payment_days"))
    values = fund_values_before(fund, day) | (fund_values or {}) if terms.book.monthly else {}
    inputs = rules.Inputs(
        day, terms, timeline.calendar.is_month_end(day), due_date, roster.codes(day), found, market, values
    )
    inputs = replace(
        inputs, reading=reading, basis_begins=begins, moved=portfolios.moved(fund, day, stress_days, terms.book.monthly)
    )
    return Gathered(roster, inputs, stress_days, cutoff, at(due_date, terms.get("payment_time")), last_entry, gaps)
