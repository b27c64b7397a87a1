"""What a load found: its problems, or what it understood and changed."""

from dataclasses import asdict, dataclass, field
from typing import Any

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill, text
from backoffice.intake import limits

SHOWN = 20


@dataclass(frozen=True)
class Problem:
    row: int | None
    column: str
    cause: str

    def __str__(self) -> str:
        place = [fill(_("row {row}"), row=str(self.row))] if self.row else []
        place += [fill(_("column {column}"), column=self.column)] if self.column else []
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


@dataclass
class Report:
    rows: int = 0
    added: int = 0
    changed: int = 0
    unchanged: int = 0
    understood: list[tuple[str, str]] = field(default_factory=list)
    totals: list[tuple[str, str]] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    problem_count: int = 0
    header: list[str] = field(default_factory=list)
    sample: list[list[str]] = field(default_factory=list)

    def problem(self, row: int | None, column: str, cause: Any, /, **values: Any) -> None:
        self.problem_count += 1
        if len(self.problems) < limits.PROBLEMS:
            self.problems.append(Problem(row, column, fill(cause, **values).replace("\0", "")))

    def problem_in_rows(self, rows: Any, column: str, cause: str) -> None:
        """One cause in many rows lists the first few, so that it cannot crowd out the others."""
        for row in rows[:SHOWN]:
            self.problem(row, column, cause)
        self.problem_count += max(len(rows) - SHOWN, 0)

    def note(self, message: Any, /, **values: Any) -> None:
        _add(self.notes, fill(message, **values))

    def warn(self, message: Any, /, **values: Any) -> None:
        _add(self.warnings, fill(message, **values))

    def change(self, message: Any, /, **values: Any) -> None:
        _add(self.changes, fill(message, **values))

    def total(self, label: Any, value: Any) -> None:
        self.totals.append((str(label), text(value)))

    def stop_if_problems(self) -> None:
        if self.problems:
            raise FileRefused(self)

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Report":
        return cls(**stored | {"problems": [Problem(**problem) for problem in stored.get("problems", [])]})


def _add(messages: list[str], message: str) -> None:
    if len(messages) < limits.PROBLEMS and message not in messages:
        messages.append(message.replace("\0", ""))


class FileRefused(Refusal):
    def __init__(self, report: Report, name: str = "") -> None:
        self.report = report
        report.problems.sort(key=lambda problem: problem.row or 0)
        lines = [fill(_("{name} was refused, and nothing was stored:"), name=name or _("The file"))]
        lines += [f"  {problem}" for problem in report.problems]
        if more := report.problem_count - len(report.problems):
            lines.append("  " + fill(_("Further problems not listed: {count}"), count=more))
        super().__init__("\n".join(lines))
