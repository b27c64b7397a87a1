"""Stress files from file to commit, and wrong files to their refusal, each beside its peer. Exits 1 if a target is missed."""

import argparse
import io
import multiprocessing
import resource
import sys
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import django
import numpy as np
import polars as pl
import xlsxwriter

from benchmarks import harness
from benchmarks.harness import judged

CODES = [f"{900 + number:04}" for number in range(1, 51)]
PORTFOLIOS, SCENARIOS = 5000, 200
AMOUNTS = ("stress_loss", "initial_margin", "mark_to_market")
HEADER = ("date", "fund", "member", "portfolio", "kind", "scenario", *AMOUNTS)


@dataclass(frozen=True)
class Form:
    name: str
    separator: str
    decimal: str
    encoding: str
    line_end: str
    own: str
    client: str
    sign: str = ""


PLAIN = Form("comma, UTF-8", ",", ".", "utf-8", "\n", "own", "client")
POLISH = Form("semicolon, Windows-1250", ";", ",", "cp1250", "\r\n", "własny", "klient")
SIGNED = Form("amounts in zł", ",", ".", "utf-8", "\n", "own", "client", " zł")
WORKBOOK_ROWS = 200_000


def write(path: Path, day: date, form: Form, millions: int = 1) -> np.ndarray:
    """Writes the file, and returns the grosze that each code must have in each scenario under the monthly method."""
    random, expected = np.random.default_rng(day.toordinal()), np.zeros((len(CODES), SCENARIOS), np.int64)
    portfolio, scenario = np.divmod(np.arange(PORTFOLIOS * SCENARIOS), SCENARIOS)
    member = portfolio // (PORTFOLIOS // len(CODES))
    with path.open("wb") as file:
        file.write((form.separator.join(HEADER) + form.line_end).encode())
        for part in range(millions):
            loss = random.integers(-(10**8), 10**9, len(portfolio))
            margin = random.integers(0, 5 * 10**8, PORTFOLIOS)[portfolio]
            marked = random.integers(-(10**7), 10**7, PORTFOLIOS)[portfolio]
            np.add.at(expected, (member, scenario), loss - margin + marked)
            frame = pl.select(
                date=pl.lit(day),
                fund=pl.lit("OTC"),
                member=pl.Series(CODES).gather(member),
                portfolio=pl.Series([f"P{part}-{number:04}" for number in range(PORTFOLIOS)]).gather(portfolio),
                kind=pl.Series([form.own, *[form.client] * 9]).gather(portfolio % 10),
                scenario=pl.Series([f"S{number:03}" for number in range(SCENARIOS)]).gather(scenario),
                **{name: pl.Series(grosze / 100) for name, grosze in zip(AMOUNTS, (loss, margin, marked), strict=True)},
            )
            if form.sign:
                frame = frame.with_columns(pl.col(AMOUNTS).round(2).cast(pl.Decimal(18, 2)).cast(pl.String) + form.sign)
            text = frame.write_csv(
                include_header=False,
                separator=form.separator,
                line_terminator=form.line_end,
                decimal_comma=form.decimal == ",",
                float_precision=2,
            )
            file.write(text.encode(form.encoding))
    return expected


def with_fundadmin(path: Path, form: Form) -> None:
    """Is not told the form: it detects it, checks every row, sums under both methods and keeps the file."""
    harness.load("stress", path.read_bytes())


def with_pandas(path: Path, form: Form) -> None:
    import pandas as pd

    frame = pd.read_csv(path, sep=form.separator, decimal=form.decimal, encoding=form.encoding)
    frame["risk"] = frame["stress_loss"] - frame["initial_margin"] + frame["mark_to_market"]
    frame.groupby(["date", "fund", "member", "scenario"])["risk"].sum()


def with_copy(path: Path, form: Form) -> None:
    """Into a temporary table with no index, which is COPY at its fastest. It cannot read a decimal comma itself."""
    from django.db import connection, transaction

    amount, value = ("numeric(18, 2)", "{}") if form.decimal == "." else ("text", "replace({}, ',', '.')::numeric")
    columns = ", ".join(
        f"{name} {amount if name in AMOUNTS else 'date' if name == 'date' else 'text'}" for name in HEADER
    )
    encoding = {"utf-8": "UTF8", "cp1250": "WIN1250"}[form.encoding]
    statement = f"COPY copied FROM STDIN (FORMAT csv, HEADER, DELIMITER '{form.separator}', ENCODING '{encoding}')"
    risk = "{} - {} + {}".format(*map(value.format, AMOUNTS))
    with transaction.atomic(), connection.cursor() as cursor, path.open("rb") as file:
        cursor.execute(f"CREATE TEMPORARY TABLE copied ({columns}) ON COMMIT DROP")
        with cursor.copy(statement) as copy:
            while chunk := file.read(2**20):
                copy.write(chunk)
        cursor.execute(f"SELECT date, fund, member, scenario, sum({risk}) FROM copied GROUP BY 1, 2, 3, 4")
        cursor.fetchall()


