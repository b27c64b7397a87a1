"""What a run still lacks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from django.db.models import Min
from django.utils.translation import gettext_noop

from backoffice.phrases import Phrase, joined, phrase
from collateral.market import Quotes
from contributions.models import StressDay
from contributions.runs import positions
from participants.roster import Roster
from rulebook.calendar import at
from rulebook.parameters import Timeline
from rulebook.valuation import EUR, NO_RATE, NO_RATIO, Market, Quote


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


def cutoff_of(timeline: Timeline, day: date) -> datetime:
    return at(day, timeline.terms(day).get("securities_cutoff"))


def _window(roster: Roster, day: date, first: date, stored: Mapping[date, int], gaps: Gaps) -> list[int]:
    length = roster.timeline.terms(day).get("window_days")
    days = roster.timeline.calendar.window(day, length, first)
    found = [stored[each] for each in days if each in stored]
    absent = gaps.absent_days = [each for each in days if each not in stored and roster.has_members(each)]
    if absent:
        listed = joined([*absent[:10], "…"] if len(absent) > 10 else absent)
        gaps.lacks("stress", phrase(gettext_noop("Stress results are missing for {days}."), days=listed))
    elif len(found) < length:
        message = gettext_noop("The window is short: {count} of {length} clearing days.")
        gaps.warnings.append(phrase(message, count=len(found), length=length))
    return found


def check_market(
    market: Market, assets: Iterable[str], timeline: Timeline, day: date, gaps: Gaps, *, ageing: bool = True
) -> None:
    """What is worth zero in any case needs no price."""
    limit = timeline.terms(day).get("max_price_age_days")

    def need(kind: str, what: Phrase, quote: Quote | None) -> None:
        if quote is None:
            message = gettext_noop("{what} is missing for {day}.")
            gaps.lacks(kind, phrase(message, what=what, day=day))
        elif kind != "haircuts" and ageing and timeline.calendar.age(quote.day, day) > limit:
            message = gettext_noop("{what} is too old: it dates from {dated}, more than {limit} clearing days ago.")
            gaps.lacks(kind, phrase(message, what=what, dated=quote.day, limit=limit))
        elif kind != "haircuts" and quote.day < day:
            message = gettext_noop("{what} is not the day's own: it dates from {dated}.")
            gaps.older.setdefault(kind, []).append(phrase(message, what=what, dated=quote.day))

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
            if priced.ratio or NO_RATIO in priced.lacks:
                need(NO_RATIO, phrase(gettext_noop("The index ratio of {asset}"), asset=asset), priced.ratio)
            if NO_RATE in priced.lacks:
                message = gettext_noop("The floating bond {asset} has no coupon period, and so no rate, for {day}.")
                gaps.lacks(NO_RATE, phrase(message, asset=asset, day=day))
            if priced.price and priced.interest_unknown:
                message = gettext_noop(
                    "Neither its price nor its terms give the accrued interest of {asset}, so it is zero."
                )
                gaps.warnings.append(phrase(message, asset=asset))
        needs_rate |= priced is None or priced.bond.currency == EUR
    if needs_rate:
        need("fx", phrase(gettext_noop("The EUR rate")), market.eur_rate)


def check(day: date, assets: Mapping[Roster, set[str]], *, ageing: bool = True) -> Iterator[Readiness]:
    """For one day's run of each of these funds, given the assets that count in it."""
    quotes = Quotes(day, set().union(*assets.values()))
    stress = StressDay.objects.filter(fund__in=[roster.fund for roster in assets], superseded=False)
    firsts = dict(stress.values_list("fund").annotate(Min("date")))
    since = min(each.timeline.calendar.shift(day, 1 - each.timeline.terms(day).get("window_days")) for each in assets)
    stored: dict[int, dict[date, int]] = defaultdict(dict)
    for fund, dated, pk in stress.filter(date__range=(since, day)).values_list("fund", "date", "id"):
        stored[fund][dated] = pk
    for roster, held in assets.items():
        timeline, fund, gaps = roster.timeline, roster.fund.pk, Gaps()
        market = quotes.market(held, timeline)
        stress_days = _window(roster, day, firsts.get(fund, day), stored[fund], gaps)
        check_market(market, held, timeline, day, gaps, ageing=ageing)
        yield Readiness(roster, day, cutoff_of(timeline, day), market, stress_days, gaps)


def of_next_runs(days: Mapping[Roster, date]) -> dict[Roster, Readiness]:
    """Much less work than gathering those runs. Funds with the same cut-off share their queries."""
    together = defaultdict(list)
    for roster, day in days.items():
        together[day, cutoff_of(roster.timeline, day)].append(roster)
    return {
        ready.roster: ready
        for (day, cutoff), rosters in together.items()
        for ready in check(day, positions.counting_assets(rosters, day, cutoff))
    }
