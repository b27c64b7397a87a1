"""What a file says of its amounts outside their cells: a title in thousands, or a column of currencies."""

import re
from collections.abc import Iterator, Sequence

import polars as pl
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.intake.columns import TYPED, Column, clean, excerpt, fold
from backoffice.intake.report import SHOWN, Report
from backoffice.intake.sheet import ROW, Sheet

_CURRENCY = r"(?:pln|z[łl](?:otych|otys?)?|eur|euro)"
_WORD = (
    r"(?:ty[sś]|ty[sś]i[ąaęe]c(?:e|y|ach|ami)?|mln|mld|mili(?:on|ard)\w*|(?:thousand|million|billion)s?|ths|tsd|mio)"
)
_MULTIPLE = rf"(?:{_WORD}|mn|bn|mm)"
_POWER = r"(?:1(?:[ ,.]?000){1,3}s?|10\^[369]|1e[369])(?![ ,.]?[0-9])"
_NO_FIGURE = r"(?<![0-9])(?<![0-9] )"
_SCALE = re.compile(
    rf"(?i)\b(?:w|in) (?:{_MULTIPLE}|{_POWER} {_CURRENCY}|groszach|setkach)\b"
    rf"|{_NO_FIGURE}\b(?:{_MULTIPLE}\b\.? ?(?:of )?(?:polish )?{_CURRENCY}\b|{_WORD}\.? ?[)\]]|^{_WORD}\.?$)"
    rf"|\b{_CURRENCY}[ ,(]*(?:{_MULTIPLE}\b|['’]?000s?\b|1,?000s|x ?{_POWER}|[km]\.?(?:[)\]]|$))"
    rf"|(?<![0-9] )\b[kmt] ?(?:pln|z[łl]|eur)\b|(?<![0-9])(?:['’(]|\bin )000s?\b|(?<![0-9][ ,.])\b000 {_CURRENCY}\b"
    rf"|{_NO_FIGURE}\bx ?{_POWER}|\b(?:skala|mno[żz]nik|jednostka|scale|multiplier|units?)\W+(?:{_POWER}|{_WORD}\b)"
)
_DENIED = re.compile(rf"(?i)\b(?:nie w|not in) {_MULTIPLE}\b")
_MAYBE_SCALE = re.compile(rf"(?i){_NO_FIGURE}\b{_WORD}\b|\b{_CURRENCY} [km] (?![0-9])")
"""A multiple that belongs to no figure, in words that are not known to speak of the amounts."""
_FOREIGN = r"(?:\b(?:eur|euro|usd|chf|gbp|czk|huf|sek|nok|dkk|jpy|dolar\w*|dollars?)\b|[€$£])"
_IN_FOREIGN = re.compile(
    rf"(?i)(?:(?:\b(?:w|in) (?:us )?|\(){_FOREIGN}|\b(?:waluta|currency|kwoty|amounts|jednostka|unit)\b[^/]{{0,20}}?{_FOREIGN})"
    r"(?!/)"
)
_ZLOTY = re.compile("(polski|polish)?(pln|zl|zlot[ye](ch|s)?|985|)(polski)?")
_OF_AMOUNTS = re.compile("(waluta|kodwaluty|wal|currency|curr|ccy)(code|iso|kwoty?|raportu|)")
_OF_ANYTHING = ("waluta", "kodwaluty", "currency", "ccy")


def _around(sheet: Sheet) -> Iterator[str]:
    """The titles, and each value of a column of units after its heading."""
    yield from sheet.titles
    for heading in sheet.units.columns[1:]:
        yield from (f"{heading} {cell}" for cell in _values(sheet, heading))


def _words(text: str) -> str:
    return _DENIED.sub("", clean(text[:1000].replace(TYPED, "")).replace("_", " "))


def _values(sheet: Sheet, heading: str) -> pl.Series:
    return sheet.units[heading].drop_nulls().unique(maintain_order=True).head(SHOWN)


def check(sheet: Sheet, columns: Sequence[Column], report: Report) -> None:
    numbers = [column for column in columns if column.type == "number" and column.name in sheet.cells.columns]
    in_zloty = any(column.units == ("PLN",) and column.places == 2 for column in numbers) and not any(
        column.name in ("currency", "asset") for column in columns
    )
    for title in map(_words, _around(sheet)):
        if numbers and (scale := _SCALE.search(title) or _MAYBE_SCALE.search(title)):
            cause = fill(
                _("The file says “{words}”, but amounts are read in whole units, not thousands or millions."),
                words=excerpt(title[max(scale.start() - 10, 0) :]),
            )
            # A list of prices or rates may well say this of a column that is not read.
            if scale.re is _SCALE and any(column.high >= 10**12 for column in numbers):
                report.problem(None, "", cause)
            else:
                report.doubt(cause)
        elif in_zloty and (foreign := _IN_FOREIGN.search(title)):
            report.doubt(_("The file says “{words}”, but its amounts are read as PLN."), words=foreign[0].strip("("))
    for heading in sheet.remarks if numbers else ():
        if _SCALE.search(_words(heading)):
            message = _("The file says “{words}”, but amounts are read in whole units, not thousands or millions.")
            report.doubt(message, words=excerpt(heading))
    for heading in sheet.units.columns[1:] if in_zloty else ():
        others = [each for each in _values(sheet, heading) if not _ZLOTY.fullmatch(fold(each)) or {*each} & {*"€$£"}]
        if _OF_AMOUNTS.fullmatch(fold(heading)):
            for cell in others:
                cause = fill(_("Amounts must be in PLN, but this row says “{cell}”."), cell=excerpt(cell))
                report.problem_in_rows(sheet.units.filter(pl.col(heading) == cell)[ROW], heading, cause)
        elif others and fold(heading).startswith(_OF_ANYTHING) and not _IN_FOREIGN.search(f"{heading} {others[0]}"):
            # “Waluta transakcji” may be that of a trade, whose loss is in PLN all the same.
            words = excerpt(f"{heading} {others[0]}")
            report.doubt(_("The file says “{words}”, but its amounts are read as PLN."), words=words)
