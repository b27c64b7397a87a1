"""Messages that are stored now and read later, each reader in their own language."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext
from djmoney.money import Money

from backoffice.formats import fill

Phrase = dict[str, Any]


def _pack(value: Any) -> list[Any]:
    match value:
        case Money():
            return ["money", str(value.amount), value.currency.code]
        case datetime():
            return ["datetime", value.isoformat()]
        case date():
            return ["date", value.isoformat()]
        case Decimal() | int():
            return ["number", str(value)]
        case dict():
            return ["phrase", value]
    return ["text", str(value)]


def phrase(message: str, /, **values: Any) -> Phrase:
    """`message` is marked with gettext_noop; a value may be a phrase itself."""
    return {"message": message, "values": {name: _pack(value) for name, value in values.items()}}


def say(stored: Phrase) -> str:
    readers: dict[str, Any] = {
        "money": Money,
        "datetime": datetime.fromisoformat,
        "date": date.fromisoformat,
        "number": Decimal,
        "phrase": say,
        "text": str,
    }
    values = {name: readers[kind](*parts) for name, (kind, *parts) in stored["values"].items()}
    return fill(gettext(stored["message"]), **values)
