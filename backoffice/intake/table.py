"""From a sheet's text to typed columns. Each distinct spelling is read once."""

from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import date, datetime
from types import SimpleNamespace
from typing import Any

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import counted, fill
from backoffice.intake import dates, limits
from backoffice.intake.columns import Column, Options, clean, excerpt, fold
from backoffice.intake.numbers import NumberColumn
from backoffice.intake.report import Report
from backoffice.intake.sheet import ROW, Sheet, coded


def parse_text(cell: str, column: Column) -> str:
    value = clean(cell).upper() if column.type == "code" else clean(cell)
    if len(value) > column.max_length:
        raise Refusal(_("“{cell}” is longer than {limit} characters."), cell=excerpt(cell), limit=column.max_length)
    if not value.isprintable():
        raise Refusal(_("“{cell}” holds control characters."), cell=excerpt(cell))
    if column.choices:
        if fold(value) not in column.choices:
            allowed = ", ".join(dict.fromkeys(column.choices.values()))
            raise Refusal(_("“{cell}” is not one of: {allowed}."), cell=excerpt(cell), allowed=allowed)
        return column.choices[fold(value)]
    return column.check(value) if column.check else value


def restore_zeros(code: str, known: Collection[str], report: Report) -> str:
    """A code whose leading zeros a spreadsheet dropped, if only one known code fits; otherwise `code` itself."""
    if code in known or not code.isdigit():
        return code
    fitting = sorted(each for each in known if len(each) > len(code) and each == code.zfill(len(each)))
    if len(fitting) > 1:
        raise Refusal(
            _("{code} could be any of {codes}. Write its leading zeros."), code=code, codes=", ".join(fitting)
        )
    if fitting:
        report.note(_("Code {code} was read as {full}, the only one that fits."), code=code, full=fitting[0])
    return fitting[0] if fitting else code


