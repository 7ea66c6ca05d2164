"""Fields for numbers and dates. A browser's number box drops a comma, turning 62,5 into 625."""

from datetime import date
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


class DayField(forms.DateField):
    """A date. A browser takes a year typed as 26 for the year 26, so that is refused."""

    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")

    def validate(self, value: date | None) -> None:
        super().validate(value)
        if value and not 1900 <= value.year <= 2199:
            raise forms.ValidationError(
                f"That is in the year {value.year}. Give all four digits, from 1900 to 2199."
            )
