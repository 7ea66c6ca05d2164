from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from django import forms
from django.template.defaultfilters import pluralize
from django.utils import timezone
from django.utils.formats import date_format

from studyserver.access.studies.models import Study
from studyserver.planning.subjects.documents import consents_at_stake
from studyserver.planning.subjects.models import ConsentDocument
from studyserver.planning.subjects.selectors import consent_documents_in_force
from studyserver.web.site.fields import DayField
from studyserver.web.site.forms import Doubt, EditsStored, Questioning

LONG_AGO = timedelta(days=365)


class DocumentForm(Questioning, EditsStored, forms.Form):
    """Edits a version that nobody has signed, or else writes a new one.

    The hidden fields hold the newest version's number and the count of subjects that the page
    showed, so that a change of either since then is noticed.
    """

    title = forms.CharField(max_length=200)
    text = forms.CharField(
        widget=forms.Textarea({"rows": 16}), help_text="Paste the wording that subjects sign."
    )
    requires_reconsent = forms.ChoiceField(
        label="Consent to earlier versions",
        required=False,  # A form that is sent without an answer keeps everyone's consent.
        widget=forms.RadioSelect({"required": True}),
        help_text="No session starts for a subject who must consent again.",
    )
    newest = forms.CharField(widget=forms.HiddenInput, required=False)
    n_shown = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, data: Any, *, study: Study, edited: ConsentDocument | None) -> None:
        newest = study.consent_documents.first()
        last = newest.version if newest else 0
        self.unsigned = edited if edited and not edited.consents.exists() else None
        overtaken = data is not None and data.get("newest", str(last)) != str(last)
        base = self.unsigned or (newest if overtaken or edited is None else edited)
        stored = {"title": base.title if base else "", "text": _tidy(base.text) if base else ""}
        version = self.unsigned.version if self.unsigned else last + 1
        self.voids_already = bool(self.unsigned and self.unsigned.requires_reconsent)
        if self.unsigned:  # A new version has no answer ready.
            stored["requires_reconsent"] = "on" if self.voids_already else "off"
        super().__init__(data, initial=stored)
        self.n_at_stake = consents_at_stake(study=study, version=version)
        self.n_to_lose = 0 if self.voids_already else self.n_at_stake
        self.fields["newest"].initial, self.fields["n_shown"].initial = last, self.n_to_lose
        question: Any = self.fields["requires_reconsent"]
        question.choices = {
            "off": "Still counts: this is a correction, or changes nothing that matters",
            "on": f"Stops counting: {subjects_counted(self.n_at_stake)} must consent again",
        }
        if version == 1:
            del self.fields["requires_reconsent"]

    def clean_text(self) -> str:
        return _tidy(self.cleaned_data["text"])

    @property
    def voids(self) -> bool:
        return bool(self.cleaned_data.get("requires_reconsent") == "on")

    @property
    def wording(self) -> dict[str, str]:
        return {name: self.cleaned_data[name] for name in ("title", "text")}

    @property
    def changes_nothing(self) -> bool:
        return self.wording.items() <= self.initial.items() and self.voids == self.voids_already

    def doubts(self) -> Iterator[Doubt]:
        if self.voids and self.cleaned_data["n_shown"] not in ("", str(self.n_to_lose)):
            yield (
                "requires_reconsent",
                "Consents have changed since you opened this page. Saving would now make "
                f"{subjects_counted(self.n_to_lose)} consent again.",
            )


class DateForm(Questioning, forms.Form):
    date = DayField(initial=timezone.localdate)

    def doubts(self) -> Iterator[Doubt]:
        day = self.cleaned_data["date"]
        if timezone.localdate() - day > LONG_AGO:
            yield "date", f"{date_format(day, 'j F Y')} is more than a year ago."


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


def subjects_counted(count: int) -> str:
    return f"{count} subject{pluralize(count)}"


def _tidy(text: str) -> str:
    return text.replace("\r\n", "\n").strip()
