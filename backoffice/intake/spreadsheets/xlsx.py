"""XLSX, transitional or strict. Nothing is sized by what the file declares, only by the cells that it holds."""

import posixpath
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import polars as pl

from backoffice.intake import archives, limits, markup
from backoffice.intake.columns import TYPED
from backoffice.intake.spreadsheets import cells
from backoffice.intake.spreadsheets.cells import FAULT, LONGEST, Cell, Page

_BUILT_IN = {9: "0%", 10: "0%"} | dict.fromkeys([*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)], "d")
_TRUE = ("1", "true")
_LARGE = 2**17
_PIECE = 2**22
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&quot;": '"', "&apos;": "'", "&amp;": "&"}
_START = '<c r="'
_BETWEEN = r"(?:<(?:/row|row[^<>]*)>|[ \r\n\t])*$"
_USUAL = (
    r'^(?<letters>[A-Z]{1,3})(?<row>[0-9]{1,9})"(?: (?:s="(?<style>[0-9]{1,6})"|t="(?<type>[a-zA-Z]+)"))* ?'
    r"(?:/>|><(?:(?<formula>f)[^<]*<(?:/f><)?)?"
    r'(?:v(?:>(?<value>[^<]*)</v>| ?/>)<|is><t(?: xml:space="preserve")?>(?<inline>[^<]*)</t></is><)?/c>)' + _BETWEEN
)
"""A cell as spreadsheets write it, from after `_START` up to the next cell."""


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _string(item: Element) -> str:
    """Its runs, without phonetic hints."""
    text = "".join(part.text or "" for part in (*item.findall("t"), *item.findall("r/t")))
    return _unescaped(text[:LONGEST])


def _unescaped(text: str) -> str:
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _pieces(xml: bytes, start: int, end: int) -> Iterator[memoryview]:
    while start < end:
        cut = xml.find(_START.encode(), start + _PIECE, end)
        yield memoryview(xml)[start : cut if cut > 0 else end]
        start = cut if cut > 0 else end


