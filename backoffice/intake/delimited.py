"""CSV and TSV files."""

import csv
import io
import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import islice

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import decoding, ending, limits
from backoffice.intake.columns import Column, Options
from backoffice.intake.report import Report
from backoffice.intake.sheet import Header, NoHeader, Record, Sheet, best_header, coded, from_records, under_header

SEPARATORS = ",;\t|"
_LARGE = 2**20
_HEAD = 2**20
_TAIL = 2**14
_SPARE_COLUMNS = (1, 24)
"""Room beyond the header: for an ordinary file, and then for one whose rows overflow."""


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


def _separators(text: bytes) -> str:
    declared = re.match(rb'(?i)"?sep=([,;\t|:])', text)
    return declared[1].decode() if declared else SEPARATORS


def first_rows(data: bytes, options: Options) -> list[Record]:
    """Those in which a header may stand, split by each separator in turn."""
    text, _encoding = decoding.to_utf8(data, options.encoding)
    return [record[: limits.COLUMNS] for each in _separators(text) for record in _first_lines(text, each)]


def _find_header(text: bytes, columns: Sequence[Column]) -> tuple[Header, str]:
    best, seen = None, []
    for separator in _separators(text):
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
    quotes = b'"' in text
    plain = not quotes or (len(text) > _LARGE and f'{separator} "'.encode() not in text)
    for spare in _SPARE_COLUMNS if plain else ():
        try:
            scan = pl.scan_csv(
                text,
                has_header=False,
                separator=separator,
                quote_char='"' if quotes else None,
                skip_lines=header.row,
                schema={str(index): pl.String for index in range(width + spare)},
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
    padded = b"\n" * header.row + below.read()
    deque(records(padded, separator), 0)  # Splitting alone is quick, so a stray quotation mark is refused early.
    return from_records(islice(records(padded, separator), header.row, None), width, max_rows)


def _last_rows(text: bytes, separator: str, count: int) -> list[list[str]]:
    """Up to `count` rows, if the last has no line end and no closing quotation mark to show that it is whole."""
    if not count or text.endswith((b"\n", b'"')):
        return []
    lines = text[-_TAIL:].decode(errors="ignore").split("\n")[1:][-count:]
    if any(line.count('"') % 2 for line in lines):
        return []
    return [next(csv.reader([line.rstrip("\r")], delimiter=separator, skipinitialspace=True), []) for line in lines]


def read(data: bytes, columns: Sequence[Column], options: Options, report: Report, max_rows: int) -> Sheet:
    text, encoding = decoding.to_utf8(data, options.encoding)
    if not text[:_HEAD].strip():
        raise Refusal(_("The file is empty."))
    header, separator = _find_header(text, columns)
    named = {",": _("comma"), ";": _("semicolon"), "\t": _("tab")}.get(separator, separator)
    report.read_as(_("Encoding"), encoding)
    report.read_as(_("Separator"), fill(named))
    numbers = [index for each in columns if each.type == "number" for index in header.positions.get(each.name, [])]
    body = _body(text, header, separator, max_rows, numbers)
    sheet = under_header(body, header, report, overflow_is_error=True)
    if last := _last_rows(text, separator, body.height):
        ending.check(last, header.row + body.height, header, columns, report)

    @cache
    def quoted() -> set[bytes]:
        if b'"' not in text:
            return set()
        return {cell.strip() for cell in re.findall(rb'"([^"\n,]*[0-9]\.[0-9]{3}[^"\n,]*)"', text)}

    if separator == ",":
        sheet.unquoted = lambda cell: cell.strip().encode() not in quoted()
    return sheet
