"""A day's stress file, from file to commit, beside pandas and PostgreSQL's COPY. Exits 1 if a target is missed."""

import argparse
import multiprocessing
import resource
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import django
import numpy as np
import polars as pl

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


PLAIN = Form("comma, UTF-8", ",", ".", "utf-8", "\n", "own", "client")
POLISH = Form("semicolon, Windows-1250", ";", ",", "cp1250", "\r\n", "własny", "klient")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the best of this many interleaved repeats counts")
    parser.add_argument("--large-repeats", type=int, default=2, help="the same for ten million rows; 0 skips them")
    options, met = parser.parse_args(), []
    print(harness.hardware())
    with harness.installation() as folder:
        from funds import lookup

        harness.add_members("OTC", CODES)
        calendar, path = lookup.timeline(lookup.fund_named("OTC")).calendar, folder / "stress.csv"
        days = filter(calendar.is_open, (date(2025, 2, 3) + timedelta(count) for count in range(3000)))
        for form in (PLAIN, POLISH):
            times = defaultdict(list)
            for _repeat in range(options.repeats):
                expected = write(path, day := next(days), form)
                for contender in (with_fundadmin, with_pandas, with_copy):
                    times[contender].append(harness.seconds(contender, path, form))
                check(day, expected)
            ours, pandas, copy = map(min, times.values())
            print(f"{form.name}, 1,000,000 rows, {path.stat().st_size / 1e6:.0f} MB")
            print(f"  fundadmin {ours:.2f} s, pandas {pandas:.2f} s, COPY {copy:.2f} s")
            met += [judged("times pandas", ours / pandas, 2), judged("times COPY", ours / copy, 0.5)]
            large = []
            for _repeat in range(options.large_repeats):
                expected = write(path, day := next(days), form, millions=10)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), django.setup) as process:
                    large.append(process.submit(alone, path, form).result())
                check(day, expected)
            if large:
                taken, peak = min(each[0] for each in large), max(each[1] for each in large)
                print(f"  10,000,000 rows: {taken:.2f} s")
                met += [judged("times 1,000,000 rows", taken / ours, 12), judged("peak GB", peak, 4)]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
