"""What every format of workbook is read into, and how a stored number becomes text."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import limits
from backoffice.intake.columns import TYPED

Cell = tuple[int, int, str]
"""Its row from 1, its column from 0, and its text, which is never empty."""
SCHEMA = {"row": pl.UInt32, "column": pl.UInt32, "text": pl.String}
FAULT = "\ue001"
"""Marks a cell without a value: before an error such as #N/A, or alone for a formula that was never worked out."""
DAYS_TO_1904 = 1462
LONGEST = 5001
"""More than any column takes, so a text that is cut here is still refused."""

_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)')
_FOREIGN = re.compile(r"(?i)€|£|\$|\b(?:EUR|USD|CHF|GBP|CZK|HUF|SEK|NOK|DKK|JPY)\b")
_SCALED = re.compile(r"(?i)\b(?:tys|mln|mld)\b")
_NOISE = ((Decimal("0.01"), Decimal("2e-6")), (Decimal("1e-6"), Decimal("1e-9")))
"""Each step, and how far from it subtracting large amounts may leave a result."""


@dataclass(frozen=True)
class Page:
    name: str
    cells: Callable[[], Iterable[Cell]]
    """Row by row."""
    hidden: bool = False
    from_1904: bool = False
    caption: str = ""
    """Text that stands above it, outside its cells."""
    at_once: Callable[[int], pl.DataFrame | None] = lambda last_row: None
    """The same cells as a frame, where the format has a quicker way."""


def damaged() -> Refusal:
    return Refusal(_("The workbook is damaged or cut short. Open it in a spreadsheet and save it again."))


def check_count(cells: int) -> None:
    """For the formats whose cells are all held in memory."""
    if cells > limits.LISTED_CELLS:
        raise Refusal(
            _("The workbook has more than the limit of {limit} cells. Save it as XLSX or CSV."),
            limit=limits.LISTED_CELLS,
        )


@lru_cache(1024)
def meaning(number_format: str) -> str:
    """What a format does to a number's value: "%", "date", the zeros that pad it, a space and a unit, or nothing."""
    shown = _LITERALS.sub("", number_format[:255]).partition(";")[0].strip()
    if "%" in shown:
        return "%"
    if re.search("(?i)[dmyhs]", shown) and not re.search("[#?]", shown):
        return "date"
    words = re.sub(r'\[\$|[_*].|[\\"]', "", number_format[:255].partition(";")[0])
    # A comma after the digits divides what is shown, so the stored number is in whole units.
    if unit := (None if re.search("[0#],(?![0#])", shown) else _SCALED.search(words)) or _FOREIGN.search(words):
        return f" {unit[0]}"
    return shown if re.fullmatch("00+", shown) else ""


def _exact(value: float) -> Decimal:
    """A spreadsheet keeps 15 digits. Noise fills them all, so a number that someone typed is never moved."""
    number = Decimal(f"{value:.15g}")
    if len(number.as_tuple().digits) > 12 and abs(number) < 10**13:
        for step, tolerance in _NOISE:
            if abs(number - (near := number.quantize(step))) <= tolerance:
                return near.normalize() + 0
    return number


def spelled(value: float, means: str = "", from_1904: bool = False) -> str:
    if not math.isfinite(value):
        return f"{FAULT}#NUM!"
    if means == "date" and 0 <= value < 10**6:
        moment = _EPOCH + timedelta(DAYS_TO_1904 * from_1904, round(value * 86400))
        return moment.time().isoformat() if value < 1 else moment.isoformat(" ")
    if means == "%":
        return f"{TYPED}{_exact(value * 100):f}%"
    number = _exact(value)
    if means.startswith("0") and number == number.to_integral_value():
        return f"{TYPED}{number:0{len(means)}f}"
    return f"{TYPED}{number:f}{means if means.startswith(' ') else ''}"


def iso_moment(written: str) -> str:
    """To the nearest second, as for a date that is stored as a number."""
    try:
        return (datetime.fromisoformat(written) + timedelta(milliseconds=500)).replace(microsecond=0).isoformat(" ")
    except (ValueError, OverflowError):
        return written
