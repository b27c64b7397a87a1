from itertools import chain

from django.core.management.base import CommandParser

from backoffice import commands
from fundadmin.management.commands.update import HEADER, printed
from funds import lookup
from oversight import forecast


class Command(commands.Command):
    help = "Prints the runs after the latest, as they will be if nothing new happens. Nothing is written."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("fund", metavar="FUND")
        parser.add_argument("--days", type=int, default=forecast.USUAL_DAYS, metavar="N", help="clearing days")
        self.add_format(parser)

    def handle(self, *args: str, **options: str) -> None:
        fund = lookup.fund_named(options["fund"])
        days = (
            printed(fund, run.inputs.day, run.result.summary.sizing.size, run.inputs.due_date, run.result.lines)
            for run in forecast.evenings(fund, int(options["days"]))
        )
        opening = next(days, iter(()))  # A refusal of the first day prints no header.
        self.table(HEADER, chain(opening, chain.from_iterable(days)), options["format"])
