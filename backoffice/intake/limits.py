"""How large a file may be. Each limit is far above real use."""

from django.utils.translation import gettext as _

from backoffice.errors import Refusal

MB = 2**20
FILE_BYTES = 2000 * MB
ROWS = 20_000_000
"""For stress results; other kinds are stored row by row and take `ORDINARY_ROWS`."""
ORDINARY_ROWS = 2**20
"""A whole spreadsheet, since formatting its last row makes every empty row above count."""
COLUMNS = 500
XLSX_UNPACKED_BYTES = 1000 * MB
DOCUMENT_BYTES = 100 * MB
"""XML, HTML, XLS, JSON and MT940 files, which are read whole."""
XML_DEPTH = 64
SHEETS = 500
LISTED_CELLS = 5_000_000
"""In an XLS or ODS workbook, where a few bytes can stand for many cells."""
ARCHIVE_FILES = 500
ARCHIVE_DEPTH = 3
PROBLEMS = 100
WRONG_SPELLINGS = 1000
"""After this many different wrong values in a column, the rest of the file is not checked."""
HEADER_SEARCH_ROWS = 50


def check_size(size: int, limit: int | None = None) -> None:
    limit = limit or FILE_BYTES
    if size > limit:
        raise Refusal(_("The file is larger than the limit of {limit} MB."), limit=limit // MB)


def check_rows(count: int, limit: int) -> None:
    if count > limit:
        raise Refusal(_("The file has more than the limit of {limit} rows. Split it."), limit=limit)
