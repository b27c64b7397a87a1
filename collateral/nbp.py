"""The National Bank of Poland's table A, in each form that NBP publishes it. Only EUR is read."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import decoding, delimited, limits, markup, telling, workbook
from backoffice.intake.columns import TYPED, Column, Options, day, fold
from backoffice.intake.report import Report
from backoffice.intake.sheet import NoHeader, Sheet, of_rows

_ARCHIVE = [day(), Column("rate", aliases=("1EUR",))]
_FOOTER = ("kodiso", "nazwawaluty", "liczbajednostek")


def recognises(data: bytes) -> bool:
    head = data[:20_000].replace(b"\0", b"")
    if not workbook.is_workbook(data):
        if re.search(rb'<tabela_kursow|<(ArrayOf)?ExchangeRates|"effectiveDate"', head):
            return True
        if not re.search(rb"(?i)1 ?EUR", head):
            return False
    with suppress(Refusal):
        return any(
            {"data", "1eur"} <= {fold(cell or "") for cell in row} for row in telling.first_rows(data, Options())
        )
    return False


def read(data: bytes, options: Options, report: Report) -> Sheet | None:
    if markup.is_xml(data) and not workbook.is_workbook(data):
        found = list(_from_xml(markup.parse(data)))
    elif re.match(rb"\s*[\[{]", data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")):
        found = _from_json(data)
    else:
        return _archive(data, options, report)
    if not found:
        raise Refusal(_("This is not NBP's table A, or it has no mid rate for EUR."))
    report.read_as(_("Format"), fill(_("NBP table A")))
    rows = [(dated, "EUR", rate and TYPED + rate.strip().replace(",", ".")) for dated, rate in found]
    return of_rows(["date", "currency", "rate"], enumerate(rows, 1))


def _from_xml(root: Any) -> Iterator[tuple[str | None, str | None]]:
    for table in root.iter("tabela_kursow"):
        for item in table.iter("pozycja"):
            if item.findtext("kod_waluty", "").strip() == "EUR" and item.find("kurs_sredni") is not None:
                if item.findtext("przelicznik", "1").strip() != "1":
                    raise Refusal(_("The EUR rate is not given for one unit."))
                yield table.findtext("data_publikacji"), item.findtext("kurs_sredni")
    for table in (*root.iter("ExchangeRatesTable"), *root.iter("ExchangeRatesSeries")):
        for rate in table.iter("Rate"):
            if (rate.findtext("Code") or table.findtext("Code", "")).strip() == "EUR" and rate.find("Mid") is not None:
                yield rate.findtext("EffectiveDate") or table.findtext("EffectiveDate"), rate.findtext("Mid")


def _from_json(data: bytes) -> list[tuple[str | None, str | None]]:
    limits.check_size(len(data), limits.DOCUMENT_BYTES)
    try:
        answer = json.loads(decoding.to_utf8(data)[0], parse_float=Decimal)
        return [
            (str(rate.get("effectiveDate") or table["effectiveDate"]), str(rate["mid"]))
            for table in (answer if isinstance(answer, list) else [answer])
            for rate in table["rates"]
            if (rate.get("code") or table.get("code")) == "EUR" and "mid" in rate
        ]
    except (ValueError, KeyError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise Refusal(_("The JSON is damaged, or is not an answer of NBP's API.")) from None


def _archive(data: bytes, options: Options, report: Report) -> Sheet | None:
    """The yearly archive: a column for each currency, a row of names under the header, and a footer."""
    is_workbook, scratch = workbook.is_workbook(data), Report()
    if not is_workbook and not re.search(rb"(?i)1 ?EUR", data[:20_000].replace(b"\0", b"")):
        return None
    try:
        reader = workbook if is_workbook else delimited
        sheet = reader.read(data, _ARCHIVE, options, scratch, limits.ORDINARY_ROWS)
    except NoHeader:
        return None
    finally:
        report.problems, report.problem_count = scratch.problems, scratch.problem_count
    if fold(sheet.headings["rate"]) != "1eur":
        report.problems, report.problem_count = [], 0
        return None
    report.read_as(_("Format"), fill(_("NBP table A, yearly archive")))
    report.understood += scratch.understood
    report.warnings += scratch.warnings
    labels = [
        fold(dated or "") in _FOOTER or (not fold(dated or "") and fold(rate or "") in ("", "euro"))
        for dated, rate in sheet.cells.select("date", "rate").iter_rows()
    ]
    rates = sheet.cells.filter(~pl.Series(labels, dtype=pl.Boolean))
    # NBP never groups thousands, so whichever separator a rate has is its decimal mark.
    rate = TYPED + pl.col("rate").cast(pl.String).str.strip_chars_start(TYPED).str.replace(",", ".", literal=True)
    return replace(sheet, cells=rates.with_columns(rate=rate, currency=pl.lit("EUR")))
