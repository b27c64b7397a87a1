from decimal import Decimal

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.formats import plain
from collateral.market import Quotes
from collateral.models import Instrument
from rulebook.money import rounded
from rulebook.valuation import NO_RATE, NO_RATIO, Priced

_HEADER = ["isin", "nominal", "price_percent", "accrued_interest", "haircut_percent"]


def _row(priced: Priced) -> list[object]:
    nominal = rounded(priced.bond.nominal) if priced.ratio else priced.bond.nominal
    unknown_interest = NO_RATE in priced.lacks or (NO_RATIO in priced.lacks and priced.period)
    figures = [
        None if NO_RATIO in priced.lacks else nominal,
        priced.price.value if priced.price else None,
        None if unknown_interest else priced.accrued_interest,
        priced.haircut.value if priced.haircut else None,
    ]
    return [priced.bond.isin, *(None if figure is None else Decimal(plain(figure, 2)) for figure in figures)]


class Command(commands.Command):
    help = "Prints one bond of each instrument on any day. What is unknown is empty."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("date", metavar="DATE")
        self.add_format(parser)

    def handle(self, *args: str, **options: str) -> None:
        bonds = Quotes(self.date(options["date"]), list(Instrument.objects.values_list("isin", flat=True))).bonds
        self.table(_HEADER, map(_row, bonds.values()), options["format"])
