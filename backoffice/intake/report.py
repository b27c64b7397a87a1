"""What a load found: its problems, or what it understood and changed.

A load works in English. Its filled text is stored as phrases, and `restored` words them for the reader.
"""

from dataclasses import dataclass, field
from typing import Any, NoReturn

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import counted, fill, joined_text
from backoffice.intake import limits
from backoffice.phrases import keep, recall

SHOWN = 20
_MESSAGES = ("changes", "notes", "warnings", "doubts")
_TABLES = ("understood", "totals", "sample", "parts")


@dataclass(frozen=True)
class Problem:
    row: int | None
    column: str
    cause: str

    def __str__(self) -> str:
        place = [fill(_("row {row}"), row=str(self.row))] if self.row else []
        place += [fill(_("column {column}"), column=self.column)] if self.column else []
        return joined_text([", ".join(place), self.cause], ": ") if place else self.cause


@dataclass
class Report:
    rows: int = 0
    added: int = 0
    changed: int = 0
    unchanged: int = 0
    understood: list[tuple[str, str]] = field(default_factory=list)
    totals: list[tuple[str, Any]] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    problem_count: int = 0
    header: list[str] = field(default_factory=list)
    sample: list[list[Any]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """The warnings that whoever asks for the file's approval must confirm."""
    alters: bool = False
    """It changes what members owe or hold, and is not just a day's first figures. In the browser that takes two."""
    encoding: str = ""
    """As the user stated it, for a kind that parses its own text."""
    parts: list[list[Any]] = field(default_factory=list)
    """For files that load together: each one's name, kind and four counts."""
    approver: str = ""
    """The role that one of those files needs."""

    def problem(self, row: int | None, column: str, cause: Any, /, **values: Any) -> None:
        self.problem_count += 1
        if len(self.problems) < limits.PROBLEMS:
            self.problems.append(Problem(row, column, fill(cause, **values)))

    def problem_in_rows(self, rows: Any, column: str, cause: str) -> None:
        """One cause in many rows lists the first few, so that it cannot crowd out the others."""
        for row in rows[:SHOWN]:
            self.problem(row, column, cause)
        self.problem_count += max(len(rows) - SHOWN, 0)

    def note(self, message: Any, /, **values: Any) -> None:
        _add(self.notes, fill(message, **values))

    def warn(self, message: Any, /, **values: Any) -> None:
        _add(self.warnings, fill(message, **values))

    def doubt(self, message: Any, /, **values: Any) -> None:
        self.warn(message, **values)
        _add(self.doubts, fill(message, **values))

    def change(self, message: Any, /, **values: Any) -> None:
        _add(self.changes, fill(message, **values))

    def read_as(self, label: Any, value: str) -> None:
        self.understood.append((fill(label), value))

    def total(self, label: Any, value: Any) -> None:
        self.totals.append((fill(label), value))

    def stop_if_problems(self) -> None:
        if self.problems:
            raise FileRefused(self)

    def give_up(self) -> NoReturn:
        cause = fill(_("So many values are wrong that the rest of the file was not checked."))
        self.problems = [*self.problems[: limits.PROBLEMS - 1], Problem(None, "", cause)]
        self.problem_count += 1
        raise FileRefused(self)

    def stored(self) -> dict[str, Any]:
        return (
            vars(self)
            | {name: [keep(each) for each in getattr(self, name)] for name in _MESSAGES}
            | {name: [[keep(each) for each in row] for row in getattr(self, name)] for name in _TABLES}
            | {"problems": [vars(each) | {"cause": keep(each.cause)} for each in self.problems]}
        )

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Report":
        problems = [Problem(each["row"], each["column"], recall(each["cause"])) for each in stored.get("problems", [])]
        return cls(
            **stored
            | {name: [recall(each) for each in stored.get(name, [])] for name in _MESSAGES}
            | {name: [[recall(each) for each in row] for row in stored.get(name, [])] for name in _TABLES}
            | {"problems": problems}
        )

    def worded(self) -> "Report":
        """In the reader's language."""
        return self.restored(self.stored())


def _add(messages: list[str], message: str) -> None:
    if len(messages) < limits.PROBLEMS and message not in messages:
        messages.append(message)


class FileRefused(Refusal):
    def __init__(self, report: Report, name: str = "") -> None:
        self.report = report
        report.problems.sort(key=lambda problem: problem.row or 0)
        lines = [fill(_("{name} was refused, and nothing was stored:"), name=name or _("The file"))]
        lines += map(str, report.worded().problems)
        if more := report.problem_count - len(report.problems):
            lines.append(
                counted(
                    "{count} further problem is not listed.", "{count} further problems are not listed.", count=more
                )
            )
        super().__init__(joined_text(lines, "\n  "))