def alone(path: Path, form: Form) -> tuple[float, float]:
    """Seconds and peak gigabytes, in a process that does nothing else."""
    taken = harness.seconds(with_fundadmin, path, form)
    return taken, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def check(day: date, expected: np.ndarray) -> None:
    from contributions.models import StressDay

    assert np.array_equal(StressDay.objects.get(date=day).exposure(monthly=True).grosze, expected)


def _workbook(frame: pl.DataFrame) -> bytes:
    """As Excel saves one: shared strings, and numbers and dates with their formats."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "dd.mm.yyyy"}) as book:
        sheet, amount = book.add_worksheet(), book.add_format({"num_format": "#,##0.00"})
        sheet.write_row(0, 0, frame.columns)
        for index, column in enumerate(frame):
            sheet.write_column(1, index, column.to_list(), amount if column.name in AMOUNTS else None)
    return out.getvalue()


def _with_calamine(path: Path) -> None:
    import pandas as pd

    frame = pd.read_excel(path, engine="calamine")
    frame["risk"] = frame["stress_loss"] - frame["initial_margin"] + frame["mark_to_market"]
    frame.groupby(["date", "fund", "member", "scenario"])["risk"].sum()


def _refused(kind: str, data: bytes) -> None:
    from backoffice.errors import Refusal

    try:
        harness.load(kind, data)
    except Refusal:
        return
    raise AssertionError("The file was loaded.")


def _tables(path: Path, days: Iterator[date], repeats: int, large_repeats: int) -> Iterator[bool]:
    for form in (PLAIN, POLISH):
        times = defaultdict(list)
        for _repeat in range(repeats):
            expected = write(path, day := next(days), form)
            for contender in (with_fundadmin, with_pandas, with_copy):
                times[contender].append(harness.seconds(contender, path, form))
            check(day, expected)
        ours, pandas, copy = map(min, times.values())
        print(f"{form.name}, 1,000,000 rows, {path.stat().st_size / 1e6:.0f} MB")
        print(f"  fundadmin {ours:.2f} s, pandas {pandas:.2f} s, COPY {copy:.2f} s")
        yield from (judged("times pandas", ours / pandas, 0.8), judged("times COPY", ours / copy, 0.5))
        large = []
        for _repeat in range(large_repeats):
            expected = write(path, day := next(days), form, millions=10)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), django.setup) as process:
                large.append(process.submit(alone, path, form).result())
            check(day, expected)
        if large:
            taken, peak = min(each[0] for each in large), max(each[1] for each in large)
            print(f"  10,000,000 rows: {taken:.2f} s")
            yield from (judged("times 1,000,000 rows", taken / ours, 12), judged("peak GB", peak, 4))


def _signs(path: Path, days: Iterator[date], repeats: int) -> Iterator[bool]:
    times = defaultdict(list)
    for form in (SIGNED, PLAIN) * repeats:
        expected = write(path, day := next(days), form)
        times[form].append(harness.seconds(with_fundadmin, path, form))
        check(day, expected)
    signed, plain = map(min, times.values())
    print(f"{SIGNED.name}, 1,000,000 rows\n  {signed:.2f} s, plain {plain:.2f} s")
    yield judged("times the plain file", signed / plain, 2)


def _rows_of(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, schema_overrides={"member": pl.String}, try_parse_dates=True)


def _workbooks(path: Path, days: Iterator[date], repeats: int) -> Iterator[bool]:
    ours, peer, book = [], [], path.with_suffix(".xlsx")
    for _repeat in range(repeats):
        expected = write(path, day := next(days), PLAIN)
        book.write_bytes(_workbook(_rows_of(path).head(WORKBOOK_ROWS)))
        ours.append(harness.seconds(with_fundadmin, book, PLAIN))
        peer.append(harness.seconds(_with_calamine, book))
        check(day, expected[: len(CODES) * WORKBOOK_ROWS // (PORTFOLIOS * SCENARIOS)])
    print(f"XLSX, {WORKBOOK_ROWS:,} rows\n  fundadmin {min(ours):.2f} s, pandas with calamine {min(peer):.2f} s")
    yield judged("times pandas with calamine", min(ours) / min(peer), 1.5)


def _with_sheets(sheets: list[str]) -> bytes:
    """A workbook of these sheets' rows, which may be more than a spreadsheet would write."""
    empty, out = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(empty, {"in_memory": True}) as book:
        parts = {f"xl/worksheets/sheet{book.add_worksheet().index + 1}.xml": rows for rows in sheets}
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            filled = f"<sheetData>{parts.get(name)}</sheetData>".encode()
            new.writestr(name, old.read(name).replace(b"<sheetData/>", filled))
    return out.getvalue()


