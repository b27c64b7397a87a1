"""Values and messages that are stored now and read later, each reader in their own language."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django.apps import apps
from django.db.models import Model
from django.utils.functional import Promise
from django.utils.translation import gettext, override
from djmoney.money import Money

from backoffice.formats import Amount, Filled, Percent, counted, fill, joined_text

Phrase = dict[str, Any]


def in_english() -> AbstractContextManager[None]:
    """Messages are their own English, so text that is filled in here can be stored as a phrase."""
    return override("en")


def _pack(value: Any) -> list[Any]:
    match value:
        case Money():
            return ["money", str(value.amount), value.currency.code]
        case datetime():
            return ["datetime", value.isoformat()]
        case date():
            return ["date", value.isoformat()]
        case time():
            return ["time", value.isoformat()]
        case Amount():
            return ["amount", str(value.value)]
        case Percent():
            return ["percent", str(value.value)]
        case Filled() if value.forms:
            return ["phrase", phrase(value.forms[1], **value.values) | {"singular": value.forms[0]}]
        case Filled():
            return ["phrase", phrase(value.message.replace("\0", ""), **value.values)]
        case Promise():
            with in_english():
                return ["phrase", phrase(str(value))]
        case None | int() | list():
            return ["plain", value]
        case Model():
            return ["row", value._meta.label, value.pk]
        case Decimal():
            return ["number", str(value)]
        case dict():
            return ["phrase", value]
    return ["text", str(value).replace("\0", "")]


def pack(values: dict[str, Any]) -> dict[str, Any]:
    """Typed values as JSON."""
    return {name: _pack(value) for name, value in values.items()}


def unpack(packed: dict[str, Any]) -> dict[str, Any]:
    return {name: recall(kept) for name, kept in packed.items()}


def keep(value: Any) -> list[Any]:
    """One value as JSON, to be shown later. A row is kept as its name."""
    if isinstance(value, Model):
        with in_english():
            value = str(value)
    return _pack(value)


def recall(kept: list[Any]) -> Any:
    return _READERS[kept[0]](*kept[1:])


def phrase(message: str, /, **values: Any) -> Phrase:
    """`message` is marked with gettext_noop; a value may be a phrase itself."""
    return {"message": message, "values": {name: keep(value) for name, value in values.items()}}


def joined(values: Iterable[Any], separator: str = ", ") -> Phrase:
    text = joined_text(values, separator)
    return phrase(text.message, **text.values)


def say(stored: Phrase) -> str:
    values = unpack(stored["values"])
    if singular := stored.get("singular"):
        return counted(singular, stored["message"], **values)
    return fill(gettext(stored["message"]), **values)


_READERS: dict[str, Any] = {
    "money": Money,
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "time": time.fromisoformat,
    "amount": lambda value: Amount(Decimal(value)),
    "percent": lambda value: Percent(Decimal(value)),
    "number": Decimal,
    "plain": lambda value: value,
    "row": lambda label, pk: apps.get_model(label)._base_manager.get(pk=pk),
    "phrase": say,
    "text": str,
}
