"""OpenDocument spreadsheets, packed or flat."""

import re
from collections.abc import Iterator
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element

from backoffice.intake import limits, markup
from backoffice.intake.spreadsheets import cells
from backoffice.intake.spreadsheets.cells import FAULT, Cell, Page

_Run = tuple[range, list[tuple[range, str]]]
"""Identical rows, and the identical neighbours in them."""


def _text(cell: Element, stated: dict[str, str]) -> str:
    shown = "\n".join("".join(line.itertext()) for line in cell.findall("p"))
    kind = stated.get("value-type")
    if "formula" in stated and (kind == "error" or re.match("#|Err:", shown)):
        return FAULT + shown
    if kind in ("float", "currency", "percentage") and stated.get("value"):
        padded = "0" * len(shown) if re.fullmatch("0[0-9]{1,30}", shown) else ""
        unit = f" {stated['currency'][:3]}" if stated.get("currency", "PLN") not in ("PLN", "") else ""
        return cells.spelled(float(stated["value"]), "%" if kind == "percentage" else unit or padded)
    if kind == "date" and "date-value" in stated:
        return cells.iso_moment(stated["date-value"])
    if kind == "time" and (clock := re.match(r"PT(\d+)H(\d+)M(\d+)", stated.get("time-value", ""))):
        return ":".join(part.zfill(2) for part in clock.groups())
    if kind == "boolean":
        return "yes" if stated.get("boolean-value") == "true" else "no"
    if "formula" in stated and kind != "string" and cell.find("p") is None:
        return FAULT
    return stated.get("string-value") or shown


def _filled(line: Element) -> Iterator[tuple[range, str]]:
    column = 0
    for cell in line:
        stated = markup.attributes(cell)
        following = column + max(int(stated.get("number-columns-repeated", 1)), 1)
        if cell.tag == "table-cell" and column < limits.COLUMNS and (text := _text(cell, stated)):
            yield range(column, min(following, limits.COLUMNS)), text[: cells.LONGEST]
        column = following


def _cells(runs: list[_Run]) -> Iterator[Cell]:
    return ((row, column, text) for rows, line in runs for row in rows for columns, text in line for column in columns)


def pages(content: IO[bytes]) -> list[Page]:
    found, hiding, row, count = [], set(), 1, 0
    runs: list[_Run] = []
    for element in markup.elements(content):
        if element.tag in ("s", "tab", "line-break"):
            element.text = " "
        elif element.tag == "style" and any(markup.attributes(each).get("display") == "false" for each in element):
            hiding.add(markup.attributes(element).get("name"))
        elif element.tag == "table-row":
            repeats = max(int(markup.attributes(element).get("number-rows-repeated", 1)), 1)
            if line := list(_filled(element)):
                count += repeats * sum(len(columns) for columns, _shown in line)
                cells.check_count(count)
                runs.append((range(row, row + repeats), line))
            row += repeats
            element.clear()
        elif element.tag == "table":
            stated = markup.attributes(element)
            found.append(Page(stated.get("name", ""), partial(_cells, runs), stated.get("style-name", "") in hiding))
            runs, row = [], 1
    return found
