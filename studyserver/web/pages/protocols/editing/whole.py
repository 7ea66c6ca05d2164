"""Forms that take a whole protocol, or take a part out of one."""

import re
from typing import Any

from django import forms

from p300.errors import InputError
from p300.protocols.plan import try_planning
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.schema import MAX_PROTOCOL_BYTES, Protocol, parse_protocol
from p300.recordings.text import decode_text
from studyserver.access.studies.models import Study
from studyserver.core.capped import Cap
from studyserver.web.pages.protocols.editing import notations as n
from studyserver.web.pages.protocols.editing.base import Fields, PartForm

PROTOCOL_CAP = Cap(memory_mib=1024, seconds=20)


def _parse_checked(source: str) -> Protocol:
    PROTOCOL_CAP.call(try_planning, source)
    return parse_protocol(source)


class StartForm(forms.Form):
    """Starts a protocol from a preset or a file.

    A name that is taken gets a number, so that no protocol becomes another's version.
    """

    preset = forms.ChoiceField(required=False, choices=lambda: [(p, p) for p in preset_names()])
    file = forms.FileField(
        label="Protocol file", required=False, help_text="JSON, of at most 1 MiB."
    )
    parsed: Protocol

    def __init__(self, study: Study, data: Any = None, files: Any = None) -> None:
        super().__init__(data, files)
        self.study = study

    def clean(self) -> None:
        if self.errors:
            return
        if preset := self.cleaned_data["preset"]:
            parsed = load_preset(preset)
        elif file := self.cleaned_data["file"]:
            try:
                if file.size > MAX_PROTOCOL_BYTES:
                    raise InputError("is larger than the limit of 1 MiB")
                parsed = _parse_checked(decode_text(file.read()).content)
            except InputError as error:
                raise forms.ValidationError({"file": f"{file.name}: {error}."}) from error
        else:
            raise forms.ValidationError("Choose a preset or a file.")
        taken = set(self.study.protocols.values_list("name", flat=True))
        stem = re.sub(r"-\d+$", "", parsed.name)[:54]
        names = [parsed.name, *(f"{stem}-{number}" for number in range(2, len(taken) + 3))]
        free = next(name for name in names if name not in taken)
        self.parsed = parsed.model_copy(update={"name": free})


class JsonForm(PartForm):
    def __init__(self, protocol: Protocol, data: Any = None, files: Any = None) -> None:
        super().__init__(protocol, data, files)
        area = n.Notation(
            widget=lambda: forms.Textarea({"rows": 30, "class": "json", "spellcheck": "false"})
        )
        text = protocol.model_dump_json(indent=2)
        self.group("").add("json", "Definition", area, text, None, "A new name makes a copy.")

    def clean(self) -> None:
        try:
            self.parsed = _parse_checked(self.cleaned_data.get("json", ""))
        except InputError as error:
            self.add_error("json", str(error))


class RemovalForm(PartForm):
    """Removes a stage or a paradigm. It has no fields: sending it is the confirmation."""

    def __init__(
        self, protocol: Protocol, data: Any = None, files: Any = None, *, part: str, key: int | str
    ) -> None:
        super().__init__(protocol, data, files)
        self.part, self.key = part, key

    def finish(self, definition: Fields, values: Fields) -> None:
        del definition[self.part][self.key]
        if not definition["stages"]:
            raise forms.ValidationError("A protocol needs at least one stage.")


class MoveForm(PartForm):
    def __init__(
        self, protocol: Protocol, data: Any = None, files: Any = None, *, index: int
    ) -> None:
        super().__init__(protocol, data, files)
        self.index = index
        others = [stage.name for place, stage in enumerate(protocol.stages) if place != index]
        places = ["First", *(f"After {name}" for name in others)]
        self.group("").add("to", "Put it", n.choice(dict(enumerate(places))), index, None)

    def finish(self, definition: Fields, values: Fields) -> None:
        definition["stages"].insert(values["to"], definition["stages"].pop(self.index))
