from typing import Any

from django import forms
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.planning.subjects.models import ConsentDocument
from studyserver.planning.subjects.selectors import consent_documents_in_force


class DocumentForm(forms.ModelForm[ConsentDocument]):
    class Meta:
        model = ConsentDocument
        fields = ["title", "text", "requires_reconsent"]
        widgets = {"text": forms.Textarea({"rows": 16})}
        help_texts = {"text": "Paste the wording that subjects sign."}


class DateForm(forms.Form):
    date = forms.DateField(
        initial=timezone.localdate, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d")
    )


class ConsentForm(DateForm):
    document = forms.ModelChoiceField(ConsentDocument.objects.none(), empty_label=None)

    field_order = ["document", "date"]

    def __init__(self, data: Any, *, study: Study) -> None:
        super().__init__(data)
        in_force = [document.pk for document in consent_documents_in_force(study)]
        self.fields["document"] = forms.ModelChoiceField(
            study.consent_documents.filter(pk__in=in_force), empty_label=None
        )
        self.fields["date"].label = "Date signed"
