"""What a file's check found, as blocks for a page."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import Amount, fill
from backoffice.intake import kinds
from backoffice.intake.columns import TYPED, Column
from backoffice.intake.report import Report
from backoffice.models import Load
from backoffice.ui.blocks import Block, Facts, Figure, Figures, Grid, Message
from backoffice.ui.cells import link


def _without_flags(cause: str) -> str:
    """A page has a button where the command has flags."""
    return re.sub(r" \(--[a-z -]+\)", "", cause)


def _cell(value: Any, column: Column) -> Any:
    if isinstance(value, Decimal) and column.places == 2:
        return Amount(value)
    return value.lstrip(TYPED) if isinstance(value, str) else value


def findings(load: Load, *, with_doubts: bool = True) -> Sequence[Block | None]:
    report = Report.restored(load.report)
    if load.state == Load.State.REFUSED:
        listed = fill(_("Showing {shown} of {count}."), shown=len(report.problems), count=report.problem_count)
        return [
            Message(
                _("The file was refused, and nothing was stored. Mend it and upload it again, or state its format."),
                "bad",
            ),
            Grid(
                _("Problems"),
                [_("Row"), _("Column"), _("Cause")],
                [
                    (str(problem.row or ""), problem.column, _without_flags(problem.cause))
                    for problem in report.problems
                ],
                intro=listed if report.problem_count > len(report.problems) else "",
            ),
        ]
    if not load.report:
        return []
    stored = load.state in (Load.State.LOADED, Load.State.UNDONE)
    columns = [column for column in kinds.named(load.kind).columns if column.name in report.header]
    sample = [list(map(_cell, row, columns)) for row in report.sample]
    loaded = {part.name: link(part) for part in load.parts.all()} if report.parts and stored else {}
    parts = [[loaded.get(name, name), *rest] for name, *rest in report.parts]
    counts = {_("Rows read"): report.rows, _("New"): report.added, _("Replaced"): report.changed}
    warnings = [each for each in report.warnings if with_doubts or each not in report.doubts]
    return [
        Message(_("Worth a second look:"), "warn", warnings) if warnings else None,
        Message(_("Notes:"), "info", report.notes) if report.notes else None,
        Figures([Figure(*pair) for pair in (*counts.items(), (_("Unchanged"), report.unchanged))]),
        Grid(_("Files"), [_("File"), _("Kind"), *counts, _("Unchanged")], parts) if parts else None,
        Grid(_("What changed") if stored else _("What will change"), [_("Change")], [[each] for each in report.changes])
        if report.changes
        else None,
        Facts(_("Totals"), report.totals, half=True) if report.totals else None,
        Facts(_("How the file was read"), report.understood, half=True) if report.understood else None,
        Grid(_("First rows, as understood"), report.header, sample) if report.sample else None,
    ]
