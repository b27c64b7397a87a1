"""Form fields that take the same spellings as files do."""

import re
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.utils.translation import gettext_lazy as _

from backoffice import formats
from backoffice.commands import file_text
from backoffice.errors import Refusal
from backoffice.intake import dates
from backoffice.intake.columns import Column, clean
from backoffice.intake.numbers import parse_number
from backoffice.intake.table import parse_text


class ParsedField(forms.Field):
    placeholder: Any = ""

    def parse(self, cell: str) -> Any:
        raise NotImplementedError

    def to_python(self, value: Any) -> Any:
        if value is None or not clean(str(value)):
            return None
        try:
            return self.parse(str(value))
        except Refusal as refusal:
            raise forms.ValidationError(str(refusal).replace("%", "%%"), params={"": ""}) from None

    def prepare_value(self, value: Any) -> Any:
        return f"{value:%H:%M}" if isinstance(value, time) else file_text(value)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"placeholder": self.placeholder, "autocomplete": "off"}


class _Dated(ParsedField):
    """The page's script adds a calendar to it."""

    def prepare_value(self, value: Any) -> Any:
        written = super().prepare_value(value)
        if isinstance(value, date) and formats.in_polish():
            return re.sub(r"^(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", written)
        return written

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return super().widget_attrs(widget) | {"data-date": True}


class DateField(_Dated):
    placeholder = _("YYYY-MM-DD")

    def parse(self, cell: str) -> date:
        return dates.parse_lone(dates.parse_date, cell)


class MomentField(_Dated):
    placeholder = _("YYYY-MM-DD hh:mm")

    def parse(self, cell: str) -> datetime:
        return dates.parse_lone(dates.parse_datetime, cell)


class TimeField(ParsedField):
    placeholder = _("hh:mm")

    def parse(self, cell: str) -> time:
        return dates.parse_time(cell)


class NumberField(ParsedField):
    def __init__(
        self,
        *,
        places: int = 2,
        low: Decimal | int = 0,
        high: Decimal | int = 10**13,
        units: tuple[str, ...] = ("PLN",),
        **options: Any,
    ) -> None:
        self.column = Column("", "number", places=places, low=low, high=high, units=units)
        super().__init__(**options)

    def parse(self, cell: str) -> Decimal:
        return parse_number(cell, self.column)

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, Decimal):
            return value
        written = formats.plain(value, 2 if self.column.places == 2 else 0)
        return f"{written}0" if len(written.partition(".")[2]) == 3 else written

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {"inputmode": "decimal", "autocomplete": "off", "class": "number"}


class AmountField(NumberField):
    """At least one grosz."""

    def __init__(self, **options: Any) -> None:
        super().__init__(low=Decimal("0.01"), **options)


class TextField(ParsedField):
    def __init__(self, *, check: Callable[[str], str] | None = None, max_length: int = 200, **options: Any) -> None:
        self.column = Column("", check=check, max_length=max_length)
        super().__init__(**options)

    def parse(self, cell: str) -> str:
        return parse_text(cell, self.column)

    def to_python(self, value: Any) -> str:
        return super().to_python(value) or ""


class _FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    """One file or several, always as a list."""

    widget = _FilesInput

    def clean(self, data: object, initial: object = None) -> list[UploadedFile]:
        sent = data if isinstance(data, list) and data else [data or None]
        return [forms.FileField.clean(self, each, initial) for each in sent]


def long_text(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(label=label, max_length=5000, widget=forms.Textarea({"rows": 3}), **options)