class _Book:
    def __init__(self, archive: ZipFile) -> None:
        self.archive = archive
        self.names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        self.path = next(path for role, path in self._related("").values() if role == "officeDocument")
        self.root, self.parts = self._parse(self.path), self._related(self.path)
        self.from_1904 = any(each.get("date1904") in _TRUE for each in self.root.iter("workbookPr"))
        # A program that cannot calculate saves 0 for each formula, and asks the spreadsheet to work them out.
        self.uncalculated = any(each.get("fullCalcOnLoad") in _TRUE for each in self.root.iter("calcPr"))

    def _parse(self, path: str) -> Element:
        part = self.archive.getinfo(self.names[path])
        limits.check_size(part.file_size, limits.DOCUMENT_BYTES)
        return markup.parse(archives.unpacked(self.archive, part))

    def _related(self, path: str) -> dict[str, tuple[str, str]]:
        folder, name = posixpath.split(path)
        return {
            each.attrib["Id"]: (
                each.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, each.attrib["Target"].replace("\\", "/")))[1:].lower(),
            )
            for each in self._parse(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _having(self, wanted: str) -> list[str]:
        return [path for role, path in self.parts.values() if role == wanted and path in self.names][:1]

    def _elements(self, path: str) -> Iterator[Element]:
        with self.archive.open(self.names[path]) as stream:
            yield from markup.elements(stream)

    @cached_property
    def strings(self) -> list[str]:
        found = []
        for path in self._having("sharedStrings"):
            for item in self._elements(path):
                if item.tag == "si":
                    found.append(_string(item))
                    item.clear()
        return found

    @cached_property
    def meanings(self) -> dict[int, str]:
        """By style, for the styles that change what a number means."""
        for path in self._having("styles"):
            styles = self._parse(path)
            own = {int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in styles.findall("numFmts/*")}
            formats = _BUILT_IN | own
            used = (formats.get(int(each.get("numFmtId") or 0), "") for each in styles.findall("cellXfs/xf"))
            return {style: means for style, means in enumerate(map(cells.meaning, used)) if means}
        return {}

    def pages(self) -> Iterator[Page]:
        for sheet in self.root.findall("sheets/sheet"):
            role, path = self.parts.get(markup.attributes(sheet).get("id", ""), ("", ""))
            if role == "worksheet":
                hidden = sheet.get("state", "visible") != "visible"
                listed, at_once = partial(self._cells, path), partial(self._at_once, path)
                yield Page(sheet.attrib["name"], listed, hidden, self.from_1904, at_once=at_once)

    def _text(self, kind: str | None, style: int, formula: bool, value: str | None) -> str:
        if formula and (value in (None, "", "0") if self.uncalculated else not value and kind != "str"):
            return FAULT
        if not value:
            return ""
        match kind:
            case "s":
                return self.strings[int(value)]
            case "str" | "inlineStr":
                return _unescaped(value[:LONGEST])
            case "b":
                return "yes" if value in _TRUE else "no"
            case "d":
                return cells.iso_moment(value)
            case "e":
                return FAULT + value
        return cells.spelled(float(value), self.meanings.get(style, ""), self.from_1904)

    def _cells(self, path: str) -> Iterator[Cell]:
        row = 0
        for line in self._elements(path):
            if line.tag != "row":
                continue
            row, column = int(line.get("r") or row + 1), -1
            for cell in line.findall("c"):
                place = re.fullmatch(r"\$?([A-Z]{1,3})\$?([0-9]+)", cell.get("r", "").upper())
                row, column = (int(place[2]), _column(place[1])) if place else (row, column + 1)
                if (inline := cell.find("is")) is not None:
                    text = _string(inline)
                else:
                    formula = cell.find("f") is not None
                    text = self._text(cell.get("t"), int(cell.get("s") or 0), formula, cell.findtext("v"))
                if text:
                    yield row, column, text
            line.clear()

    def _at_once(self, path: str, last_row: int) -> pl.DataFrame | None:
        """Polars reads a large sheet if every byte of its rows has the usual form. Otherwise the XML parser does."""
        part = self.archive.getinfo(self.names[path])
        if part.file_size < _LARGE:
            return None
        xml = archives.unpacked(self.archive, part)
        if xml.count(b"</row>") > last_row:
            return pl.DataFrame([(last_row + 1, 0, "")], cells.SCHEMA, orient="row")
        start, end = xml.find(b"<sheetData>"), xml.rfind(b"</sheetData>")
        declared = re.search(rb"(?i)encoding\s*=\s*.(?!utf-8)\w", xml[:100])
        if not 0 < start < end or declared or b"<!" in xml[:start]:
            return None
        strings = pl.Series(self.strings, dtype=pl.String)
        with ThreadPoolExecutor(2) as threads:
            pieces = _pieces(xml, start + len(b"<sheetData>"), end)
            frames = list(threads.map(partial(self._usual_cells, strings), pieces))
        usual = [frame for frame in frames if frame is not None]
        return pl.concat(usual) if usual and len(usual) == len(frames) else None

    def _usual_cells(self, strings: pl.Series, piece: memoryview) -> pl.DataFrame | None:
        text = str(piece, "utf-8")
        parts = pl.Series([text]).str.split(_START).explode()
        found = parts[1:].str.extract_groups(_USUAL).struct.unnest()
        escaped = "&" in text
        if found["row"].has_nulls() or not re.match(_BETWEEN, parts[0]) or (escaped and "&#" in text):
            return None
        kind, value = pl.col("type").fill_null("n"), pl.col("value")
        found = found.with_columns(
            pl.when(pl.col("inline").is_null()).then(kind).otherwise(pl.lit("str")).alias("type"),
            pl.col("style").cast(pl.UInt32).fill_null(0),
            pl.col("formula").is_not_null(),
            value=pl.coalesce("inline", "value"),
        )
        if escaped:
            found = found.with_columns(value.str.replace_many(_ENTITIES))
        number = value.cast(pl.Float64, strict=False)
        hundredths = number.round(2)
        is_amount = (
            (kind == "n")
            & ~pl.col("style").is_in(list(self.meanings))
            & ((number - hundredths).abs() <= number.abs() * 5e-16)
            & (number.abs() < 1e13)
            & ~(pl.col("formula") & (number == 0))
        )
        quick = (
            pl.when(is_amount)
            .then(TYPED + hundredths.cast(pl.String).str.strip_suffix(".0"))
            .when(kind == "s")
            .then(pl.lit(strings).gather(pl.when(kind == "s").then(value.cast(pl.UInt32, strict=False))))
            .when((kind == "str") & ~pl.col("formula") & ~value.str.contains("_x", literal=True))
            .then(value.str.head(LONGEST))
        )
        found = found.lazy().with_columns(text=quick).collect()
        key = ["type", "style", "formula", "value"]
        places = found["text"].is_null().arg_true()
        odd = found.select(key)[places]
        distinct = odd.unique()
        read = distinct.with_columns(text=pl.Series([self._text(*each) for each in distinct.rows()], dtype=pl.String))
        texts = odd.join(read, on=key, how="left", nulls_equal=True, maintain_order="left")["text"]
        columns = {letters: _column(letters) for letters in found["letters"].unique()}
        return found.select(
            pl.col("row").cast(pl.UInt32),
            column=pl.col("letters").replace_strict(columns, return_dtype=pl.UInt32),
            text=found["text"].scatter(places, texts),
        ).filter(pl.col("text") != "")


def pages(archive: ZipFile) -> list[Page]:
    return list(_Book(archive).pages())
