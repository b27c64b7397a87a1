from typing import Any

from backoffice import commands
from backoffice.errors import Refusal
from backoffice.formats import plainly
from collateral.models import Entry
from contributions.models import Run
from fundadmin import verification


class Command(commands.Command):
    help = "Checks the books and recomputes every published run from its stored inputs. Exits 1 on any difference."

    def handle(self, *args: Any, **options: Any) -> None:
        faults = [plainly(each) for each in verification.faults(self.progress)]
        for warning in verification.warnings():
            self.tell(f"Warning, from before the upgrade: {plainly(warning)}")
        for fault in faults:
            self.stdout.write(fault)
        if faults:
            raise Refusal(f"Differences found: {len(faults)}. The first: {faults[0]}")
        self.stdout.write(
            f"OK: {Entry.objects.count()} entries and {Run.objects.count()} runs agree with their records."
        )
