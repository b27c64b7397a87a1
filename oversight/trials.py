"""What a draft resolution does to cover: on the latest run, and over the last year of stress results."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache

from django.db.models import Count, Max
from django.utils.translation import gettext_noop
from pydantic import TypeAdapter

from backoffice import clock
from backoffice.db import rehearsal
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.intake import uploads
from backoffice.models import Request, Role
from backoffice.phrases import Phrase, phrase, unpack
from contributions.models import Run, StressDay
from contributions.runs import publish, trying
from contributions.runs.gather import Exposures, fund_values_before
from funds import lookup, resolutions
from funds.models import Decision, Fund, Resolution
from oversight.kept import kept
from oversight.models import AdoptedTrial
from participants.affiliations import Groups
from participants.roster import Roster
from rulebook import cover, replay
from rulebook.coupons import months_on
from rulebook.exposure import DayExposure
from rulebook.parameters import Terms, Timeline
from waterfall import house


@dataclass(frozen=True)
class Verdict:
    """Under the terms of one day, once members have paid what is then required."""

    day: date
    without: cover.Scenario
    drafted: cover.Scenario

    @property
    def loses_cover(self) -> bool:
        return self.drafted.headroom < min(self.without.headroom, Decimal(0))


@dataclass(frozen=True)
class Trial:
    fund: str
    verdicts: list[Verdict]
    without: replay.Outcome
    drafted: replay.Outcome
    names: dict[str, str]
    """By code."""


_OUTCOME, TRIALS = TypeAdapter(replay.Outcome), TypeAdapter(list[Trial])


def _worst(run: Run, timeline: Timeline, day: date, updated: bool) -> cover.Scenario:
    draft = trying.tried(run, timeline, day, updated=updated)
    inputs, required = draft.gathered.inputs, [line.requirement.amount for line in draft.result.lines]
    [exposure] = Exposures().window(draft.gathered.stress_days[-1:], inputs.terms.book.monthly)
    terms = house.unspent(run.fund, inputs.terms, clock.now())
    test = cover.Test(exposure, inputs.codes, Groups().on(max(day, run.date)))
    return test.verdict(cover.resources(zip(required, required, strict=True), terms)).worst


def _verdicts(run: Run, now: Timeline, drafted: Timeline, days: Sequence[date]) -> Iterator[Verdict]:
    for day in days:
        try:
            yield Verdict(day, *(_worst(run, terms, day, drafted.book(day).monthly) for terms in (now, drafted)))
        except Refusal:
            continue  # `losses` reports it, and the impact beside it says what is lacking.


class _Year:
    """A fund's last year of stress results, read once for both replays."""

    def __init__(self, roster: Roster, last: date) -> None:
        self._roster, self._groups = roster, Groups()
        stored = StressDay.objects.filter(fund=roster.fund, superseded=False, date__lte=last).order_by("date")
        self._ids = dict(stored.values_list("date", "pk"))
        self._dates, self._loaded = list(self._ids), dict[tuple[int, bool], DayExposure]()
        calendar, since = roster.timeline.calendar, months_on(last, -12)
        self._days = [day for day in self._dates if day > since and calendar.is_open(day) and roster.has_members(day)]

    def _window(self, today: replay.Day) -> list[DayExposure]:
        end, monthly = bisect_right(self._dates, today.day), today.terms.book.monthly
        start = max(0, end - today.terms.get("window_days"))
        wanted = [self._ids[day] for day in self._dates[start:end]]
        if any((pk, monthly) not in self._loaded for pk in wanted):
            rest = [self._ids[day] for day in self._dates[start:] if (self._ids[day], monthly) not in self._loaded]
            self._loaded |= {
                (pk, monthly): day for pk, day in zip(rest, Exposures().window(rest, monthly), strict=True)
            }
        return [self._loaded[pk, monthly] for pk in wanted]

    def replayed(self, terms_of: Callable[[date], Terms]) -> replay.Outcome:
        roster, calendar = self._roster, self._roster.timeline.calendar
        days = (
            replay.Day(day, terms_of(day), calendar.is_month_end(day), roster.codes(day), self._groups.on(day))
            for day in self._days
        )
        return replay.replay(days, self._window, fund_values_before(roster.fund, min(self._days, default=date.max)))


def _trial(fund: Fund, run: Run, draft: Sequence[Decision]) -> Trial:
    roster, drafted, starts = Roster(fund), lookup.timeline(fund, draft), trying.starts(draft)
    now, year = roster.timeline, cache(lambda: _Year(roster, run.date))

    def with_draft(day: date) -> Terms:
        terms = now.terms(day)
        for start in starts:
            terms = replay.overlaid(terms, now.terms(start), drafted.terms(start))
        return terms

    stress = StressDay.objects.filter(fund=fund, superseded=False).aggregate(Max("id"), Count("id"))
    stamp = (run.pk, run.digest, stress, now.decisions, roster.codes(run.date), Groups().on(run.date))
    changes = [(now.terms(start), drafted.terms(start)) for start in starts]
    return Trial(
        fund.code,
        list(_verdicts(run, now, drafted, starts)),
        kept(("replay", fund.pk), stamp, _OUTCOME, lambda: year().replayed(now.terms)),
        kept(("replay", fund.pk, changes), stamp, _OUTCOME, lambda: year().replayed(with_draft)),
        {code: membership.member.name for code, membership in roster.memberships.items()},
    )


def of(draft: Sequence[Decision]) -> list[Trial]:
    """For each of its funds that has been run."""
    return [
        _trial(fund, run, [decision for decision in draft if decision.fund == fund])
        for fund in dict.fromkeys(decision.fund for decision in draft)
        if (run := publish.latest_run(fund))
    ]


def keep(resolution: Resolution, draft: Sequence[Decision]) -> None:
    AdoptedTrial.objects.create(resolution=resolution, trials=TRIALS.dump_python(of(draft), mode="json"))


def losses(trial: Trial) -> Iterator[Phrase]:
    if not trial.verdicts:
        yield phrase(
            gettext_noop("{fund}: cover could not be tested, since the latest run's data is not enough."),
            fund=trial.fund,
        )
    for verdict in (verdict for verdict in trial.verdicts if verdict.loses_cover):
        message = gettext_noop("{fund}: from {day} it leaves {resources} against a need of {need}.")
        amounts = {"resources": pln(verdict.drafted.resources), "need": pln(verdict.drafted.need)}
        yield phrase(message, fund=trial.fund, day=verdict.day, **amounts)
    if trial.drafted.days_uncovered > trial.without.days_uncovered:
        message = gettext_noop(
            "{fund}: over the last year, the days without cover would have risen from {old} to {new}."
        )
        yield phrase(message, fund=trial.fund, old=trial.without.days_uncovered, new=trial.drafted.days_uncovered)


def _decided_by(request: Request) -> list[Decision]:
    if request.action == resolutions.ADOPTION.name:
        return resolutions.decisions_of(unpack(request.payload)["resolution"])
    if request.action != uploads.LOADING.name or request.role != Role.BOARD:
        return []
    last = Decision.objects.aggregate(last=Max("pk", default=0))["last"]
    with rehearsal():
        uploads.store(unpack(request.payload)["load"], by=request.requested_by)
        return list(Decision.objects.filter(pk__gt=last).select_related("fund", "resolution"))


def cautions(request: Request) -> list[Phrase]:
    """What the Board must acknowledge, whether the resolution was drafted here or comes in a file."""
    return [loss for trial in of(_decided_by(request)) for loss in losses(trial)]
