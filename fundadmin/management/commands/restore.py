from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from backoffice import commands
from backoffice.db import session_lock
from fundadmin import cli, dumps


class Command(commands.Command):
    help = "Restores a backup into an empty installation, all or nothing, and migrates it to this release."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        with session_lock("migrate", wait=True):
            dumps.restore(Path(options["file"]))
            cli.migrate()
        self.stdout.write(f"Restored {options['file']}. Check it with: fundadmin verify")
