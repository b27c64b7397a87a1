"""XLSX files: cells are read as the spreadsheet holds them, with percent and zero-padding formats honoured."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import limits, markup
from backoffice.intake.columns import TYPED, Column, Options
from backoffice.intake.report import Report
from backoffice.intake.sheet import NoHeader, Record, Sheet, best_header, from_records, under_header


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refusal(_("This is an old or password-protected Excel file. Save it as plain XLSX or CSV."))
    return data.startswith(b"PK\x03\x04")


def _inspect(data: bytes) -> None:
    """Applies the limits to every part before the workbook library sees any."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.XLSX_UNPACKED_BYTES:
            limit = limits.XLSX_UNPACKED_BYTES // limits.MB
            raise Refusal(_("The workbook unpacks to more than the limit of {limit} MB. Save it as CSV."), limit=limit)
        for name in archive.namelist():
            with archive.open(name) as stream:
                head = stream.read(400)
            if name.endswith(".vml") or not (markup.is_xml(head) or head.isspace()):
                continue
            with archive.open(name) as stream:
                for element in markup.elements(stream):
                    computed = element.findtext("v") or element.get("t") == "str"
                    if element.tag == "c" and element.find("f") is not None and not computed:
                        cause = _("Cell {cell} has a formula with no saved result. Open the workbook and save it.")
                        raise Refusal(cause, cell=element.get("r"))
                    if element.tag in ("row", "si"):
                        element.clear()


def _text(cell: Any) -> str | None:
    match value := cell.value:
        case None | str():
            return value
        case bool():
            return "yes" if value else "no"
        case int() | float():
            # A spreadsheet keeps 15 digits; what lies beyond them is binary noise.
            number = Decimal(value if isinstance(value, int) else f"{value:.15g}")
            shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
            if "%" in shown:
                return f"{TYPED}{number * 100:f}%"
            if re.fullmatch("00+", shown) and number == number.to_integral_value():
                return f"{TYPED}{number:0{len(shown)}f}"
            return f"{TYPED}{number:f}"
        case datetime():
            return (value + timedelta(milliseconds=500)).replace(microsecond=0).isoformat(" ")
        case date() | time():
            return value.isoformat()
    return str(value)


def _records(page: Any) -> Iterator[Record]:
    page.reset_dimensions()
    for row in page.iter_rows():
        yield [_text(cell) for cell in row[: limits.COLUMNS]]


def read(data: bytes, columns: Sequence[Column], options: Options, report: Report, max_rows: int) -> Sheet:
    import openpyxl

    try:
        _inspect(data)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _read_book(book, columns, options, report, max_rows)
    except Refusal:
        raise
    except Exception as error:  # A damaged archive surfaces as almost any exception.
        raise Refusal(_("This is not a readable XLSX workbook ({error})."), error=type(error).__name__) from error


def _read_book(book: Any, columns: Sequence[Column], options: Options, report: Report, max_rows: int) -> Sheet:
    pages = [page for page in book.worksheets if page.title == options.sheet or not options.sheet]
    if not pages:
        raise Refusal(_("The workbook has no sheet “{name}”."), name=options.sheet)
    tops = [list(islice(_records(page), limits.HEADER_SEARCH_ROWS)) for page in pages]
    headers = [(page, header) for page, top in zip(pages, tops, strict=True) if (header := best_header(top, columns))]
    fitting = [(page, header) for page, header in headers if not header.missing]
    if not fitting:
        best = min((header for _page, header in headers), key=lambda header: len(header.missing), default=None)
        raise NoHeader(best, columns, [record for top in tops for record in top])
    if len(fitting) > 1:
        names = ", ".join(page.title for page, _header in fitting)
        raise Refusal(_("Several sheets fit: {names}. State which one to load (--sheet)."), names=names)
    page, header = fitting[0]
    report.read_as(_("Sheet"), page.title)
    body = from_records(islice(_records(page), header.row, None), len(header.headings), max_rows)
    return under_header(body, header, report, overflow_is_error=False)
