"""Mixins for forms: one keeps two editors apart, and one asks before it takes doubtful input."""

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from django import forms
from django.utils.crypto import salted_hmac
from django.utils.formats import date_format

Doubt = tuple[str | None, str]
"""A field's name, or None for the whole form, and a sentence on what is odd."""


def stamp_of(value: object) -> str:
    """A short hash that tells whether a value has changed, and gives nothing of it away."""
    return salted_hmac("form", json.dumps(value, default=str), algorithm="sha256").hexdigest()[:12]


class EditsStored(forms.BaseForm):
    """Refuses to save over a change that someone made after this copy of the form was opened.

    Give it the stored values as `initial` or `instance`, on a POST too, in an `exclusive` page.
    Each field that has changed says what it holds now. Sending the form again then saves.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        editable = [name for name, field in self.fields.items() if not field.disabled]
        self._stored = {name: self.initial[name] for name in editable if name in self.initial}
        now = " ".join(f"{name}:{stamp_of(value)}" for name, value in self._stored.items())
        self.fields["seen"] = forms.CharField(widget=forms.HiddenInput, required=False, initial=now)
        self._seen = str(self.data.get(self.add_prefix("seen"), "")).split()
        if self.is_bound:
            self.data = _with(self.data, self.add_prefix("seen"), now)

    def full_clean(self) -> None:
        super().full_clean()
        if not self.is_bound:
            return
        self.cleaned_data.pop("seen", None)
        seen = {name: stamp for name, _, stamp in (one.partition(":") for one in self._seen)}
        changed = [
            name
            for name, value in self._stored.items()
            if name in self.fields and seen.get(name, stamp_of(value)) != stamp_of(value)
        ]
        for name in changed:
            self.add_error(name, f"Someone else has saved this as {self._in_words(name)}.")
        if changed:
            self.add_error(
                None,
                "Nothing was saved, because this was changed after you opened the page. Take over "
                "what you want to keep of the marked changes, and save again.",
            )

    def _in_words(self, name: str) -> str:
        field, value = self.fields[name], self[name].initial
        if isinstance(field, forms.BooleanField):
            return "ticked" if value else "not ticked"
        labels = {str(key): label for key, label in getattr(field, "choices", ())}
        shown = labels.get(str(value), field.prepare_value(value))
        if isinstance(shown, datetime):
            shown = date_format(shown, "j M Y, H:i")
        return "empty" if value in field.empty_values else f"“{shown}”"


class Questioning(forms.BaseForm):
    """Asks for a tick before it takes input that is possible but unlikely.

    The tick holds for the doubts that were shown with it, and for no new one.
    """

    def doubts(self) -> Iterable[Doubt]:
        """What is odd about `cleaned_data`. It is asked only if the form has no error."""
        return ()

    def full_clean(self) -> None:
        super().full_clean()
        if not self.is_bound or self.errors:
            return
        doubts = list(self.doubts())
        stamp = stamp_of(doubts)
        if not doubts or self.data.get(self.add_prefix("confirmed")) == stamp:
            return
        self.data = _with(self.data, self.add_prefix("confirmed"), "")
        self.fields["confirmed"] = forms.BooleanField(
            label="I have checked what is marked above, and it is right",
            label_suffix="",
            required=False,
            widget=forms.CheckboxInput({"value": stamp}),
        )
        for field, sentence in doubts:
            self.add_error(field, sentence)
        self.add_error(None, "Nothing is saved yet. Correct this, or tick the box at the end.")


def _with(data: Any, name: str, value: str) -> Any:
    changed = data.copy()
    changed[name] = value
    return changed
