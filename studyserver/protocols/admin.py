from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest

from p300.errors import InputError
from p300.protocols.presets import load_preset, preset_names
from p300.protocols.schema import Protocol, parse_protocol
from studyserver.console.parts import lines
from studyserver.protocols.models import ProtocolVersion
from studyserver.protocols.selectors import protocol_parsed
from studyserver.protocols.services import protocol_create, protocol_revise
from studyserver.sessions.selectors import montage_text


class RevisionForm(forms.ModelForm[ProtocolVersion]):
    definition = forms.CharField(
        widget=forms.Textarea({"rows": 24, "class": "definition", "spellcheck": "false"}),
        help_text="JSON. A frozen protocol stays as it is: your changes become its next version.",
    )
    parsed: Protocol

    def clean_definition(self) -> str:
        text: str = self.cleaned_data["definition"]
        if text:
            try:
                self.parsed = parse_protocol(text)
            except InputError as error:
                raise forms.ValidationError(str(error)) from error
        return text


class NewProtocolForm(RevisionForm):
    preset = forms.ChoiceField(
        required=False,
        choices=lambda: [("", "None: use the JSON below"), *((n, n) for n in preset_names())],
        help_text="You can edit it after saving.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["definition"].required = False
        self.fields["definition"].help_text = "JSON. Leave it empty to use the preset."

    def clean(self) -> None:
        if self.errors:
            return
        preset = self.cleaned_data["preset"]
        if bool(preset) == bool(self.cleaned_data["definition"]):
            raise forms.ValidationError("Choose a preset or paste a definition: one of the two.")
        if preset:
            self.parsed = load_preset(preset)


@admin.register(ProtocolVersion)
class ProtocolAdmin(admin.ModelAdmin[ProtocolVersion]):
    list_display = ["__str__", "title", "study", "method", "frozen", "created_at"]
    list_filter = ["study"]
    search_fields = ["name", "title"]
    summary = ["study", "title", "method", "prefers", "stages", "frozen_at"]

    def get_fields(self, request: HttpRequest, obj: ProtocolVersion | None = None) -> list[Any]:
        return [*self.summary, "definition"] if obj else ["study", "preset", "definition"]

    def get_readonly_fields(
        self, request: HttpRequest, obj: ProtocolVersion | None = None
    ) -> list[str]:
        return self.summary if obj else []

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **options: Any
    ) -> Any:
        options["form"] = RevisionForm if obj else NewProtocolForm
        return super().get_form(request, obj, change, **options)

    def save_model(
        self, request: HttpRequest, obj: ProtocolVersion, form: Any, change: bool
    ) -> None:
        if change:
            saved = protocol_revise(protocol=obj, definition=form.parsed)
        else:
            saved = protocol_create(study=obj.study, definition=form.parsed)
        obj.pk = saved.pk  # So that the admin's message and log name the version that was written.
        obj.refresh_from_db()

    @admin.display(boolean=True, ordering="frozen_at")
    def frozen(self, protocol: ProtocolVersion) -> bool:
        return protocol.frozen_at is not None

    def method(self, protocol: ProtocolVersion) -> str:
        return protocol_parsed(protocol).method.name

    def prefers(self, protocol: ProtocolVersion) -> str:
        signal = protocol_parsed(protocol).signal
        return montage_text(signal.channels, signal.rate_hz)

    def stages(self, protocol: ProtocolVersion) -> str:
        return lines(f"{stage.name} ({stage.kind})" for stage in protocol_parsed(protocol).stages)
