"""Fields that only some cases need. They are not marked optional; their help says when, and the service checks."""

from django import forms

from backoffice.ui import fields


class _Conditional(forms.Field):
    def validate(self, value: object) -> None:
        if value not in self.empty_values:
            super().validate(value)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, object]:
        return super().widget_attrs(widget) | {"aria-required": "false"}


class _Select(forms.Select):
    def use_required_attribute(self, initial: object) -> bool:
        return False


class _Input(forms.TextInput):
    def use_required_attribute(self, initial: object) -> bool:
        return False


class ConditionalChoice(_Conditional, forms.TypedChoiceField):
    widget = _Select


class ConditionalText(_Conditional, fields.TextField):
    widget = _Input
