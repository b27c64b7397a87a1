from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.errors import Refusal
from backoffice.formats import plainly
from backoffice.phrases import Phrase, say
from contributions.runs import publish
from contributions.runs.gather import Exposures
from funds import lookup
from funds.models import Fund
from participants.roster import Roster
from rulebook import run as rules
from rulebook.calendar import day_of

HEADER = (
    "date fund member fund_size indicative required securities_value securities_counted eur_value eur_counted "
    "pln_cash adjustment due_date"
).split()


class Command(commands.Command):
    help = "Does each clearing day's run in order and prints it. A day already run is printed, not run again."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("fund", metavar="FUND")
        parser.add_argument("date", metavar="DATE")
        parser.add_argument("--through", metavar="DATE")
        parser.add_argument("--preview", action="store_true", help="work out the next day without publishing it")
        self.add_format(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        fund, first = lookup.fund_named(options["fund"]), self.date(options["date"])
        if options["preview"] and options["through"]:
            raise Refusal("Only one day can be previewed.")
        if options["preview"]:
            draft = publish.preview(fund, first)
            self._warn(fund, first, draft.warnings)
            self.tell("Preview: nothing was published.")
            size, due = draft.result.summary.sizing.size, draft.gathered.inputs.due_date
            rows = printed(fund, first, size, due, draft.result.lines)
        else:
            days = _days(fund, first, self.date(options["through"])) if options["through"] else [first]
            rows = self._run(fund, days)
        opening = next(rows)  # A refusal of the first day prints no header.
        self.table(HEADER, chain([opening], rows), options["format"])

    def _run(self, fund: Fund, days: list[date]) -> Iterator[list[Any]]:
        exposures = Exposures()
        told: list[Phrase] = []
        for day in days:
            run, _new = publish.run_day(fund, day, by=None, exposures=exposures)
            # A standing warning, repeated for each day, would bury the new ones.
            self._warn(fund, day, [warning for warning in run.warnings if warning not in told])
            told = run.warnings
            lines = sorted((line.detail for line in run.lines.only("stored", "run")), key=lambda line: line.code)
            yield from printed(fund, day, run.size.amount, day_of(run.due), lines)

    def _warn(self, fund: Fund, day: date, warnings: Sequence[Phrase]) -> None:
        for warning in warnings:
            self.tell(f"{fund} {day}: warning: {plainly(say(warning))}")


def _days(fund: Fund, first: date, last: date) -> list[date]:
    if last < first:
        raise Refusal(f"--through {last} is before {first}.")
    roster = Roster(fund)
    published = set(fund.runs.filter(date__range=(first, last)).values_list("date", flat=True))
    days = published | {day for day in roster.timeline.calendar.days(first, last) if roster.has_members(day)}
    if not days:
        raise Refusal(f"{fund} has no clearing day with members from {first} through {last}.")
    return sorted(days)


def printed(fund: Fund, day: date, size: Decimal, due: date, lines: Sequence[rules.Line]) -> Iterator[list[Any]]:
    for line in lines:
        held, adjustment = line.collateral, line.adjustment.amount
        amounts = [size, line.indicative, line.requirement.amount, held.securities_value, held.securities_counted]
        amounts += [held.eur_value, held.eur_counted, held.pln_cash, adjustment]
        yield [day, fund.code, line.code, *(Decimal(f"{each:.2f}") for each in amounts), due if adjustment else None]
