"""Numbers, amounts and dates as each language writes them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, cast

from django.db.models import Model
from django.utils import dateformat
from django.utils.translation import get_language, gettext, ngettext
from djmoney.money import Money

from rulebook.calendar import WARSAW

NBSP = "\u00a0"


@dataclass(frozen=True)
class Percent:
    value: Decimal


@dataclass(frozen=True)
class Amount:
    """Money whose currency goes without saying."""

    value: Decimal


def pln(amount: Decimal | int) -> Money:
    return Money(amount, "PLN")


def plain(value: Decimal, places: int = 0) -> str:
    """With a decimal point and at least `places` decimals. No digit is ever rounded away."""
    whole, _, fraction = f"{value if value else abs(value):f}".partition(".")
    fraction = fraction.rstrip("0").ljust(places, "0")
    return f"{whole}.{fraction}" if fraction else whole


def in_polish() -> bool:
    return (get_language() or "").startswith("pl")


def number(value: Decimal | int, places: int = 0) -> str:
    written = f"{Decimal(plain(Decimal(value), places)):,f}".replace("-", "−")
    return written.replace(",", NBSP).replace(".", ",") if in_polish() else written


def text(value: Any) -> str:
    match value:
        case None:
            return ""
        case str():
            return value
        case bool():
            return gettext("Yes") if value else gettext("No")
        case Money():
            return f"{number(value.amount, 2)}{NBSP}{value.currency.code}"
        case Amount():
            return number(value.value, 2)
        case Percent():
            return f"{number(value.value)}%"
        case Decimal() | int():
            return number(value)
        case datetime():
            local = value.astimezone(WARSAW)
            return f"{text(local.date())}, {local:%H:%M}"
        case date():
            return f"{value:%d.%m.%Y}" if in_polish() else dateformat.format(value, "j M Y").replace(" ", NBSP)
        case time():
            return f"{value:%H:%M}"
    return str(value)


def inert(cell: str) -> str:
    """Text for a CSV file, which no spreadsheet will take for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


class Filled(str):
    """Text that remembers its message and values, so that it can be stored as a phrase or written another way."""

    message: str
    values: dict[str, Any]
    forms: tuple[str, str] | None = None
    """The English singular and plural, where it words a count."""

    def __str__(self) -> str:
        return self


def fill(message: Any, /, **values: Any) -> str:
    """Puts formatted values into a translated message's `{placeholders}`."""
    message = str(message)
    if isinstance(message, Filled) and not values:
        return message
    filled = Filled(message.format(**{name: text(value) for name, value in values.items()}) if values else message)
    filled.message, filled.values = message, values
    return filled


def counted(singular: str, plural: str, /, **values: Any) -> str:
    """Translates and fills the form that `count` takes. Stored as a phrase, it keeps both."""
    filled = cast(Filled, fill(ngettext(singular, plural, values["count"]), **values))
    filled.forms = singular, plural
    return filled


def joined_text(parts: Iterable[Any], separator: str) -> Filled:
    named = {f"v{index}": part for index, part in enumerate(parts)}
    return cast(Filled, fill(separator.join(f"{{{name}}}" for name in named), **named))


def plainly(value: Any) -> str:
    """Filled text, or one value, as commands and the API write it: ISO dates, decimal points, no grouping."""
    match value:
        case Filled() if value.values:
            return value.message.format(**{name: plainly(each) for name, each in value.values.items()})
        case Model():
            return plainly(str(value))
        case Money():
            return f"{plain(value.amount, 2)} {value.currency.code}"
        case Amount():
            return plain(value.value, 2)
        case Percent():
            return f"{plain(value.value)}%"
        case Decimal() | int() if not isinstance(value, bool):
            return plain(Decimal(value))
        case datetime():
            return f"{value.astimezone(WARSAW):%Y-%m-%d %H:%M}"
        case date():
            return value.isoformat()
    return text(value)
