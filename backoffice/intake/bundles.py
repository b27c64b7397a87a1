"""The one report of files that load together."""

from collections.abc import Sequence

from backoffice.formats import joined_text
from backoffice.intake.kinds import Kind
from backoffice.intake.report import Problem, Report
from backoffice.models import Role


def add(whole: Report, name: str, kind: Kind, part: Report) -> None:
    """Each message gets its file's name."""

    def named(messages: Sequence[str]) -> list[str]:
        return [joined_text([name, message], ": ") for message in messages]

    whole.parts.append([name, kind.label, part.rows, part.added, part.changed, part.unchanged])
    for count in ("rows", "added", "changed", "unchanged", "problem_count"):
        setattr(whole, count, getattr(whole, count) + getattr(part, count))
    for messages in ("changes", "notes", "warnings", "doubts"):
        getattr(whole, messages).extend(named(getattr(part, messages)))
    whole.totals += [(named([label])[0], value) for label, value in part.totals]
    whole.understood += [(named([label])[0], value) for label, value in part.understood]
    whole.problems += [Problem(each.row, each.column, named([each.cause])[0]) for each in part.problems]
    whole.alters |= part.alters
    if kind.approver and whole.approver != Role.BOARD:
        whole.approver = kind.approver
