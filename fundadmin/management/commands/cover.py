from django.core.management.base import CommandParser

from backoffice import commands
from funds import lookup
from oversight import cover
from waterfall.preview import run_of

_HEADER = ["scenario", "largest", "second", "resources", "headroom", "defaults_to_exhaust"]


class Command(commands.Command):
    help = "Tests whether a published run's resources cover the two largest groups, in each scenario."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("fund", metavar="FUND")
        parser.add_argument("date", metavar="DATE")
        self.add_format(parser)

    def handle(self, *args: str, **options: str) -> None:
        found = cover.scenarios(run_of(lookup.fund_named(options["fund"]), self.date(options["date"])))
        rows = [[test.name, *(getattr(test, name) for name in _HEADER[1:])] for test in found]
        self.table(_HEADER, rows, options["format"])
