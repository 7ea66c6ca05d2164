from collections.abc import Iterator
from typing import Any

from django import forms
from django.utils import timezone
from django.utils.text import get_text_list

from studyserver.access.studies.models import Study
from studyserver.planning.subjects.matching import FIELDS, KnownPeople
from studyserver.planning.subjects.models import Contact, Screening, Subject
from studyserver.planning.subjects.selectors import Step, subject_obstacle
from studyserver.web.site.fields import DayField
from studyserver.web.site.forms import Doubt, EditsStored, Questioning

ANSWERS = Screening.Answer
MAX_RECOGNISED = 10


class SubjectForm(forms.Form):
    pilot = forms.BooleanField(
        required=False,
        help_text="A pilot tries the study out, and stays out of its allocation and results. "
        "This is fixed once they are scheduled.",
    )
    simulated = forms.BooleanField(
        required=False, help_text="Not a person: the simulator makes the EEG. Needs no consent."
    )


class ContactForm(forms.ModelForm[Contact]):
    email = forms.EmailField(label="E-mail", max_length=254, required=False)

    class Meta:
        model = Contact
        fields = ["name", "email", "phone", "date_of_birth", "external_id", "notes"]
        field_classes = {"date_of_birth": DayField}
        widgets = {"notes": forms.Textarea({"rows": 3})}

    def clean_date_of_birth(self) -> object:
        born = self.cleaned_data["date_of_birth"]
        if born and born > timezone.localdate():
            raise forms.ValidationError("That date is in the future.")
        return born


class ContactEditForm(EditsStored, ContactForm):
    """The contact of a subject, which someone else may be editing too."""


class NewContactForm(Questioning, ContactForm):
    """Questions a person whom the study may know. recognised: the subjects that it named."""

    def __init__(self, data: Any, *, study: Study) -> None:
        super().__init__(data)
        self.study = study
        self.recognised: list[Subject] = []

    def doubts(self) -> Iterator[Doubt]:
        alike = KnownPeople(self.study).alike(self.cleaned_data)
        obstacles = {subject: subject_obstacle(subject, Step.CONTINUE) for subject in alike}
        self.recognised = sorted(alike, key=lambda one: not obstacles[one])[:MAX_RECOGNISED]
        for subject in self.recognised:
            shared = get_text_list([FIELDS[field] for field in alike[subject]], "and")
            doubt = f"This may be subject {subject}, who has the same {shared}."
            yield alike[subject][0], f"{doubt} {obstacles[subject] or ''}".strip()


class NameSearchForm(forms.Form):
    words = forms.CharField(label="Name, e-mail, phone or your own ID", max_length=200)


class ScreeningForm(Questioning, forms.Form):
    """Questions a no that would lift a bar which came after the page was opened."""

    was_barred = forms.CharField(widget=forms.HiddenInput, required=False)
    photosensitive_epilepsy = forms.ChoiceField(
        choices=ANSWERS.choices,
        widget=forms.RadioSelect,
        help_text="Has flashing light ever given them a seizure? A yes bars all sessions.",
    )
    sees_clearly = forms.ChoiceField(
        label="Normal or corrected vision",
        choices=ANSWERS.choices,
        widget=forms.RadioSelect,
        initial=ANSWERS.NOT_ASKED,
    )
    used_bci = forms.ChoiceField(
        label="Has used a BCI before",
        choices=ANSWERS.choices,
        widget=forms.RadioSelect,
        initial=ANSWERS.NOT_ASKED,
    )
    notes = forms.CharField(
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text="Coordinators and operators can read this, so leave names out.",
    )

    def __init__(self, data: Any, *, on_record: str | None) -> None:
        self.is_barred = on_record == ANSWERS.YES
        super().__init__(data, initial={"was_barred": "yes" if self.is_barred else "no"})

    def clean(self) -> None:
        self.is_bar_unseen = self.cleaned_data.pop("was_barred", "") == "no" and self.is_barred

    def doubts(self) -> Iterator[Doubt]:
        if self.is_bar_unseen and self.cleaned_data["photosensitive_epilepsy"] == ANSWERS.NO:
            yield (
                "photosensitive_epilepsy",
                "A yes was recorded after you opened this page. A no would lift that bar.",
            )


class WithdrawalForm(forms.Form):
    data_fate = forms.ChoiceField(
        label="What happens to their data",
        choices=[
            ("keep", "Keep what was recorded so far"),
            ("erase", "Erase everything. This cannot be undone"),
        ],
        widget=forms.RadioSelect,
    )
    code = forms.CharField(widget=forms.TextInput({"autocomplete": "off"}))

    def __init__(self, data: Any, *, subject: Subject) -> None:
        super().__init__(data)
        self.subject = subject
        self.fields["code"].label = f"Type {subject.code} to confirm"

    def clean_code(self) -> str:
        typed: str = self.cleaned_data["code"]
        if typed.casefold() != self.subject.code.strip().casefold():
            raise forms.ValidationError(f"That is not this subject's code, {self.subject.code}.")
        return typed
