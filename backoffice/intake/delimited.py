"""CSV and TSV files."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import islice

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import decoding, limits
from backoffice.intake.columns import Column, Options
from backoffice.intake.report import Report
from backoffice.intake.sheet import Header, NoHeader, Record, Sheet, best_header, coded, from_records, under_header

SEPARATORS = ",;\t|"
_LARGE = 2**20
_HEAD = 2**20


def records(text: bytes, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    count = 0
    try:
        for count, record in enumerate(reader, 1):  # noqa: B007
            yield record
    except csv.Error:
        cause = _("Row {row} cannot be split into cells: a quotation mark is out of place, or a cell is too long.")
        raise Refusal(cause, row=str(count + 1)) from None


def _first_lines(text: bytes, separator: str) -> list[Record]:
    """Line by line, so that a stray quotation mark in a title cannot swallow the header."""
    lines = islice(io.BytesIO(text[:_HEAD]), limits.HEADER_SEARCH_ROWS)
    decoded = (line[:100_000].decode(errors="ignore").rstrip("\r\n") for line in lines)
    return [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in decoded]


def _find_header(text: bytes, columns: Sequence[Column]) -> tuple[Header, str]:
    declared = re.match(rb'(?i)"?sep=([,;\t|:])', text)
    best, seen = None, []
    for separator in declared[1].decode() if declared else SEPARATORS:
        first = _first_lines(text, separator)
        seen += first
        if any(len(record) > limits.COLUMNS for record in first):
            raise Refusal(_("The file has more than the limit of {limit} columns."), limit=limits.COLUMNS)
        header = best_header(first, columns)
        if header and not header.missing:
            return header, separator
        if header and (best is None or len(header.missing) < len(best.missing)):
            best = header
    raise NoHeader(best, columns, seen)


def _body(text: bytes, header: Header, separator: str, max_rows: int, numbers: Collection[int]) -> pl.DataFrame:
    """Polars reads what is plain or large; Python's reader is more forgiving of odd quoting and ragged rows."""
    width = len(header.headings)
    if len(text) > max_rows * width:
        limits.check_rows(decoding.count_lines(text) - header.row, max_rows)
    if b'"' not in text or (len(text) > _LARGE and f'{separator} "'.encode() not in text):
        try:
            scan = pl.scan_csv(
                text,
                has_header=False,
                separator=separator,
                skip_lines=header.row,
                schema={str(index): pl.String for index in range(width + 1)},
                missing_columns="insert",
                n_rows=None if len(text) > max_rows * width else max_rows + 1,
            )
            if len(text) > _LARGE:  # Coded piece by piece, the repetitive columns never lie in memory as text.
                scan = scan.with_columns(coded(str(index)) for index in range(width + 1) if index not in numbers)
            body = scan.collect(engine="streaming")
        except pl.exceptions.PolarsError:
            pass
        else:
            limits.check_rows(body.height, max_rows)
            return body
    below = io.BytesIO(text)
    for _line in range(header.row):
        below.readline()
    padded = records(b"\n" * header.row + below.read(), separator)
    return from_records(islice(padded, header.row, None), width, max_rows)


def read(data: bytes, columns: Sequence[Column], options: Options, report: Report, max_rows: int) -> Sheet:
    text, encoding = decoding.to_utf8(data, options.encoding)
    if not text[:_HEAD].strip():
        raise Refusal(_("The file is empty."))
    header, separator = _find_header(text, columns)
    named = {",": _("comma"), ";": _("semicolon"), "\t": _("tab")}.get(separator, separator)
    report.read_as(_("Encoding"), encoding)
    report.read_as(_("Separator"), fill(named))
    numbers = [index for each in columns if each.type == "number" for index in header.positions.get(each.name, [])]
    sheet = under_header(_body(text, header, separator, max_rows, numbers), header, report, overflow_is_error=True)

    @cache
    def quoted() -> set[bytes]:
        return {cell.strip() for cell in re.findall(rb'"([^"\n,]*[0-9]\.[0-9]{3}[^"\n,]*)"', text)}

    if separator == ",":
        sheet.unquoted = lambda cell: cell.strip().encode() not in quoted()
    return sheet
