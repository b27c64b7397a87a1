"""Excel 97-2003 workbooks."""

import io
from collections.abc import Iterator
from functools import partial

import xlrd
from django.utils.translation import gettext as _
from xlrd.compdoc import CompDoc

from backoffice.errors import Refusal
from backoffice.intake import limits
from backoffice.intake.spreadsheets import cells
from backoffice.intake.spreadsheets.cells import FAULT, Cell, Page

SIGNATURE = b"\xd0\xcf\x11\xe0"


def _check_chains(data: bytes) -> None:
    """xlrd would follow a circular chain of short sectors for ever."""
    document = CompDoc(data, logfile=io.StringIO())
    for entry in document.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < document.min_size_std_stream:  # type: ignore[attr-defined]
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise cells.damaged()
                seen.add(sector)
                sector = document.SSAT[sector]


def _cells(book: xlrd.Book, index: int) -> Iterator[Cell]:
    sheet = book.sheet_by_index(index)
    for row in range(sheet.nrows):
        for column, (kind, value) in enumerate(zip(sheet.row_types(row), sheet.row_values(row), strict=True)):
            if kind in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                shown = book.format_map.get(book.xf_list[sheet.cell_xf_index(row, column)].format_key)
                means = "date" if kind == xlrd.XL_CELL_DATE else cells.meaning((shown and shown.format_str) or "")
                yield row + 1, column, cells.spelled(float(value), means, book.datemode == 1)
            elif kind == xlrd.XL_CELL_BOOLEAN:
                yield row + 1, column, "yes" if value else "no"
            elif kind == xlrd.XL_CELL_ERROR:
                yield row + 1, column, FAULT + xlrd.error_text_from_code.get(int(value), "#N/A")
            elif value:
                yield row + 1, column, str(value)


def pages(data: bytes) -> list[Page]:
    limits.check_size(len(data), limits.DOCUMENT_BYTES)
    try:
        _check_chains(data)
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
    except Exception:  # A damaged file surfaces as almost any exception.
        cause = _("This is a damaged, very old or password-protected Excel file. Save it as plain XLSX or CSV.")
        raise Refusal(cause) from None
    found, count = [], 0
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        count += sheet.nrows + sum(map(sheet.row_len, range(sheet.nrows)))
        cells.check_count(count)
        found.append(Page(sheet.name, partial(_cells, book, index), bool(sheet.visibility), book.datemode == 1))
    return found
