"""A form whose every field stands for a place in a protocol's definition."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from django import forms
from pydantic import ValidationError

from p300.errors import InputError
from p300.protocols.schema import Protocol
from studyserver.web.pages.protocols.editing.notations import Notation

Place = tuple[str | int, ...]
Fields = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    """One field of the form.

    place: where its value goes, or None if it only says which groups apply.
    value: what it held when the form opened. A field left alone keeps this very value, so that
    nothing is rounded or respaced by having been shown.
    """

    place: Place | None
    value: Any
    notation: Notation


@dataclass
class Group:
    """A titled group of fields.

    It applies only while each field in `when` holds one of its values.
    """

    form: "SettingsForm"
    title: str
    when: Mapping[str, Collection[str]]
    note: str = ""
    settings: dict[str, Setting] = field(default_factory=dict)

    def add(
        self,
        name: str,
        label: str,
        notation: Notation,
        value: Any,
        place: Place | None,
        help_text: str = "",
    ) -> None:
        self.settings[name] = Setting(place, value, notation)
        self.form.fields[name] = forms.CharField(
            label=label,
            required=False,
            initial="" if value is None else notation.show(value),
            widget=notation.widget(),
            help_text=f"{help_text} {notation.hint}".strip(),
        )

    def bind(
        self, key: str, label: str, notation: Notation, within: Place, help_text: str = ""
    ) -> None:
        """Add a field for a value that the definition already has."""
        value = part_at(self.form.definition, within)[key]
        self.add(key, label, notation, value, (*within, key), help_text)

    @property
    def shown(self) -> list[forms.BoundField]:
        return [self.form[name] for name in self.settings]

    @property
    def condition(self) -> str:
        return " ".join(f"{name}={','.join(values)}" for name, values in self.when.items())

    @property
    def applies(self) -> bool:
        return all(self.form[name].value() in values for name, values in self.when.items())


class SettingsForm(forms.Form):
    """Puts its values into a copy of `definition`, and shows what `parse` objects to."""

    def __init__(self, definition: Fields, data: Any = None, files: Any = None) -> None:
        super().__init__(data, files, label_suffix="")
        self.definition = definition
        self.groups: list[Group] = []
        self.warnings: list[str] = []

    def group(self, title: str, note: str = "", **when: Collection[str]) -> Group:
        self.groups.append(Group(self, title, when, note))
        return self.groups[-1]

    def clear(self, definition: Fields, values: Fields) -> None:
        """Before the values go in, remove the settings that the user's choices make obsolete."""

    def finish(self, definition: Fields, values: Fields) -> None:
        """After the values are in, make any change that no single field stands for."""

    def parse(self, definition: Fields) -> None:
        """Validate the changed definition with pydantic, and keep the result."""

    def clean(self) -> None:
        settings = {
            name: setting
            for group in self.groups
            if group.applies
            for name, setting in group.settings.items()
        }
        values = {name: self._read(name, setting) for name, setting in settings.items()}
        if self.errors:
            return
        definition = deepcopy(self.definition)
        self.clear(definition, values)
        for name, setting in settings.items():
            if setting.place is not None:
                part_at(definition, setting.place[:-1])[setting.place[-1]] = deepcopy(values[name])
        self.finish(definition, values)
        try:
            self.parse(definition)
        except ValidationError as error:
            self._report(error, settings)

    def _read(self, name: str, setting: Setting) -> Any:
        if name not in self.cleaned_data or isinstance(self.fields[name], forms.FileField):
            return self.cleaned_data.get(name)
        text = self._as_sent(name, self.cleaned_data[name])
        if text == self._as_sent(name, self.fields[name].initial):
            return setting.value
        try:
            must_read = text or isinstance(self.fields[name].widget, forms.Select)
            return setting.notation.read(text) if must_read else setting.notation.blank
        except InputError as error:
            self.add_error(name, str(error))
            return None

    def _as_sent(self, name: str, text: str) -> str:
        """Normalise line ends, which a browser rewrites, and drops from a field of one line."""
        keeps_lines = isinstance(self.fields[name].widget, forms.Textarea)
        return ("\n" if keeps_lines else "").join(text.splitlines()).strip()

    def _report(self, error: ValidationError, settings: dict[str, Setting]) -> None:
        places = {setting.place: name for name, setting in settings.items() if setting.place}
        for problem in error.errors():
            where = problem["loc"]
            if where == ("stages",) and self.errors:
                continue  # With its only stage refused, the list also counts as too short.
            name = next((places[p] for p in places if where[: len(p)] == p), None)
            cause = problem["msg"].removeprefix("Value error, ")
            if name and problem["input"] is None:
                cause = "fill this in"
            elif name and problem["type"] == "string_pattern_mismatch" and "a-z" in cause:
                cause = "use small letters, digits and hyphens"
            elif name and (limit := _limit(problem.get("ctx", {}), settings[name])):
                cause = limit
            self.add_error(name, f"{cause[:1].upper()}{cause[1:]}.")


class PartForm(SettingsForm):
    """Edits one part of a protocol. Once it is valid, `parsed` is the whole changed protocol."""

    parsed: Protocol

    def __init__(self, protocol: Protocol, data: Any = None, files: Any = None) -> None:
        super().__init__(protocol.model_dump(mode="json"), data, files)
        self.protocol = protocol

    def parse(self, definition: Fields) -> None:
        self.parsed = Protocol.model_validate(definition)


def _limit(context: Mapping[str, Any], setting: Setting) -> str | None:
    """Word an exceeded bound in the field's own unit, where p300 would give it in seconds."""
    bounds = {"ge": "at least", "gt": "more than", "le": "at most", "lt": "less than"}
    scale = 1000 if setting.place and str(setting.place[-1]).endswith("_s") else 1
    broken = (
        f"{words} {context[key] * scale:g}" for key, words in bounds.items() if key in context
    )
    return next((f"it must be {bound}" for bound in broken), None)


def part_at(definition: Fields, place: Place) -> Any:
    """The part of a definition at this place, made empty if it is not there yet."""
    part: Any = definition
    for key in place:
        if isinstance(key, str) and part.get(key) is None:
            part[key] = {}
        part = part[key]
    return part
