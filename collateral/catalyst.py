"""Closing prices from GPW Catalyst's daily workbook, as it is published."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import workbook
from backoffice.intake.columns import TYPED, Options, excerpt, fold
from backoffice.intake.report import Report
from backoffice.intake.sheet import Sheet, of_rows

_BONDS, _COVER = "instrumenty", "statystyka"
_ISIN = re.compile("[A-Z]{2}[A-Z0-9]{9}[0-9]")
_HEADINGS = {"isin": "kodisin", "close": "kurszamkniecia", "trades": "liczbatransakcji", "turnover": "wartoscobrotu"}
"""Each is written down several rows. The first turnover is the session's, the second that of block trades."""
_Rows = Mapping[int, Mapping[int, str]]


def _sheets(data: bytes) -> dict[str, _Rows]:
    found = workbook.sheets_named(data, (_BONDS, _COVER)) if workbook.is_workbook(data) else {}
    cover = " ".join(cell for row in found.get(_COVER, {}).values() for cell in row.values())
    return found if "CATALYST" in cover.upper() and _BONDS in found else {}


def recognises(data: bytes) -> bool:
    with suppress(Refusal):
        return bool(_sheets(data))
    return False


def _day(cover: _Rows) -> str:
    for row in cover.values():
        for cell in row.values():
            if dated := re.fullmatch(r"(\d{4})[.-](\d\d)[.-](\d\d)( 00:00(:00)?)?", cell.strip().lstrip(TYPED)):
                return "-".join(dated.groups()[:3])
    raise Refusal(_("Catalyst's workbook does not give its day on the sheet “{name}”."), name=_COVER)


def _columns(rows: _Rows) -> dict[str, int]:
    written: dict[int, str] = {}
    for row in rows.values():
        if any(_ISIN.fullmatch(cell.strip()) for cell in row.values()):
            break
        for column, cell in row.items():
            written[column] = written.get(column, "") + fold(cell)
    found = {name: [column for column in sorted(written) if key in written[column]] for name, key in _HEADINGS.items()}
    if lacking := [name for name, columns in found.items() if not columns]:
        raise Refusal(_("The header lacks these columns: {names}."), names=", ".join(lacking))
    return {name: columns[0] for name, columns in found.items()}


def _number(cell: str) -> Decimal:
    """A dash stands for none."""
    written = re.sub(rf"[\s{TYPED}]", "", cell).replace(",", ".")
    if not (number := Decimal(written) if written.strip("-") else Decimal(0)).is_finite():
        raise InvalidOperation
    return number


def read(data: bytes, options: Options, report: Report) -> Sheet | None:
    """A market without trades repeats an old price, so only one that traded counts: the busier, if several did."""
    if not (sheets := _sheets(data)):
        return None
    day, columns = _day(sheets[_COVER]), _columns(sheets[_BONDS])
    best: dict[str, tuple[Decimal, int, Decimal]] = {}
    for number, row in sheets[_BONDS].items():
        if not _ISIN.fullmatch(isin := row.get(columns["isin"], "").strip()):
            continue
        cells = [row.get(columns[name], "") for name in ("trades", "turnover", "close")]
        try:
            trades, turnover, close = map(_number, cells)
        except InvalidOperation:
            report.problem(
                number,
                "",
                _("Trades, turnover and closing price must be numbers: {cells}."),
                cells=excerpt(", ".join(cells)),
            )
            continue
        if trades and close and (isin not in best or turnover > best[isin][0]):
            best[isin] = turnover, number, close
    report.read_as(_("Format"), fill(_("GPW Catalyst's daily workbook")))
    report.note(
        _("Bonds that did not trade get no price. Catalyst's accrued interest is for a later day, and is not stored.")
    )
    rows = sorted((number, (day, isin, f"{TYPED}{close:f}")) for isin, (_turnover, number, close) in best.items())
    return replace(of_rows(["date", "isin", "price_percent"], rows), lists_others=True)