def _text_row(number: int, cells: list[str]) -> str:
    written = (
        f'<c r="{chr(65 + at)}{number}" t="inlineStr"><is><t>{cell}</t></is></c>' for at, cell in enumerate(cells)
    )
    return f'<row r="{number}">{"".join(written)}</row>'


def _wrong_files(path: Path) -> Iterator[tuple[str, str, bytes, Callable[[bytes], object]]]:
    """Each with its name, its kind, and a peer that reads it once."""
    import pandas as pd

    def text(data: bytes) -> object:
        return pd.read_csv(io.BytesIO(data), dtype=str, usecols=range(len(HEADER)), quoting=3)

    def sheets(data: bytes) -> object:
        return pd.read_excel(io.BytesIO(data), sheet_name=None, engine="calamine")

    good, rows = path.read_bytes(), pl.read_csv(path, infer_schema=False)
    serial = pl.int_range(pl.len()).cast(pl.String)
    yield "another kind", "prices", good, text
    for name, change in {
        "every amount has a fraction of a grosz": pl.col(AMOUNTS) + "1",
        "every amount is in EUR": pl.col(AMOUNTS) + " EUR",
        "every date is wrong": ("?" + serial).alias("date"),
        "every member is unknown": serial.alias("member"),
    }.items():
        yield name, "stress", rows.with_columns(change).write_csv().encode(), text
    yield "every row has too many cells", "stress", good.replace(b".", b","), text
    yield "a stray quotation mark in the last row", "stress", good + b'"a"b,c\n', text
    yield "cut short", "stress", good[:-20], text
    page = "".join(_text_row(row, [f"Period {row} {at}" for at in range(26)]) for row in range(1, 61))
    yield "20 sheets without the header", "prices", _with_sheets([page] * 20), sheets
    line = '<row r="{0}"><c r="A{0}"><v>45869</v></c><c r="B{0}"><v>1</v></c><c r="C{0}"><v>{0}</v></c></row>'
    rows_within = _text_row(1, ["date", "fund", "value"]) + "".join(map(line.format, range(2, 2**20 + 1)))
    within = _with_sheets([rows_within])  # The peer cannot read more rows than a spreadsheet has.
    beyond = _with_sheets([rows_within + "".join(map(line.format, range(2**20 + 1, 2**20 + 10)))])
    yield "a workbook past the row limit", "fund-values", beyond, lambda data: sheets(within)


def _refusals(path: Path, days: Iterator[date], repeats: int) -> Iterator[bool]:
    write(path, next(days), PLAIN)
    print("Refusals, beside pandas reading the file once")
    for name, kind, data, peer in _wrong_files(path):
        pairs = [(harness.seconds(_refused, kind, data), harness.seconds(peer, data)) for _repeat in range(repeats)]
        ours, once = map(min, zip(*pairs, strict=True))
        yield judged(f"{name}, {ours:.2f} s beside {once:.2f} s", ours / once, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the best of this many interleaved repeats counts")
    parser.add_argument("--large-repeats", type=int, default=2, help="the same for ten million rows; 0 skips them")
    parser.add_argument("--slow-repeats", type=int, default=2, help="the same for workbooks and refusals")
    parser.add_argument("--only", nargs="+", choices=["csv", "signs", "xlsx", "refusals"])
    options = parser.parse_args()
    print(harness.hardware())
    with harness.installation() as folder:
        from funds import lookup

        harness.add_members("OTC", CODES)
        calendar, path = lookup.timeline(lookup.fund_named("OTC")).calendar, folder / "stress.csv"
        days = filter(calendar.is_open, (date(2025, 2, 3) + timedelta(count) for count in range(3000)))
        parts = {
            "csv": _tables(path, days, options.repeats, options.large_repeats),
            "signs": _signs(path, days, options.repeats),
            "xlsx": _workbooks(path, days, options.slow_repeats),
            "refusals": _refusals(path, days, options.slow_repeats),
        }
        met = [each for name in options.only or parts for each in parts[name]]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
