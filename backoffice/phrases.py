"""Values and messages that are stored now and read later, each reader in their own language."""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from django.apps import apps
from django.db.models import Model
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
        case None | int() | list():
            return ["plain", value]
        case Model():
            return ["row", value._meta.label, value.pk]
        case Decimal():
            return ["number", str(value)]
        case dict():
            return ["phrase", value]
    return ["text", str(value)]


def pack(values: dict[str, Any]) -> dict[str, Any]:
    """Typed values as JSON."""
    return {name: _pack(value) for name, value in values.items()}


def unpack(packed: dict[str, Any]) -> dict[str, Any]:
    return {name: _READERS[kind](*parts) for name, (kind, *parts) in packed.items()}


def phrase(message: str, /, **values: Any) -> Phrase:
    """`message` is marked with gettext_noop; a value may be a phrase itself."""
    named = {name: str(value) if isinstance(value, Model) else value for name, value in values.items()}
    return {"message": message, "values": pack(named)}


def say(stored: Phrase) -> str:
    return fill(gettext(stored["message"]), **unpack(stored["values"]))


_READERS: dict[str, Any] = {
    "money": Money,
    "datetime": datetime.fromisoformat,
    "date": date.fromisoformat,
    "number": Decimal,
    "plain": lambda value: value,
    "row": lambda label, pk: apps.get_model(label)._base_manager.get(pk=pk),
    "phrase": say,
    "text": str,
}
