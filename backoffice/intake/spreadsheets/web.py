"""The tables of an HTML page, which reporting systems save as .xls. Each table counts as a sheet."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import limits
from backoffice.intake.spreadsheets import cells
from backoffice.intake.spreadsheets.cells import Cell, Page

_CAPTION = 1000


def _span(written: str | None) -> int:
    return max(int(written), 1) if written and re.fullmatch("[0-9]{1,6}", written) else 1


@dataclass
class _Table:
    caption: str
    listed: list[Cell] = field(default_factory=list)
    row: int = 0
    column: int = 0
    covered: dict[int, int] = field(default_factory=dict)
    """For a column, the last row that a cell from above reaches into."""
    cell: dict[str, str | None] | None = None
    """The attributes of the cell that is open."""
    text: list[str] = field(default_factory=list)

    def close_cell(self) -> None:
        if self.cell is None:
            return
        while self.covered.get(self.column, -1) >= self.row:
            self.column += 1
        shown, stored = " ".join("".join(self.text).split()), self.cell.get("x:num")
        if stored and re.fullmatch(r"-?[0-9]+\.[0-9]+", stored) and ":" not in shown:  # What is shown may be rounded.
            shown = cells.spelled(float(stored), "%" if "%" in shown else "")
        if shown:
            self.listed.append((max(self.row, 1), self.column, shown))
        following = self.column + _span(self.cell.get("colspan"))
        if (down := _span(self.cell.get("rowspan"))) > 1:
            self.covered |= dict.fromkeys(range(self.column, min(following, limits.COLUMNS)), self.row + down - 1)
        self.column, self.cell, self.text = following, None, []


class _Parser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.pages: list[Page] = []
        self.open: list[_Table] = []
        self.before = ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.open.append(_Table(self.before))
        elif self.open and tag in ("tr", "td", "th"):
            table = self.open[-1]
            table.close_cell()
            if tag == "tr":
                table.row, table.column = table.row + 1, 0
            else:
                table.cell = dict(attrs)
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if self.open and tag in ("table", "tr", "td", "th"):
            self.open[-1].close_cell()
            if tag == "table":
                table = self.open.pop()
                self.pages.append(Page(str(len(self.pages) + 1), table.listed.__iter__, caption=table.caption))

    def handle_data(self, data: str) -> None:
        if self.cdata_elem in ("style", "script"):
            return
        self.before = f"{self.before} {data.strip()}"[-_CAPTION:] if data.strip() else self.before
        if self.open and self.open[-1].cell is not None:
            self.open[-1].text.append(data)
        elif self.open and data.strip():
            self.open[-1].caption = self.before


def pages(text: str) -> list[Page]:
    parser = _Parser()
    parser.feed(text)
    if parser.open:
        raise Refusal(_("This is an HTML page that ends inside a table, so it was cut short."))
    if not parser.pages:
        raise Refusal(_("This is an HTML page without a table, not a workbook. Save the data as XLSX or CSV."))
    return parser.pages
