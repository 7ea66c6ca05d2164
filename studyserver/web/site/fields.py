"""Fields for numbers. A browser's own number box drops a comma, and turns 62,5 into 625."""

from typing import Any

from django import forms

from p300.errors import InputError
from p300.typed import typed_number


class NumberBox(forms.TextInput):
    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"class": "number-box", "autocomplete": "off"} | (attrs or {}))


class NumberField(forms.FloatField):
    widget = NumberBox

    def to_python(self, value: Any) -> Any:
        if value is None or not str(value).strip():
            return None
        try:
            return typed_number(str(value))
        except InputError as error:
            raise forms.ValidationError(str(error), code="invalid") from error


class WholeNumberField(forms.IntegerField):
    widget = NumberBox