class Table:
    """The rows that could be read. Text columns are enums, so a million rows stay small and quick to group."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], options: Options, report: Report) -> None:
        self.sheet, self.options, self.report = sheet, options, report
        self.formats: dict[str, str] = {}
        self.key: Sequence[str] = ()
        """The columns that tell rows apart, once `distinct` has been told them."""
        self._refused: list[pl.Series] = []
        cells = sheet.cells.with_columns(
            pl.lit(None, pl.String).alias(column.name) for column in columns if column.name not in sheet.cells.columns
        )
        numbers = {
            column.name: NumberColumn(cells[column.name], column, options.decimal, sheet.unquoted)
            for column in columns
            if column.type == "number"
        }
        marks = {number.mark for number in numbers.values() if number.mark}
        file_mark = marks.pop() if len(marks) == 1 else ""
        texts = [column for column in columns if column.type != "number"]
        typed = {column.name: self._texts(cells, column, codes) for column, codes in _coded(cells, texts)}
        for name, number in numbers.items():
            typed[name] = number.finish(file_mark)
            self.formats[name] = number.described()
            self._refuse(cells, name, number.errors)
            if number.abandoned:
                report.give_up()
            if len(number.column.units) > 1:
                typed[f"{name}_unit"] = number.units()
        self.frame = pl.DataFrame({ROW: cells[ROW], **typed})
        self._drop_unusable(columns)

    def _texts(self, cells: pl.DataFrame, column: Column, codes: pl.Series) -> pl.Series:
        spellings = codes.dtype.categories.to_series()  # type: ignore[attr-defined]
        free = column.type in ("text", "code") and not column.choices and not column.check
        if free and len(spellings) and spellings.str.contains(f"^[A-Z0-9_./-]{{1,{column.max_length}}}$").all():
            return spellings.cast(pl.Enum(spellings.sort())).gather(codes.to_physical())  # Nothing to clean.
        parse, dtype = self._parser(column, spellings)
        values, errors = [], {}
        for cell in spellings:
            try:
                values.append(parse(cell) if clean(cell) else None)
            except Refusal as refusal:
                values.append(None)
                errors[cell] = str(refusal)
                if len(errors) > limits.WRONG_SPELLINGS:
                    self._refuse(cells, column.name, errors)
                    self.report.give_up()
        self._refuse(cells, column.name, errors)
        dtype = dtype or pl.Enum(sorted({value for value in values if value is not None}))
        return pl.Series(values or [None], dtype=dtype).gather(codes.to_physical())

    def _parser(self, column: Column, spellings: pl.Series) -> tuple[Callable[[str], Any], Any]:
        if column.type not in ("date", "datetime"):
            return (str if column.type == "raw" else lambda cell: parse_text(cell, column)), None
        either_way = spellings.filter(spellings.str.contains(r"(^|[^0-9])[0-9]{1,2}[/-][0-9]{1,2}[/-]"))
        order = self.options.dates or dates.evident_order(either_way)
        described = {"dmy": _("date, day first"), "mdy": _("date, month first")}.get(order, _("date"))
        self.formats[column.name] = fill(described)
        if column.type == "date":
            return lambda cell: dates.parse_date(cell, order), pl.Date
        return lambda cell: dates.parse_datetime(cell, order), pl.Datetime("us", "UTC")

    def _refuse(self, cells: pl.DataFrame, name: str, errors: dict[str, str]) -> None:
        if errors:
            refused = cells.select(ROW, name).filter(pl.col(name).cast(pl.String).is_in(list(errors)))
            self._refused.append(refused.select(ROW, column=pl.lit(name)).to_struct())
            listed = refused.head(limits.PROBLEMS // 2)
            for row, cell in listed.iter_rows():
                self.report.problem(row, name, errors[cell])
            self.report.problem_count += refused.height - listed.height

    def _drop_unusable(self, columns: Sequence[Column]) -> None:
        """Leaves out empty rows, and rows with a refused or missing value."""
        required = [column.name for column in columns if not column.optional]
        if not self._refused and not any(self.frame[name].has_nulls() for name in required):
            return
        refused = pl.concat(self._refused).struct.unnest() if self._refused else None
        keep = ~pl.all_horizontal(pl.col(column.name).is_null() for column in columns)
        for name in required:
            empty = self.frame.filter(keep & pl.col(name).is_null())[ROW]
            if refused is not None:
                empty = empty.filter(~empty.is_in(refused.filter(column=name)[ROW].implode()))
            self.report.problem_in_rows(empty, name, _("The value is missing."))
        self.frame = self.frame.drop_nulls(required)
        if refused is not None:
            self.frame = self.frame.filter(~pl.col(ROW).is_in(refused[ROW].implode()))

    def rows(self) -> Iterator[Any]:
        return (SimpleNamespace(**row) for row in self.frame.iter_rows(named=True))

    def resolve(self, name: str, lookup: Callable[[str], str]) -> None:
        """Replaces each value of a text column by what `lookup` returns. Rows that it refuses are left out."""
        values: list[str | None] = []
        refused = []
        for value in self.frame[name].dtype.categories:  # type: ignore[attr-defined]
            try:
                values.append(lookup(value))
            except Refusal as refusal:
                values.append(None)
                refused.append(value)
                self.report.problem_in_rows(self.frame.filter(pl.col(name) == value)[ROW], name, str(refusal))
                if len(refused) > limits.PROBLEMS:
                    self.report.give_up()
        if refused:
            self.frame = self.frame.filter(~pl.col(name).is_in(refused).fill_null(False))
        resolved = pl.Series(name, values or [None], dtype=pl.Enum(sorted(set(filter(None, values)))))
        self.frame = self.frame.with_columns(resolved.gather(self.frame[name].to_physical()))

    def distinct(self, *key: str) -> None:
        """Keeps one of identical rows, and refuses rows that share `key` but differ."""
        self.key = key
        repeated = self.frame.filter(pl.struct(key).is_duplicated())
        if repeated.is_empty():
            return
        compared = [name for name in repeated.columns if name != ROW and not name.endswith("_unit")]
        versions = repeated.unique(compared, keep="first", maintain_order=True)
        if repeated.height > versions.height:
            self.report.note(
                counted(
                    "{count} row repeats another, and is left out.",
                    "{count} rows repeat others, and are left out.",
                    count=repeated.height - versions.height,
                )
            )
        conflicts = versions.with_columns(first=pl.col(ROW).min().over(key)).filter(pl.col(ROW) != pl.col("first"))
        for row, first in conflicts.select(ROW, "first").head(limits.PROBLEMS).iter_rows():
            cause = _("This duplicates row {first} with other values.")
            self.report.problem(row, ", ".join(key), cause, first=str(first))
        self.frame = self.frame.unique(key, keep="first", maintain_order=True)

    def left_out(self) -> pl.DataFrame:
        """The cells, as written, of the rows that were refused or repeated."""
        cells = self.sheet.cells.join(self.frame.select(ROW), on=ROW, how="anti")
        return cells.filter(pl.any_horizontal(pl.exclude(ROW).cast(pl.String).str.strip_chars() != ""))

    def span(self, name: str) -> tuple[date | datetime, date | datetime]:
        return self.frame.select(first=pl.col(name).min(), last=pl.col(name).max()).row(0)


def _coded(cells: pl.DataFrame, columns: Sequence[Column]) -> Iterator[tuple[Column, pl.Series]]:
    """Each text column as codes for its spellings, all found in one parallel pass."""
    plain = (coded(column.name) for column in columns if cells[column.name].dtype == pl.String)
    return zip(columns, cells.lazy().with_columns(plain).select(each.name for each in columns).collect(), strict=True)
