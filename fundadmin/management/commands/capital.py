from django.core.management.base import CommandParser

from backoffice import commands
from funds import lookup
from oversight import capital
from waterfall.preview import run_of

_HEADER = ["member", "contribution", "k_ccp", "df_cm", "df_ccp", "capital"]


class Command(commands.Command):
    help = "Prints the hypothetical capital of a published run, for each contribution."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("fund", metavar="FUND")
        parser.add_argument("date", metavar="DATE")
        self.add_format(parser)

    def handle(self, *args: str, **options: str) -> None:
        found = capital.of_run(run_of(lookup.fund_named(options["fund"]), self.date(options["date"])))
        rows = [
            [code, share.contribution, found.k_ccp, found.df_cm, found.df_ccp, share.capital]
            for code, share in found.shares.items()
        ]
        self.table(_HEADER, rows, options["format"])
