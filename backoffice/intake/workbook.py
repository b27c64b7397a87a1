"""Workbooks of any format: finds the sheet that holds the table, and accounts for the others."""

import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import archives, decoding, limits, markup
from backoffice.intake.columns import TYPED, Column, Options, clean, excerpt
from backoffice.intake.report import SHOWN, Report
from backoffice.intake.sheet import ROW, Header, NoHeader, Record, Sheet, best_header, under_header
from backoffice.intake.spreadsheets import cells, ods, web, xls, xlsx, xml2003
from backoffice.intake.spreadsheets.cells import FAULT, Page

_HTML = ("html", "head", "body", "meta", "style", "title", "table", "div", "p", "h1", "h2", "h3", "center")


def _markup_format(data: bytes) -> str:
    root = markup.root_name(data)
    if root.lower() in _HTML:
        return "html"
    return root if root in ("Workbook", "document") else ""


def is_workbook(data: bytes) -> bool:
    return data.startswith((xls.SIGNATURE, archives.ZIP)) or bool(_markup_format(data))


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:  # A damaged workbook surfaces as almost any exception.
        raise cells.damaged() from error


def _packed(data: bytes) -> list[Page]:
    archive = archives.open_zip(data)
    if sum(part.file_size for part in archive.infolist()) > limits.XLSX_UNPACKED_BYTES:
        limit = limits.XLSX_UNPACKED_BYTES // limits.MB
        raise Refusal(_("The workbook unpacks to more than the limit of {limit} MB. Save it as CSV."), limit=limit)
    names = archive.namelist()
    if "content.xml" in names:
        with archive.open("content.xml") as content:
            if markup.is_xml(content.peek(400)):  # type: ignore[attr-defined]
                return ods.pages(content)
    if "content.xml" in names or "encrypted-package" in names:
        raise Refusal(_("The workbook is protected by a password. Save it without one."))
    if "xl/workbook.bin" in names:
        raise Refusal(_("This is a binary Excel workbook (XLSB). Save it as XLSX or CSV."))
    return xlsx.pages(archive)


def _pages(data: bytes, options: Options) -> list[Page]:
    if data.startswith(archives.ZIP):
        pages = _packed(data)
    elif data.startswith(xls.SIGNATURE):
        pages = xls.pages(data)
    else:
        limits.check_size(len(data), limits.DOCUMENT_BYTES)
        match _markup_format(data):
            case "html":
                pages = web.pages(decoding.to_utf8(data, options.encoding)[0].decode())
            case "Workbook":
                pages = xml2003.pages(data)
            case _other:
                pages = ods.pages(io.BytesIO(data))
    if not pages:
        raise Refusal(_("This is a document without sheets, not a workbook."))
    if len(pages) > limits.SHEETS:
        raise Refusal(_("The workbook has more than the limit of {limit} sheets."), limit=limits.SHEETS)
    return pages


def _names(pages: Sequence[Page]) -> str:
    return ", ".join(excerpt(page.name) for page in pages[:SHOWN]) + ("…" if len(pages) > SHOWN else "")


def _candidates(pages: list[Page], stated: str) -> list[Page]:
    """A hidden sheet is read only if it is asked for by name."""
    if not stated:
        return [page for page in pages if not page.hidden]
    named = [page for page in pages if page.name == stated]
    named = named or [page for page in pages if clean(page.name).casefold() == clean(stated).casefold()]
    if not named:
        raise Refusal(_("The workbook has no sheet “{name}”. It has: {names}."), name=stated, names=_names(pages))
    return named


def _top(page: Page) -> list[Record]:
    rows: list[list[str | None]] = [[] for _row in range(limits.HEADER_SEARCH_ROWS)]
    for row, column, text in page.cells():
        if row > len(rows):
            break
        if row > 0 and 0 <= column < limits.COLUMNS:
            record = rows[row - 1]
            record += [None] * (column + 1 - len(record))
            record[column] = text
    return list(rows)


def first_rows(data: bytes, options: Options) -> list[Record]:
    """Those of each sheet in which a header may stand."""
    with _damage_refused():
        return [record for page in _candidates(_pages(data, options), options.sheet) for record in _top(page)]


def sheets_named(data: bytes, names: Collection[str]) -> dict[str, Mapping[int, Mapping[int, str]]]:
    """Cells by row and column, for a reader of another institution's layout. Nothing unless all the sheets are there."""
    with _damage_refused():
        pages = {name: page for page in _pages(data, Options()) if (name := clean(page.name).casefold()) in names}
        found: dict[str, dict[int, dict[int, str]]] = {name: {} for name in pages} if len(pages) == len(names) else {}
        for name, rows in found.items():
            for row, column, text in pages[name].cells():
                rows.setdefault(row, {})[column] = text
        return dict(found)


