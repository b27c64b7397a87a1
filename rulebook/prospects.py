"""What the decisions already taken will do in the runs to come."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from rulebook.calendar import ONE_DAY
from rulebook.parameters import PARAMETERS, Setting, Terms, Timeline
from rulebook.valuation import Bond, exclusion


@dataclass(frozen=True)
class Worthless:
    """The first run in which a bond is worth zero."""

    day: date
    exclusion: str
    resolution: str


@dataclass(frozen=True)
class NewSetting:
    """A value that differs from the run of `day` on. It is None where a decision ends and nothing takes its place."""

    day: date
    parameter: str
    setting: Setting | None
    resolution: str
    """The one that begins, or else the one that ends."""


def _turning_days(timeline: Timeline) -> Iterator[date]:
    for each in timeline.decisions:
        yield each.valid_from
        if each.valid_to and each.valid_to < date.max:
            yield each.valid_to + ONE_DAY


def barring_resolution(bond: Bond, day: date, terms: Terms) -> str:
    """The number of the resolution under which a bond is not accepted, or ""."""
    if named := terms.setting("accepted_security", bond.isin):
        return "" if terms.get("accepted_security", bond.isin) else named.resolution
    if (issuers := terms.setting("accepted_issuers")) and bond.issuer not in terms.get("accepted_issuers"):
        return issuers.resolution
    shortest = terms.setting("min_days_to_maturity")
    return shortest.resolution if shortest and (bond.maturity - day).days < int(shortest.value) else ""


def worthless_from(bond: Bond, timeline: Timeline, first: date) -> Worthless:
    """Among the runs from `first` on."""
    calendar = timeline.calendar
    last = max(first, bond.stops_counting(calendar))
    turns = {first, *_turning_days(timeline)}
    turns |= {
        bond.maturity - timedelta(days=int(each.value) - 1)
        for each in timeline.decisions
        if each.parameter == "min_days_to_maturity"
    }
    if bond.accepted_to and bond.accepted_to < last:
        turns.add(bond.accepted_to + ONE_DAY)
    for day in sorted({calendar.on_or_after(each) for each in turns if first <= each < last}):
        terms = timeline.terms(day)
        if exclusion(bond, day, terms, calendar) == "not_accepted":
            return Worthless(day, "not_accepted", barring_resolution(bond, day, terms))
    return Worthless(last, "redemption", "")


def differences(
    before: Terms, after: Terms, day: date, parameters: Collection[str], codes: Collection[str]
) -> Iterator[NewSetting]:
    """What a resolution makes differ for a contribution with these codes."""
    for name in parameters:
        old, new = (terms.setting(name, *codes) for terms in (before, after))
        values = [each and PARAMETERS[name].read(each.value) for each in (old, new)]
        resolution = next((each.resolution for each in (new, old) if each and each.resolution), "")
        if resolution and values[0] != values[1]:
            yield NewSetting(day, name, new, resolution)


def new_settings(
    timeline: Timeline, used: Terms, first: date, last: date, parameters: Collection[str], codes: Collection[str]
) -> Iterator[NewSetting]:
    """In the runs from `first` through `last`, after a run that `used` those terms."""
    turns = {timeline.calendar.on_or_after(each) for each in _turning_days(timeline) if first < each <= last}
    for day in sorted({first, *turns}):
        yield from differences(used, timeline.terms(day), day, parameters, codes)
        used = timeline.terms(day)
