from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.intake.columns import money
from backoffice.intake.numbers import parse_number
from funds import lookup
from waterfall import preview


class Command(commands.Command):
    help = "Previews a default on that day's run. It writes nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("fund", metavar="FUND")
        parser.add_argument("date", metavar="DATE")
        parser.add_argument("--defaulter", metavar="CODE", required=True, action="append", help="repeat it for several")
        parser.add_argument("--loss", metavar="PLN", required=True, help="what remains after receivables and margins")
        self.add_format(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        run = preview.run_of(lookup.fund_named(options["fund"]), self.date(options["date"]))
        codes = [code.strip().upper() for given in options["defaulter"] for code in given.split(",")]
        layers = preview.layers(run, codes, parse_number(options["loss"], money("loss", low=0)))
        rows = [
            [layer.name, code, amount]
            for layer in layers
            for code, amount in [("", layer.amount), *layer.shares.items()]
        ]
        self.table(["layer", "member", "amount"], rows, options["format"])
