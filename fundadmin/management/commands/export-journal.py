from typing import Any

from backoffice import commands
from collateral import beancount


class Command(commands.Command):
    help = "Prints the register as a beancount file."

    def handle(self, *args: Any, **options: Any) -> None:
        for line in beancount.lines():
            self.stdout.write(f"{line}\n")
