"""What the management commands share: refusals without a traceback, tables and progress."""

import csv
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from backoffice.errors import Refusal
from backoffice.formats import NBSP, plainly
from backoffice.intake.dates import parse_date
from rulebook.calendar import WARSAW


def file_text(value: Any) -> str:
    """A value as the product's own CSV files write it."""
    match value:
        case None:
            return ""
        case datetime():
            local = value.astimezone(WARSAW)
            repeated_hour = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
            exact = "auto" if local.second or local.microsecond else "minutes"
            return (local if repeated_hour else local.replace(tzinfo=None)).isoformat(" ", exact)
        case date():
            return value.isoformat()
        case Decimal():
            return f"{value:f}"
    return str(value)


class Command(BaseCommand):
    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> Any:
        try:
            return super().execute(*args, **options)
        except Refusal as refusal:
            raise CommandError(plainly(str(refusal)).replace(NBSP, " ")) from None

    @staticmethod
    def add_format(parser: CommandParser) -> None:
        parser.add_argument("--format", choices=["table", "csv"], default="table")

    @staticmethod
    def date(text: str) -> date:
        return parse_date(text)

    def tell(self, message: str) -> None:
        self.stderr.write(message.replace(NBSP, " "), style_func=lambda plain: plain)

    def progress(self, percent: int, message: str) -> None:
        self.tell(f"{percent:3d}% {message}")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], form: str) -> None:
        """Rows already produced are printed even if a later one is refused."""
        if form == "csv":
            writer = csv.writer(self.stdout, lineterminator="\n")
            writer.writerow(header)
            for row in rows:
                writer.writerow([file_text(value) for value in row])
            return
        found: list[Sequence[Any]] = []
        try:
            found.extend(rows)
        finally:
            if found or sys.exc_info()[0] is None:
                self._aligned(header, found)

    def _aligned(self, header: Sequence[str], rows: list[Sequence[Any]]) -> None:
        cells = [[f"{value:,f}" if isinstance(value, Decimal) else file_text(value) for value in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
        right = [any(isinstance(row[index], Decimal) for row in rows) for index in range(len(header))]
        for line in (header, ["-" * width for width in widths], *cells):
            padded = (
                cell.rjust(width) if numeric else cell.ljust(width)
                for cell, width, numeric in zip(line, widths, right, strict=True)
            )
            self.stdout.write("  ".join(padded).rstrip())
