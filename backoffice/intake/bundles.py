"""The one report of files that load together."""

from collections.abc import Sequence

import polars as pl
from django.utils.translation import gettext as _

from backoffice.formats import joined_text
from backoffice.intake.kinds import Kind
from backoffice.intake.report import Problem, Report
from backoffice.intake.sheet import ROW
from backoffice.intake.table import Table
from backoffice.models import Role


def doubt_disagreements(tables: Sequence[tuple[str, Table]]) -> None:
    """Among named tables of one kind the last wins, though the order of names need not be that of corrections."""
    keyed = [(name, table) for name, table in tables if table.key]
    if len(keyed) < 2:
        return
    key, frames = keyed[0][1].key, []
    for place, (_name, table) in enumerate(keyed):
        values = [name for name in table.frame.columns if name != ROW and not name.endswith("_unit")]
        frames.append(table.frame.select(ROW, pl.col(values).cast(pl.String), _place=place))
    rows = pl.concat(frames, how="diagonal")
    differs = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift().over(key)) for name in values)
    found = rows.with_columns(_before=pl.col("_place").shift().over(key)).filter(differs).drop_nulls("_before")
    for place, before, row in found.unique("_place", keep="first").select("_place", "_before", ROW).iter_rows():
        message = _("Row {row} disagrees with {name}, and replaces it. Check which of the two files is right.")
        keyed[place][1].report.doubt(message, row=str(row), name=keyed[before][0])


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
