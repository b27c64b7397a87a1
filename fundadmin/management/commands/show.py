from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.errors import Refusal
from backoffice.intake import kinds


class Command(commands.Command):
    help = "Prints what is stored, in the columns of that kind's file."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", metavar="KIND", help=", ".join(kind.name for kind in kinds.every() if kind.export))
        self.add_format(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        kind = kinds.named(options["kind"])
        if kind.export is None:
            raise Refusal(
                f"Rows of the kind {kind.name} are not stored one by one. Download the file from the Files page."
            )
        self.table(kind.header, kind.export(), options["format"])
