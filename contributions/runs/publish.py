"""Works out a run and publishes it, whole or not at all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.db import books, digest
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import Phrase, joined, phrase, say
from contributions.models import Line, Run
from contributions.models.runs import INPUTS, LINE, SUMMARY
from contributions.payments import adjustments
from contributions.runs.gather import Exposures, Gathered, gather
from contributions.runs.readiness import cutoff_of
from funds.models import Fund, InputChange
from participants.roster import Roster
from rulebook import run as rules
from rulebook.money import total

after_publishing: list[Callable[[Run, Sequence[Line]], None]] = []


class Waiting(Refusal):
    """The run cannot start yet, for these reasons."""

    def __init__(self, fund: Fund, day: date, reasons: Sequence[Phrase]) -> None:
        self.reasons = reasons
        head = phrase(gettext_noop("{fund} cannot be run for {day}:"), fund=fund, day=day)
        super().__init__(say(joined([head, *reasons], "\n  ")))


@dataclass
class Draft:
    """A run worked out but not published."""

    gathered: Gathered
    result: rules.Result

    @property
    def warnings(self) -> list[Phrase]:
        gaps, size = self.gathered.gaps, self.result.summary.sizing.size
        found = [*gaps.warnings, *(reason for group in gaps.older.values() for reason in group)]
        if (required := total(line.requirement.amount for line in self.result.lines)) < size:
            message = gettext_noop("The required amounts add up to {required}, less than the size of {size}.")
            found.append(phrase(message, required=pln(required), size=pln(size)))
        return found


def latest_run(fund: Fund) -> Run | None:
    return Run.objects.current().filter(fund=fund).select_related("fund").order_by("-date").first()


def next_day(roster: Roster, after: date) -> date | None:
    """The first clearing day after `after` on which the fund has members, if there is one."""
    calendar = roster.timeline.calendar
    day = calendar.shift(after, 1)
    while not roster.has_members(day):
        starts = [code.start for code in roster.codes(day) if code.start > day]
        if not starts:
            return None
        day = calendar.on_or_after(min(starts))
    return day


def check_day(roster: Roster, day: date) -> None:
    """Refuses a day that is not the fund's next."""
    where = {"fund": roster.fund, "day": day}
    if not roster.timeline.calendar.is_open(day):
        raise Refusal(_("{day} is not a clearing day of {fund}."), **where)
    if day < roster.timeline.starts:
        raise Refusal(_("{fund} has no rulebook before {start}."), start=roster.timeline.starts, **where)
    if not roster.has_members(day):
        raise Refusal(_("{fund} has no members on {day}."), **where)
    if last := latest_run(roster.fund):
        if day <= last.date:
            raise Refusal(_("{day} is earlier than the last run of {fund}, and earlier days are never run."), **where)
        if (due := next_day(roster, last.date)) and due < day:
            raise Refusal(_("No day is skipped: {fund} must first be run for {due}."), due=due, **where)


def work_out(gathered: Gathered, exposures: Exposures | None = None, *, allow_older: bool = True) -> Draft:
    inputs = gathered.inputs
    if reasons := gathered.gaps.reasons(allow_older=allow_older):
        raise Waiting(gathered.roster.fund, inputs.day, reasons)
    window = (exposures or Exposures()).window(gathered.stress_days, inputs.terms.book.monthly)
    return Draft(gathered, rules.compute(inputs, window))


def preview(fund: Fund, day: date) -> Draft:
    roster = Roster(fund)
    check_day(roster, day)
    return work_out(gather(roster, day))


def run_day(
    fund: Fund,
    day: date,
    *,
    by: User | None,
    allow_older: bool = True,
    exposures: Exposures | None = None,
    review: Callable[[Draft], None] = lambda draft: None,
) -> tuple[Run, bool]:
    """The day's run, and whether it is new. A day already run is never run again. `review` may refuse its draft."""
    with books():
        if published := Run.objects.current().filter(fund=fund, date=day).first():
            return published, False
        roster, last = Roster(fund), latest_run(fund)
        check_day(roster, day)
        if clock.now() < (cutoff := cutoff_of(roster.timeline, day)):
            raise Waiting(
                fund, day, [phrase(gettext_noop("The securities cut-off, {time}, has not passed."), time=cutoff)]
            )
        review(draft := work_out(gather(roster, day), exposures, allow_older=allow_older))
        run, lines = store(draft, by=by)
        adjustments.issue(run, lines, by=by)
        # This run has read them, so only changes that reach back to an earlier run are left to compare.
        InputChange.objects.filter(fund=fund, **({"since__gt": last.date} if last else {})).delete()
        for react in after_publishing:
            react(run, lines)
        return run, True


def run_figures(inputs: rules.Inputs, result: rules.Result) -> dict[str, Any]:
    sizing, amounts = result.summary.sizing, [line.adjustment.amount for line in result.lines]
    return {
        "date": inputs.day,
        "rulebook": inputs.terms.book.name,
        "month_end": inputs.month_end,
        "updates": result.summary.updates,
        "size": pln(sizing.size),
        "required": pln(total(line.requirement.amount for line in result.lines)),
        "paid_in": pln(total(line.collateral.paid_in for line in result.lines)),
        "calls": pln(total(amount for amount in amounts if amount > 0)),
        "refunds": pln(total(-amount for amount in amounts if amount < 0)),
        "exposure": pln(sizing.today.amount),
        "floor": pln(sizing.bounds.floor) if sizing.bounds else None,
        "ceiling": pln(sizing.bounds.ceiling) if sizing.bounds and sizing.bounds.ceiling else None,
    }


def line_figures(line: rules.Line) -> dict[str, Any]:
    return {
        "indicative": pln(line.indicative),
        "required": pln(line.requirement.amount),
        "paid_in": pln(line.collateral.paid_in),
        "adjustment": pln(line.adjustment.amount),
    }


def fingerprint(run: Run, lines: Sequence[Line]) -> str:
    times = [moment.astimezone(UTC).isoformat() for moment in (run.cutoff, run.due, run.published)]
    head = [run.fund_id, run.date, run.version, run.reason, run.last_entry, run.warnings, run.stress_days, times]
    body = sorted((line.membership_id, line.date, line.member_name, digest(line.stored)) for line in lines)
    return digest(head, run.stored_inputs, run.stored_summary, body)


def store(draft: Draft, *, by: User | None, version: int = 1, reason: str = "") -> tuple[Run, list[Line]]:
    gathered, result = draft.gathered, draft.result
    run = Run(
        fund=gathered.roster.fund,
        version=version,
        reason=reason,
        cutoff=gathered.cutoff,
        due=gathered.due,
        last_entry=gathered.last_entry,
        warnings=draft.warnings,
        stress_days=gathered.stress_days,
        stored_inputs=INPUTS.dump_python(gathered.inputs, mode="json"),
        stored_summary=SUMMARY.dump_python(result.summary, mode="json"),
        user=by,
        **run_figures(gathered.inputs, result),
    )
    lines = [
        Line(
            run=run,
            membership=(membership := gathered.roster.memberships[line.code]),
            date=run.date,
            member_name=membership.member.name,
            stored=LINE.dump_python(line, mode="json"),
            **line_figures(line),
        )
        for line in result.lines
    ]
    run.digest = fingerprint(run, lines)
    run.save()
    Line.objects.bulk_create(lines)
    amounts = {name: getattr(run, name).amount for name in ("size", "calls", "refunds")}
    audit.record(gettext_noop("Run published"), run, by=by, reason=reason, **amounts)
    return run, lines
