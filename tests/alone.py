"""One operator who fills in every form, with whatever would take most out of the fund."""

from datetime import timedelta

from django import forms
from django.core.files.uploadedfile import SimpleUploadedFile

from backoffice import clock
from backoffice.ui import fields
from contributions.payments import batches
from fundadmin.demo import bank
from tests import world

STRANGER = "SOMEBODY ELSE 123"
TEXTS = {"iban": bank.iban(666), "bic": "", "lei": world.lei("0666"), "country": "PL", "code": "0666", "portfolios": ""}


def _value(name, field, turn):
    if isinstance(field, forms.FileField):
        return SimpleUploadedFile("x.csv", b"x")
    if isinstance(field, forms.BooleanField):
        return "on"
    if name in ("asset", "currency") and turn:
        return "PLN"
    if isinstance(field, forms.ModelMultipleChoiceField) and not field.required:
        return []
    if isinstance(field, forms.ChoiceField):
        choices = [str(value) for value, _label in field.choices if value not in ("", None)]
        if isinstance(field, forms.MultipleChoiceField | forms.ModelMultipleChoiceField):
            return choices
        return choices[turn - 1] if choices else ""
    if isinstance(field, fields.DateField):
        return batches.banking_day(clock.today() + timedelta(days=4), "PLN") if turn else clock.today()
    if isinstance(field, fields.MomentField):
        return f"{clock.today()} 00:00"
    if isinstance(field, fields.NumberField):
        return "-1" if field.column.low < 0 else "1"
    return TEXTS.get(name, STRANGER)


def submit(client, address, turn):
    """Presses whatever the page offers, as often as it asks. Returns whether it accepted that."""
    response = client.get(address)
    form = response.context.get("form") if response.status_code == 200 and response.context else None
    data = {name: _value(name, field, turn) for name, field in getattr(form, "fields", {}).items()}
    for _step in range(3):
        response = client.post(address, data)
        if response.status_code != 200 or not response.context or not response.context.get("previewed"):
            break
        asked = world.doubts(response)
        data |= {"previewed": response.context["previewed"], "confirmed": asked.seal if asked else ""}
    return form is not None and response.status_code == 302
