"""A file's cells as text under the kind's column names, each row with its number in the file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import limits
from backoffice.intake.columns import TYPED, Column, clean, excerpt, heading_key
from backoffice.intake.report import Report

ROW = "row"
Record = Sequence[str | None]
_UNIT_HEADINGS = (
    "waluta",
    "kodwaluty",
    "currency",
    "ccy",
    "jednostka",
    "unit",
    "skala",
    "scale",
    "mnoznik",
    "multiplier",
)
_SHORT_HEADINGS = ("wal", "curr")


@dataclass
class Sheet:
    cells: pl.DataFrame
    """Strings; in a large file, the columns that are not numbers may be `coded`."""
    headings: dict[str, str] = field(default_factory=dict)
    unquoted: Callable[[str], bool] = lambda cell: False
    """Whether a cell stands unquoted in a comma-separated file, where its point must be a decimal point."""
    whole: bool = True
    """False if rows were left out because their cells could not be told apart."""
    titles: list[str] = field(default_factory=list)
    """The text around the table: what stands above the header, and the sheet's name."""
    units: pl.DataFrame = field(default_factory=pl.DataFrame)
    """Each row's number, then by heading the columns that are not the kind's but state a currency or scale."""
    remarks: list[str] = field(default_factory=list)
    """The header's other cells: each may head a column of its own, or speak of the whole table."""
    lists_others: bool = False
    """It covers a whole market, so rows about what is not known here are skipped rather than refused."""


@dataclass(frozen=True)
class Header:
    row: int
    headings: Sequence[str]
    positions: dict[str, list[int]]
    missing: list[str]
    above: Sequence[Record] = ()

    @property
    def used(self) -> set[int]:
        return {index for found in self.positions.values() for index in found}

    @property
    def units(self) -> dict[str, int]:
        others = ((heading, index) for index, heading in enumerate(self.headings) if index not in self.used)
        return {
            heading: index
            for heading, index in others
            if (key := heading_key(heading)).startswith(_UNIT_HEADINGS) or key in _SHORT_HEADINGS
        }

    @property
    def wanted(self) -> list[int]:
        return sorted({*self.used, *self.units.values()})


class NoHeader(Refusal):
    """Carries the first rows, so that the caller can tell which kind of file this is instead."""

    def __init__(self, best: Header | None, columns: Sequence[Column], records: Sequence[Record]) -> None:
        self.records = records
        self.remarks: list[str] = []
        self.row = best.row if best and best.positions else None
        missing = best.missing if best else [column.name for column in columns if not column.optional]
        super().__init__(_("The header lacks these columns: {names}."), names=", ".join(missing))


def coded(name: str) -> pl.Expr:
    """A column as codes for its own spellings, in a quarter of the memory."""
    return pl.col(name).cast(pl.Categorical(pl.Categories.random()))


def best_header(records: Iterable[Record], columns: Sequence[Column]) -> Header | None:
    """The first row that names every required column, or else the one that names most."""
    best, above = None, list[Record]()
    keys = frozenset[str]().union(*(column.keys for column in columns))
    for row, record in enumerate(records, 1):
        texts = ((index, cell) for index, cell in enumerate(record) if cell and cell[0] != TYPED)
        known = [(index, key) for index, cell in texts if (key := heading_key(cell[:200])) in keys]
        if known or best is None:
            named = {column.name: [index for index, key in known if key in column.keys] for column in columns}
            missing = [column.name for column in columns if not column.optional and not named[column.name]]
            if best is None or len(missing) < len(best.missing):
                positions = {name: found for name, found in named.items() if found}
                best = Header(row, [clean(cell or "") for cell in record], positions, missing, tuple(above))
            if not missing:
                break
        above.append(record)
    return best


def from_records(records: Iterable[Record], width: int, max_rows: int) -> pl.DataFrame:
    """A frame of `width` columns, and one more for anything beyond them."""
    schema = {str(index): pl.String for index in range(width + 1)}
    frames, batch = [], []
    for count, record in enumerate(records, 1):
        limits.check_rows(count, max_rows)
        beyond = "".join(filter(None, record[width:]))
        batch.append([*(cell or None for cell in record[:width]), *[None] * (width - len(record)), beyond or None])
        if len(batch) == 50_000:
            frames.append(pl.DataFrame(batch, schema, orient="row"))
            batch = []
    return pl.concat([*frames, pl.DataFrame(batch, schema, orient="row")])


def under_header(body: pl.DataFrame, header: Header, report: Report, *, overflow_is_error: bool) -> Sheet:
    """Picks the kind's columns out of the rows below the header. Rows without numbers follow it one by one."""
    used = header.used
    for name, found in header.positions.items():
        if len(found) > 1:
            report.problem(header.row, name, _("The header names this column more than once."))
    report.stop_if_problems()
    last_named = max(index for index, heading in enumerate(header.headings) if heading)
    extra = [excerpt(heading) for index, heading in enumerate(header.headings) if heading and index not in used]
    if extra:
        report.note(_("Columns ignored: {names}."), names=", ".join(extra))
    body, height = body if ROW in body.columns else body.with_row_index(ROW, header.row + 1), body.height
    for index in map(int, body.columns[1:]):
        cells = body[str(index)]
        if (index < len(header.headings) and header.headings[index]) or cells.null_count() == len(cells):
            continue
        rows = body[ROW].filter(cells.cast(pl.String).str.strip_chars() != "")
        if len(rows) and overflow_is_error and index > last_named:
            cause = _("The row has more cells than the header. Is a separator inside a value left unquoted?")
            report.problem_in_rows(rows, "", cause)
            body = body.filter(~pl.col(ROW).is_in(rows.implode()))
        elif len(rows):
            report.note(_("Column {number} has no heading and was ignored."), number=index + 1)
    cells_by_name = [pl.col(str(found[0])).alias(name) for name, found in header.positions.items()]
    headings = {name: header.headings[found[0]] for name, found in header.positions.items()}
    titles = [" ".join(filter(None, record)) for record in header.above]
    units = body.select(ROW, **{heading: str(index) for heading, index in header.units.items()})
    remarks = [heading for index, heading in enumerate(header.headings) if heading and index not in used]
    return Sheet(
        body.select(ROW, *cells_by_name),
        headings,
        whole=body.height == height,
        titles=titles,
        units=units,
        remarks=remarks,
    )


def of_rows(names: Sequence[str], rows: Iterable[tuple[int, Record]]) -> Sheet:
    """For readers of other formats, which find their own rows."""
    schema: dict[str, type[pl.DataType]] = {ROW: pl.UInt32, **dict.fromkeys(names, pl.String)}
    return Sheet(pl.DataFrame([[row, *record] for row, record in rows], schema, orient="row"))
