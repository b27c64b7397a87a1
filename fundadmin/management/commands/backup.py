from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.errors import Refusal
from fundadmin import dumps


class Command(commands.Command):
    help = "Writes everything to one file. It can run while the product is in use."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        path = Path(options["file"])
        try:
            dumps.backup(path)
        except OSError as error:
            raise Refusal(f"{path} cannot be written: {error.strerror}.") from None
        self.stdout.write(f"Backed up to {path} ({path.stat().st_size:,} bytes).")
