"""Dates and times as people write them. Day-month order is decided for a whole column, and never guessed."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import TypeVar

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake.columns import clean, excerpt, fold
from rulebook.calendar import WARSAW

_Parsed = TypeVar("_Parsed", date, datetime)

FIRST_YEAR, LAST_YEAR = 1990, 2099
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_MONTH_NAMES = (
    "january jan styczen stycznia sty i",
    "february feb luty lutego lut ii",
    "march mar marzec marca iii",
    "april apr kwiecien kwietnia kwi iv",
    "may maj maja v",
    "june jun czerwiec czerwca cze vi",
    "july jul lipiec lipca lip vii",
    "august aug sierpien sierpnia sie viii",
    "september sep sept wrzesien wrzesnia wrz ix",
    "october oct pazdziernik pazdziernika paz x",
    "november nov listopad listopada lis xi",
    "december dec grudzien grudnia gru xii",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = r"(?i)^(mon|tue|wed|thu|fri|sat|sun|pon|wto|śro|czw|pią|sob|nie)\w*\.?,? "
_CLOCK = r"([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,]([0-9]{1,9}))?)? ?([AaPp][Mm])?"
_STAMP = re.compile(rf"(.+?),?[ T]{_CLOCK} ?(Z|UTC|[+-][0-9]{{2}}(?::?[0-9]{{2}})?)?")
_EITHER_ORDER = re.compile(r"([0-9]{1,2})([/-])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})")


def _not_a_date(cell: str) -> Refusal:
    return Refusal(_("“{cell}” is not a date. Write it like 2025-07-31."), cell=excerpt(cell))


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    written = re.sub(r" ?r\.?$", "", re.sub(_WEEKDAY, "", clean(cell[:100])))
    stamp = _STAMP.fullmatch(written)
    return (stamp[1], stamp) if stamp else (written, None)


def evident_order(cells: Iterable[str]) -> str:
    """ "dmy" or "mdy", whichever more cells prove, so that the others are refused; "" if none proves either."""
    votes = Counter[str]()
    for cell in cells:
        if parts := _EITHER_ORDER.fullmatch(_split(cell)[0]):
            votes.update(order for order, part in (("dmy", parts[1]), ("mdy", parts[3])) if int(part) > 12)
    return max(sorted(votes), key=lambda order: votes[order], default="")


def _parts(written: str, order: str) -> tuple[str, str | int, str] | None:
    """Year, month and day."""
    if found := re.fullmatch(r"([0-9]{4})[-./ ]([0-9]{1,2})[-./ ]([0-9]{1,2})", written):
        return found[1], found[2], found[3]
    if found := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", written):
        return found[1], found[2], found[3]
    if found := re.fullmatch(r"([0-9]{1,2})\. ?([0-9]{1,2})\. ?([0-9]{4}|[0-9]{2})\.?", written):
        return found[3], found[2], found[1]
    if found := _EITHER_ORDER.fullmatch(written):
        first, second = found[1], found[3]
        order = order or evident_order([written])
        return (found[4], first, second) if order == "mdy" else (found[4], second, first)
    day, month, year = r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th)?", r"(?P<m>[^\W\d_]+)", r"(?P<y>[0-9]{4}|[0-9]{2})"
    for shape in ((day, month, year), (month, day, year), (r"(?P<y>[0-9]{4})", month, day)):
        if (found := re.fullmatch("[-./, ]*".join(shape), written)) and fold(found["m"]) in _MONTHS:
            return found["y"], _MONTHS[fold(found["m"])], found["d"]
    return None


def _in_doubt(written: str) -> bool:
    either = _EITHER_ORDER.fullmatch(written)
    return either is not None and int(either[1]) != int(either[3]) and not evident_order([written])


def _day(written: str, cell: str, order: str) -> date:
    either = _EITHER_ORDER.fullmatch(written)
    if not order and _in_doubt(written):
        raise Refusal(
            _(
                "“{cell}” is ambiguous: nothing shows whether the day or the month comes first. Write it like "
                "2025-07-31, or state the file's order (--dates dmy or --dates mdy)."
            ),
            cell=excerpt(cell),
        )
    if either and order and min(int(either[1]), int(either[3])) <= 12 and evident_order([written]) not in ("", order):
        raise Refusal(_("“{cell}” has its day and month in another order than this column."), cell=excerpt(cell))
    try:
        if re.fullmatch(r"[0-9]{5}", written):
            day = _SPREADSHEET_EPOCH + timedelta(days=int(written))
        elif parts := _parts(written, order):
            day = date(int(parts[0]) + (2000 if len(parts[0]) == 2 else 0), int(parts[1]), int(parts[2]))
        else:
            raise _not_a_date(cell)
    except ValueError:
        raise _not_a_date(cell) from None
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise Refusal(
            _("“{cell}” is outside the years {first} to {last}."),
            cell=excerpt(cell),
            first=str(FIRST_YEAR),
            last=str(LAST_YEAR),
        )
    return day


def _clock(cell: str, hour: str, minute: str, second: str | None, fraction: str | None, half: str | None) -> time:
    hours = int(hour) % 12 + (12 if half.lower() == "pm" else 0) if half and int(hour) <= 12 else int(hour)
    try:
        return time(hours, int(minute), int(second or 0), int((fraction or "").ljust(6, "0")[:6]))
    except ValueError:
        raise Refusal(_("“{cell}” is not a time. Write it like 08:30."), cell=excerpt(cell)) from None


def parse_date(cell: str, order: str = "") -> date:
    written, stamp = _split(cell)
    if stamp and _clock(cell, *stamp.groups()[1:6]) != time.min:
        raise Refusal(_("“{cell}” has a time of day, but a date alone is needed."), cell=excerpt(cell))
    return _day(re.sub(r"^([0-9]{5}|[0-9]{8})[.,]0+$", r"\1", written), cell, order)


def parse_lone(parse: Callable[[str, str], _Parsed], cell: str) -> _Parsed:
    """A date or moment on its own, as typed into a form, where no order can be stated."""
    if _in_doubt(_split(cell)[0]):
        raise Refusal(_("“{cell}” is ambiguous. Write the date like 2025-07-31."), cell=excerpt(cell))
    return parse(cell, "")


def parse_time(cell: str) -> time:
    found = re.fullmatch(_CLOCK, re.sub(r"^([0-9]{1,2})\.([0-9]{2})$", r"\1:\2", clean(cell)))
    if not found or int(found[3] or 0):
        raise Refusal(_("“{cell}” is not a time. Write it like 08:30."), cell=excerpt(cell))
    return _clock(cell, *found.groups())


def parse_datetime(cell: str, order: str = "") -> datetime:
    """Warsaw time unless the cell gives an offset."""
    written, stamp = _split(cell)
    if serial := re.fullmatch(r"([0-9]{5})[.,]([0-9]{1,17})", written):
        seconds = round(int(serial[2]) * 86400 / 10 ** len(serial[2]))
        local = datetime.combine(_day(serial[1], cell, order), time.min) + timedelta(seconds=seconds)
    elif stamp is None:
        _day(written, cell, order)
        raise Refusal(_("“{cell}” has no time of day. Write it like 2025-07-31 08:15."), cell=excerpt(cell))
    else:
        local = datetime.combine(_day(written, cell, order), _clock(cell, *stamp.groups()[1:6]))
        if stamp[7]:
            try:
                return datetime.fromisoformat(local.isoformat() + stamp[7].replace("UTC", "Z")).astimezone(UTC)
            except ValueError:
                raise _not_a_date(cell) from None
    if local.replace(tzinfo=WARSAW).utcoffset() != local.replace(tzinfo=WARSAW, fold=1).utcoffset():
        raise Refusal(
            _("“{cell}” is skipped or repeated when the clocks change. Add its offset, such as +01:00."),
            cell=excerpt(cell),
        )
    return local.replace(tzinfo=WARSAW).astimezone(UTC)
