"""Excel 2003's XML format, SpreadsheetML, which reporting systems save as .xls."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from backoffice.intake import markup
from backoffice.intake.spreadsheets import cells
from backoffice.intake.spreadsheets.cells import FAULT, Cell, Page


def _text(cell: Element, means: str) -> str:
    data = cell.find("Data")
    written = "" if data is None else "".join(data.itertext())
    kind = "" if data is None else markup.attributes(data).get("Type")
    if not written:
        return FAULT if "Formula" in markup.attributes(cell) and kind != "String" else ""
    match kind:
        case "Number":
            return cells.spelled(float(written), "" if means == "date" else means)
        case "DateTime":
            return cells.iso_moment(written).removeprefix("1899-12-31 ")
        case "Boolean":
            return "yes" if written == "1" else "no"
        case "Error":
            return FAULT + written
    return written


class _Reader:
    def __init__(self) -> None:
        self.meanings: dict[str, str] = {}
        self.column_styles: list[tuple[range, str]] = []
        self.row = self.column = 0

    def note_style(self, style: Element) -> None:
        stated = markup.attributes(style)
        means = self.meanings.get(stated.get("Parent", ""), "")
        for each in style.findall("NumberFormat"):
            shown = markup.attributes(each).get("Format", "")
            means = "%" if shown == "Percent" else cells.meaning(shown)
        self.meanings[stated.get("ID", "")] = means

    def note_column(self, column: Element) -> None:
        stated = markup.attributes(column)
        first = int(stated.get("Index", self.column + 1))
        self.column = first + int(stated.get("Span", 0))
        self.column_styles.append((range(first, self.column + 1), stated.get("StyleID", "")))

    def cells_of(self, line: Element) -> Iterator[Cell]:
        of_row, column = markup.attributes(line), 0
        self.row = int(of_row.get("Index", self.row + 1))
        for cell in line.findall("Cell"):
            stated = markup.attributes(cell)
            column = int(stated.get("Index", column + 1))
            style = stated.get("StyleID") or of_row.get("StyleID")
            style = style or next((name for span, name in self.column_styles[:500] if column in span), "")
            if text := _text(cell, self.meanings.get(style or "Default", "")):
                yield self.row, column - 1, text
            column += int(stated.get("MergeAcross", 0))
        self.row += int(of_row.get("Span", 0))


def pages(data: bytes) -> list[Page]:
    found, reader = [], _Reader()
    listed: list[Cell] = []
    for element in markup.elements(io.BytesIO(data.lstrip(b" \t\r\n"))):
        if element.tag == "Style":
            reader.note_style(element)
        elif element.tag == "Column":
            reader.note_column(element)
        elif element.tag == "Row":
            listed += reader.cells_of(element)
            element.clear()
        elif element.tag == "Worksheet":
            hidden = "Hidden" in element.findtext("WorksheetOptions/Visible", "")
            found.append(Page(markup.attributes(element).get("Name", ""), listed.__iter__, hidden))
            listed, reader.column_styles, reader.row, reader.column = [], [], 0, 0
    return found
