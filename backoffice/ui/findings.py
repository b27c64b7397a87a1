"""What a file's check found, as blocks for a page."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.intake.report import Report
from backoffice.models import Load
from backoffice.ui.blocks import Block, Facts, Figure, Figures, Grid, Message


def findings(load: Load) -> Sequence[Block | None]:
    report = Report.restored(load.report)
    if load.state == Load.State.REFUSED:
        listed = fill(_("Showing {shown} of {count}."), shown=len(report.problems), count=report.problem_count)
        return [
            Message(_("The file was refused, and nothing was stored. Mend it and upload it again."), "bad"),
            Grid(
                _("Problems"),
                [_("Row"), _("Column"), _("Cause")],
                [(str(problem.row or ""), problem.column, problem.cause) for problem in report.problems],
                intro=listed if report.problem_count > len(report.problems) else "",
            ),
        ]
    if not load.report:
        return []
    stored = load.state == Load.State.LOADED
    counts = {_("Rows read"): report.rows, _("New"): report.added, _("Replaced"): report.changed}
    return [
        Message(_("Worth a second look:"), "warn", report.warnings) if report.warnings else None,
        Message(_("Notes:"), "info", report.notes) if report.notes else None,
        Figures([Figure(*pair) for pair in (*counts.items(), (_("Unchanged"), report.unchanged))]),
        Grid(_("What changed") if stored else _("What will change"), [_("Change")], [[each] for each in report.changes])
        if report.changes
        else None,
        Facts(_("Totals"), report.totals, half=True) if report.totals else None,
        Facts(_("How the file was read"), report.understood, half=True) if report.understood else None,
        Grid(_("First rows, as understood"), report.header, report.sample) if report.sample else None,
    ]
