from typing import Any

from django import forms
from django.db.models import QuerySet

from studyserver.access.studies.models import Study
from studyserver.planning.sessions.models import Session
from studyserver.web.site.forms import EditsStored

MAX_REASON_CHARS = 2000
MAX_INTENDED_CHARS = 10_000


class SessionFilter(forms.Form):
    q = forms.CharField(label="Subject code", required=False, max_length=100)
    state = forms.ChoiceField(required=False, choices=[("", "Any"), *Session.State.choices])
    protocol = forms.ModelChoiceField[Any](None, required=False, empty_label="Any")
    station = forms.ModelChoiceField[Any](None, required=False, empty_label="Any")
    having = forms.ChoiceField(
        label="With",
        required=False,
        choices=[
            ("", "Anything"),
            ("quality", "A poor recording"),
            ("text", "An intended text to type in"),
            ("excluded", "An excluded run"),
        ],
    )

    def __init__(self, query: Any, study: Study) -> None:
        super().__init__(query, label_suffix="")
        fields: dict[str, Any] = self.fields
        fields["protocol"].queryset = study.protocols.defer("definition")
        fields["station"].queryset = study.stations.all()

    def narrow(self, sessions: QuerySet[Session]) -> QuerySet[Session]:
        if not self.is_valid():
            return sessions.none()
        chosen = {name: value for name, value in self.cleaned_data.items() if value}
        if "q" in chosen:
            chosen["subject__code__icontains"] = chosen.pop("q")
        if "having" in chosen:
            chosen[f"has_{chosen.pop('having')}"] = True
        return sessions.filter(**chosen)


class ExclusionForm(forms.Form):
    reason = forms.CharField(
        max_length=MAX_REASON_CHARS,
        widget=forms.Textarea({"rows": 3}),
        help_text="Such as “Pz came loose”. Analysts see it, so leave names and health out.",
    )


class EndingForm(forms.Form):
    reason = forms.CharField(
        max_length=MAX_REASON_CHARS,
        required=False,
        help_text="Such as “The station's computer broke down”. Leave names out.",
    )


class IntendedTextForm(EditsStored, forms.Form):
    text = forms.CharField(
        label="Intended text",
        max_length=MAX_INTENDED_CHARS,
        required=False,
        help_text="What the subject says that they meant to spell.",
    )
