from pathlib import Path

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.errors import Refusal
from reports import records


class Command(commands.Command):
    help = "Writes a period's records for a supervisor: a ZIP of CSV files, with a manifest of their hashes."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("first", metavar="FROM")
        parser.add_argument("last", metavar="TO")
        parser.add_argument("file", metavar="FILE")

    def handle(self, *args: str, **options: str) -> None:
        if (path := Path(options["file"])).exists():
            raise Refusal(f"{path} exists already.")
        path.write_bytes(records.export(self.date(options["first"]), self.date(options["last"]), by=None))
