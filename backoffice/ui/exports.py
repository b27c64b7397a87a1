"""Tables as CSV and XLSX. Amounts are numbers, and users' text never becomes a formula."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import xlsxwriter
from django.http import HttpResponse
from django.utils.http import content_disposition_header
from django.utils.text import slugify
from django.utils.translation import get_language
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import formats
from backoffice.commands import file_text
from backoffice.ui import cells
from backoffice.ui.blocks import Document, Facts, Figures, Grid, Message
from rulebook.calendar import WARSAW

CONTENT_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
    "xml": "application/xml",
    "zip": "application/zip",
}
FORMS = ("csv", "xlsx")


def _file_name(name: str) -> str:
    return re.sub(r"[\x00-\x1f/\\]", "_", name)


def download(content: bytes, name: str) -> HttpResponse:
    response = HttpResponse(content, CONTENT_TYPES.get(name.rpartition(".")[2].lower(), "application/octet-stream"))
    response["Content-Disposition"] = content_disposition_header(True, _file_name(name)) or ""
    return response


def _rows(grid: Grid) -> list[list[Any]]:
    """Header and rows. Buttons go; a column of amounts names its currency, or gets a column for it if they differ."""
    columns: list[list[Any]] = []
    body = [*grid.rows, *([grid.total] if grid.total else [])]
    for index, heading in enumerate(grid.header):
        shown = [row[index] for row in body]
        values = [cells.bare(value) for value in shown]
        if not heading and not any(values):
            continue
        units = [value.currency.code if isinstance(value, Money) else None for value in values]
        currencies = set(filter(None, units))
        one = len(currencies) == 1 and not any(isinstance(value, Decimal | int) for value in values)
        columns.append([f"{heading} ({currencies.pop()})" if one else str(heading), *values])
        if currencies:
            columns.append([f"{heading} ({_('currency')})", *units])
        notes = [cells.bare(value.note) or None if isinstance(value, cells.Noted) else None for value in shown]
        if any(notes):
            columns.append([f"{heading} ({_('detail')})", *notes])
    return [list(row) for row in zip(*columns, strict=True)]


def _number(value: Any) -> Decimal | None:
    match value:
        case Money():
            return Decimal(formats.plain(value.amount, 2))
        case formats.Amount():
            return Decimal(formats.plain(value.value, 2))
        case formats.Percent():
            return Decimal(formats.plain(value.value))
        case Decimal() | int() if not isinstance(value, bool):
            return Decimal(formats.plain(Decimal(value)))
    return None


def _csv_cell(value: Any) -> str:
    if (number := _number(value)) is not None:
        return file_text(number)
    return formats.inert(file_text(value) if isinstance(value, date) else formats.text(value))


def as_csv(grids: Sequence[Grid]) -> bytes:
    out = io.StringIO()
    writer = csv.writer(out)
    for index, grid in enumerate(grids):
        heading: list[list[Any]] = [[], [grid.title]][not index :] if len(grids) > 1 else []
        writer.writerows([_csv_cell(value) for value in row] for row in (*heading, *_rows(grid)))
    return out.getvalue().encode("utf-8-sig")


def as_local_csv(grid: Grid) -> bytes:
    """As a spreadsheet in the reader's language opens it: in Polish, with semicolons and decimal commas."""
    polish = (get_language() or "").startswith("pl")

    def cell(value: object) -> str:
        written = _csv_cell(value)
        return written.replace(".", ",") if polish and _number(value) is not None else written

    out = io.StringIO()
    csv.writer(out, delimiter=";" if polish else ",").writerows(map(cell, row) for row in _rows(grid))
    return out.getvalue().encode("utf-8-sig")


def as_zip(files: Iterable[tuple[str, bytes]]) -> bytes:
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(_file_name(name), content)
    return out.getvalue()


def as_xlsx(grids: Sequence[Grid]) -> bytes:
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        shapes = {"money": "#,##0.00", "percent": '0.00"%"', "date": "yyyy-mm-dd", "time": "yyyy-mm-dd hh:mm"}
        styles = {name: book.add_format({"num_format": shape}) for name, shape in shapes.items()}
        styles["header"] = book.add_format({"bold": True, "bottom": 1})
        for index, grid in enumerate(grids, 1):
            name = re.sub(r"[\[\]:*?/\\']", " ", str(grid.title))[:27].strip()
            sheet = book.add_worksheet(f"{index} {name}".strip() if len(grids) > 1 else name or None)
            rows = _rows(grid)
            for row, values in enumerate(rows):
                for column, value in enumerate(values):
                    _write(sheet, row, column, value, styles)
            for column, sample in enumerate(zip(*rows[:200], strict=True)):
                sheet.set_column(column, column, min(60, 3 + max(len(formats.text(value)) for value in sample)))
            sheet.freeze_panes(1, 0)
    return out.getvalue()


def _write(sheet: Any, row: int, column: int, value: Any, styles: dict[str, Any]) -> None:
    if (number := _number(value)) is not None:
        style = (
            "money"
            if isinstance(value, Money | formats.Amount)
            else "percent"
            if isinstance(value, formats.Percent)
            else ""
        )
        sheet.write_number(row, column, number, styles.get(style))
    elif isinstance(value, datetime):
        sheet.write_datetime(row, column, value.astimezone(WARSAW).replace(tzinfo=None), styles["time"])
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, styles["date"])
    elif written := formats.text(value):
        sheet.write_string(row, column, written, None if row else styles["header"])


def _parts(subtitle: Any) -> list[Any]:
    return list(subtitle.values) if isinstance(subtitle, cells.Row) else [subtitle]


def grids_of(document: Document) -> list[Grid]:
    """A whole document as tables: its warnings, figures and facts first, then each of its own."""
    facts: list[Sequence[Any]] = [(document.title, None), *((each, None) for each in _parts(document.subtitle))]
    for block in document.shown:
        if isinstance(block, Message):
            facts += [(cells.text(each), None) for each in (block.text, *block.items)]
        elif isinstance(block, Figures):
            facts += [(figure.label, cells.Noted(figure.value, figure.note)) for figure in block.figures]
        elif isinstance(block, Facts):
            facts += [*block.rows, *([block.result] if block.result else [])]
    summary = Grid(_("Summary"), [_("Item"), _("Value")], facts)
    return [summary, *(block for block in document.shown if isinstance(block, Grid))]


def export(grids: Sequence[Grid], name: Any, form: str) -> HttpResponse:
    stem = slugify(str(name).replace("ł", "l")) or "export"
    return download(as_xlsx(grids) if form == "xlsx" else as_csv(grids), f"{stem}.{form}")
