"""What a file says of its amounts outside their cells: a title in thousands, or a column of currencies."""

import re
from collections.abc import Sequence

import polars as pl
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.intake.columns import Column, clean, excerpt, fold
from backoffice.intake.report import SHOWN, Report
from backoffice.intake.sheet import ROW, Sheet

_CURRENCY = r"(?:pln|z[łl](?:otych|otys?)?|eur|euro)"
_MULTIPLE = r"(?:tys|tysi[ąaęe]c\w*|mln|mld|mili(?:on|ard)\w*|(?:thousand|million|billion)s?|mn|bn|mio)"
_SCALE = re.compile(
    rf"(?i)\b(?:w|in) {_MULTIPLE}\b|(?<![0-9])(?<![0-9] )\b{_MULTIPLE}\b\.? ?(?:of )?(?:{_CURRENCY}\b|\)|$)"
    rf"|\b{_CURRENCY}[ ,(]*(?:{_MULTIPLE}|['’]?000s?|[km])\b|(?<![0-9] )\b[kmt] ?(?:pln|z[łl]|eur)\b"
    rf"|(?<![0-9])(?:['’(]|\bin )000s?\b|\bx ?1[ ,.]?000\b|(?<![0-9][ ,.])\b000 {_CURRENCY}\b"
)
_IN_FOREIGN = re.compile(r"(?i)(?:\b(?:w|in) |\b(?:waluta|currency):? |\()(?:eur|euro|usd|chf|gbp)\b")
_ZLOTY = ("", "pln", "zl", "zloty", "zlote", "zlotych", "985")


def check(sheet: Sheet, columns: Sequence[Column], report: Report) -> None:
    numbers = [column for column in columns if column.type == "number" and column.name in sheet.cells.columns]
    in_zloty = any(column.units == ("PLN",) and column.places == 2 for column in numbers) and not any(
        column.name in ("currency", "asset") for column in columns
    )
    stated = [cell for name in sheet.units.columns[1:] for cell in sheet.units[name].drop_nulls().unique().head(SHOWN)]
    for title in (clean(each[:1000]).replace("_", " ") for each in (*sheet.titles, *stated)):
        if numbers and (scale := _SCALE.search(title)):
            cause = fill(
                _("The file says “{words}”, but amounts are read in whole units, not thousands or millions."),
                words=excerpt(title[max(scale.start() - 10, 0) :]),
            )
            # A list of prices or rates may well say this of a column that is not read.
            if any(column.high >= 10**12 for column in numbers):
                report.problem(None, "", cause)
            else:
                report.doubt(cause)
        elif in_zloty and (foreign := _IN_FOREIGN.search(title)):
            report.doubt(_("The file says “{words}”, but its amounts are read as PLN."), words=foreign[0].strip("("))
    for heading in sheet.units.columns[1:] if in_zloty else ():
        if fold(heading).startswith(("waluta", "currency", "ccy", "kodwaluty")):
            written = sheet.units[heading].drop_nulls().unique(maintain_order=True).head(SHOWN)
            for cell in (each for each in written if fold(each) not in _ZLOTY or "€" in each or "$" in each):
                cause = fill(_("Amounts must be in PLN, but this row says “{cell}”."), cell=excerpt(cell))
                report.problem_in_rows(sheet.units.filter(pl.col(heading) == cell)[ROW], heading, cause)