def _below(page: Page, header: Header, max_rows: int) -> pl.DataFrame:
    last_row = header.row + max_rows
    found = page.at_once(last_row)
    if found is None:
        frames, listed = [pl.DataFrame(schema=cells.SCHEMA)], iter(page.cells())
        while batch := list(islice(listed, 50_000)):
            limits.check_rows(max(batch)[0] - header.row, max_rows)
            frames.append(pl.DataFrame(batch, cells.SCHEMA, orient="row"))
        found = pl.concat(frames)
    limits.check_rows(found.select(pl.col(ROW).max().fill_null(0)).item() - header.row, max_rows)
    return found.filter(pl.col(ROW) > header.row, pl.col("column") < limits.COLUMNS)


def _from_1900(cell: str) -> str:
    """A date that shows as its serial number, in a workbook that counts from 1904."""
    return re.sub(rf"^{TYPED}([0-9]{{5}})\b", lambda days: str(int(days[1]) + cells.DAYS_TO_1904), cell)


def _body(found: pl.DataFrame, header: Header, shifted: Sequence[int]) -> pl.DataFrame:
    """Only the rows that have a cell and the columns that matter, however far apart the cells lie."""
    body = found.select(pl.col(ROW).unique().sort())
    by_column = found.partition_by("column", as_dict=True)
    for index in header.wanted:
        own = by_column.get((index,), found.clear())
        texts = own["text"]
        if index in shifted:
            texts = texts.replace({cell: _from_1900(cell) for cell in texts.unique()})
        if not own[ROW].equals(body[ROW]):
            if own[ROW].is_duplicated().any():
                raise cells.damaged()
            texts = body.select(ROW).join(own.with_columns(texts), on=ROW, how="left", maintain_order="left")["text"]
        body = body.with_columns(texts.alias(str(index)))
    return body


def _without_faults(sheet: Sheet, report: Report) -> Sheet:
    """A row with a cell that has no value is reported and left out."""
    faulty = []
    for name in sheet.headings:
        found = sheet.cells.select(ROW, name).filter(pl.col(name).str.starts_with(FAULT))
        for (text,), rows in islice(found.group_by(name, maintain_order=True), SHOWN):
            if error := str(text).removeprefix(FAULT):
                cause = fill(_("The cell shows the error {error}."), error=excerpt(error))
            else:
                cause = fill(
                    _("The cell has a formula that was never worked out. Recalculate the workbook and save it.")
                )
            report.problem_in_rows(rows[ROW], name, cause)
        faulty += found[ROW].to_list()
    return replace(sheet, cells=sheet.cells.filter(~pl.col(ROW).is_in(faulty)), whole=False) if faulty else sheet


def _warn_of_skipped(pages: Sequence[Page], report: Report) -> None:
    filled = [page for page in pages if any(True for _cell in page.cells())]
    if hidden := [page for page in filled if page.hidden]:
        report.warn(_("Hidden sheets were not read: {names}."), names=_names(hidden))
    if visible := [page for page in filled if not page.hidden]:
        report.warn(_("Other sheets hold data that was not read: {names}."), names=_names(visible))


def _choose(pages: list[Page], columns: Sequence[Column], stated: str) -> tuple[Page, Header]:
    tops = [(page, _top(page)) for page in _candidates(pages, stated)]
    headers = [(page, header) for page, top in tops if (header := best_header(top, columns))]
    fitting = [(page, header) for page, header in headers if not header.missing]
    if len(fitting) > 1:
        names = _names([page for page, _header in fitting])
        raise Refusal(_("Several sheets fit: {names}. State which one to load (--sheet)."), names=names)
    if fitting:
        return fitting[0]
    page, best = min(headers, key=lambda pair: len(pair[1].missing), default=(None, None))
    refusal = NoHeader(best, columns, [record for _page, top in tops for record in top])
    if page and len(pages) > 1:
        refusal.remarks.append(fill(_("The nearest sheet is “{name}”."), name=excerpt(page.name)))
    if not stated and (hidden := [page for page in pages if page.hidden]):
        refusal.remarks.append(fill(_("Hidden sheets were not read: {names}."), names=_names(hidden)))
    raise refusal


def read(data: bytes, columns: Sequence[Column], options: Options, report: Report, max_rows: int) -> Sheet:
    with _damage_refused():
        pages = _pages(data, options)
        page, header = _choose(pages, columns, options.sheet)
        found = _below(page, header, max_rows)
        _warn_of_skipped([other for other in pages if other is not page], report)
    report.read_as(_("Sheet"), clean(page.name))
    dated = [column.name for column in columns if page.from_1904 and column.type in ("date", "datetime")]
    body = _body(found, header, [index for name in dated for index in header.positions.get(name, [])])
    sheet = under_header(body, header, report, overflow_is_error=False)
    for index in found["column"].unique().sort():
        if index >= len(header.headings) or not header.headings[index]:
            report.note(_("Column {number} has no heading and was ignored."), number=index + 1)
    sheet.titles += [page.name, page.caption]
    return _without_faults(sheet, report)
