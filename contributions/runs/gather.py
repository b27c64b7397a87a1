"""Collects a run's inputs as they stood at its cut-off, and says what is missing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Min
from django.utils.translation import gettext_noop

from backoffice.phrases import Phrase, phrase
from collateral import register
from collateral.market import market_on
from contributions.lifecycle import portfolios
from contributions.models import FundValue, Line, Run, StressDay
from contributions.runs import positions
from funds.models import Fund
from participants.roster import Roster
from rulebook import run as rules
from rulebook.calendar import at
from rulebook.exposure import DayExposure
from rulebook.parameters import Timeline
from rulebook.valuation import EUR, Market, Quote


@dataclass
class Gaps:
    """What stands in a run's way, by the kind of file that would mend it."""

    missing: dict[str, list[Phrase]] = field(default_factory=dict)
    older: dict[str, list[Phrase]] = field(default_factory=dict)
    """Usable, but not the day's own."""
    warnings: list[Phrase] = field(default_factory=list)
    absent_days: list[date] = field(default_factory=list)

    def lacks(self, kind: str, reason: Phrase) -> None:
        self.missing.setdefault(kind, []).append(reason)

    def reasons(self, *, allow_older: bool) -> list[Phrase]:
        groups = [*self.missing.values(), *([] if allow_older else self.older.values())]
        return [reason for group in groups for reason in group]


@dataclass
class Readiness:
    """Whether a run's stress results and market data are in."""

    roster: Roster
    day: date
    cutoff: datetime
    market: Market
    stress_days: list[int]
    gaps: Gaps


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


def cutoff_of(timeline: Timeline, day: date) -> datetime:
    return at(day, timeline.terms(day).get("securities_cutoff"))


def _window(roster: Roster, day: date, length: int, gaps: Gaps) -> list[int]:
    stored = StressDay.objects.filter(fund=roster.fund, superseded=False)
    first = stored.aggregate(first=Min("date"))["first"] or day
    days = roster.timeline.calendar.window(day, length, first)
    found = dict(stored.filter(date__in=days).values_list("date", "id"))
    absent = gaps.absent_days = [each for each in days if each not in found and roster.has_members(each)]
    if absent:
        listed = ", ".join(each.isoformat() for each in absent[:10]) + ("…" if len(absent) > 10 else "")
        gaps.lacks("stress", phrase(gettext_noop("Stress results are missing for {days}."), days=listed))
    elif len(found) < length:
        message = gettext_noop("The window is short: {count} of {length} clearing days.")
        gaps.warnings.append(phrase(message, count=len(found), length=length))
    return [found[each] for each in days if each in found]


def check_market(market: Market, assets: Iterable[str], timeline: Timeline, day: date, gaps: Gaps) -> None:
    """What is worth zero in any case needs no price."""
    limit = timeline.terms(day).get("max_price_age_days")

    def need(kind: str, what: Phrase, quote: Quote | None) -> None:
        if quote is None:
            message = gettext_noop("{what} is missing for {day}.")
            gaps.lacks(kind, phrase(message, what=what, day=day.isoformat()))
        elif kind != "haircuts" and timeline.calendar.age(quote.day, day) > limit:
            message = gettext_noop("{what} is too old: it dates from {dated}, more than {limit} clearing days ago.")
            gaps.lacks(kind, phrase(message, what=what, dated=quote.day.isoformat(), limit=limit))
        elif kind != "haircuts" and quote.day < day:
            message = gettext_noop("{what} is not the day's own: it dates from {dated}.")
            gaps.older.setdefault(kind, []).append(phrase(message, what=what, dated=quote.day.isoformat()))

    needs_rate = False
    for asset in sorted(set(assets) & {EUR, *market.bonds}):
        priced = market.bonds.get(asset)
        haircut = priced.haircut if priced else market.eur_haircut
        if priced and priced.bond.record_date is None:
            message = gettext_noop("{asset} has no record date, so its maturity stands in.")
            gaps.warnings.append(phrase(message, asset=asset))
        if (priced and priced.exclusion) or (haircut and haircut.value == 100):
            continue
        need("haircuts", phrase(gettext_noop("The haircut of {asset}"), asset=asset), haircut)
        if priced:
            need("prices", phrase(gettext_noop("The price of {asset}"), asset=asset), priced.price)
        needs_rate |= priced is None or priced.bond.currency == EUR
    if needs_rate:
        need("fx", phrase(gettext_noop("The EUR rate")), market.eur_rate)


def _fund_values(fund: Fund, day: date) -> dict[date, Decimal]:
    """The last five: four before the setting day, and that day's."""
    earlier = Run.objects.current().filter(fund=fund, date__lt=day)
    first_run = earlier.aggregate(first=Min("date"))["first"] or day
    own = earlier.filter(month_end=True).order_by("-date").values_list("date", "size")[:5]
    loaded = FundValue.objects.filter(fund=fund, date__lt=first_run).order_by("-date").values_list("date", "value")[:5]
    return dict(sorted([*own, *loaded])[-5:])


def previous_lines(fund: Fund, day: date) -> list[rules.Line]:
    last = Run.objects.current().filter(fund=fund, date__lt=day).order_by("-date").values("pk")[:1]
    return [line.detail for line in Line.objects.filter(run__in=last).only("stored")]


def readiness(roster: Roster, day: date, assets: set[str] | None = None) -> Readiness:
    timeline, gaps = roster.timeline, Gaps()
    cutoff = cutoff_of(timeline, day)
    assets = positions.counting_assets(roster, day, cutoff) if assets is None else assets
    market = market_on(day, assets, timeline)
    stress_days = _window(roster, day, timeline.terms(day).get("window_days"), gaps)
    check_market(market, assets, timeline, day, gaps)
    return Readiness(roster, day, cutoff, market, stress_days, gaps)


def gather(
    roster: Roster,
    day: date,
    *,
    previous: Sequence[rules.Line] | None = None,
    fund_values: dict[date, Decimal] | None = None,
) -> Gathered:
    """`previous` and `fund_values` stand in for published ones when a series of days is being tried out."""
    fund, timeline = roster.fund, roster.timeline
    terms, cutoff = timeline.terms(day), cutoff_of(timeline, day)
    last_entry = register.last_entry()
    found = positions.at_cutoff(roster, day, cutoff, previous_lines(fund, day) if previous is None else previous)
    ready = readiness(roster, day, positions.assets_of(found.values()))
    market, stress_days, gaps = ready.market, ready.stress_days, ready.gaps
    due_date = timeline.calendar.shift(day, terms.get("payment_days"))
    values = _fund_values(fund, day) | (fund_values or {}) if terms.book.monthly else {}
    inputs = rules.Inputs(
        day, terms, timeline.calendar.is_month_end(day), due_date, roster.codes(day), found, market, values
    )
    inputs = replace(inputs, moved=portfolios.moved(fund, day, stress_days, terms.book.monthly))
    return Gathered(roster, inputs, stress_days, cutoff, at(due_date, terms.get("payment_time")), last_entry, gaps)
