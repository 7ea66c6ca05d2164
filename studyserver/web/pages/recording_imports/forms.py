from collections.abc import Iterator
from typing import Any

from django import forms
from django.core.files.uploadedfile import UploadedFile
from django.utils import timezone
from pydantic import JsonValue

from p300.errors import InputError
from p300.recordings.records import MAX_RATE_HZ
from studyserver.access.studies.models import Study
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import consent_documents_in_force
from studyserver.transfer.recording_imports.findings import Choices
from studyserver.transfer.recording_imports.limits import GIB, MAX_UPLOAD_BYTES, MAX_UPLOADED_FILES
from studyserver.transfer.recording_imports.models import Upload
from studyserver.transfer.recording_imports.services import (
    subject_check_importable,
    upload_choices,
    upload_offers,
    upload_outcome,
)
from studyserver.web.pages.recording_imports.offers import OfferForm
from studyserver.web.site.fields import DayField, NumberField, WholeNumberField
from studyserver.web.site.forms import Doubt, Questioning

NEW, BY_FOLDER = "new", "folders"
_HINTS = ("rate_hz", "unit", "board", "stream")
_DATED = ("recorded_on", "consent_on", "consent_version")


class SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    widget = SeveralFiles

    def clean(self, data: Any, initial: Any = None) -> list[UploadedFile]:
        files = [super(FilesField, self).clean(one) for one in data or [None]]
        names = [file.name for file in files]
        for name in names:
            if names.count(name) > 1:
                raise forms.ValidationError(
                    f"Two files are called {name}. Send their folders as a ZIP instead."
                )
            if len(name.encode()) > 255:
                raise forms.ValidationError(f"The name {name} is too long. Shorten it.")
        return files


class ChoicesForm(forms.Form):
    mapping = forms.CharField(
        label="What the markers mean",
        required=False,
        max_length=1_000_000,
        widget=forms.Textarea({"rows": 3}),
        help_text="Only for recordings with no flash table. For a plain oddball: 2=target, "
        "1=non-target. For a speller, a line for each marker, such as 1=lights A B C D E F, and "
        "101=starts A where a selection of A begins. You can paste a table from a spreadsheet.",
    )
    markers_from = forms.CharField(
        label="Where the markers are",
        required=False,
        max_length=200,
        help_text="The column, stream or channel that holds them, if several do. Join the pins "
        "of one code with plus signs, as in D11+D12.",
    )
    rate_hz = NumberField(
        label="Samples a second", required=False, min_value=1, max_value=MAX_RATE_HZ
    )
    unit = forms.ChoiceField(
        required=False,
        choices=[
            ("", "As the file says"),
            ("uV", "Microvolts"),
            ("mV", "Millivolts"),
            ("V", "Volts"),
        ],
    )
    board = forms.CharField(
        required=False, max_length=100, help_text="The board that wrote a BrainFlow text file."
    )
    stream = forms.CharField(
        label="Stream or variable",
        required=False,
        max_length=200,
        help_text="The one that holds the EEG, in an XDF or a MATLAB file.",
    )
    channels = forms.CharField(
        required=False,
        max_length=10_000,
        help_text="The EEG channels to keep, or a name for each, with commas between them.",
    )
    calibration = WholeNumberField(
        label="Calibration runs",
        required=False,
        min_value=1,
        help_text="How many runs train the model that spells the rest. By default, the first half.",
    )

    def choice_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ChoicesForm.base_fields]

    def choices(self, *, check_only: bool) -> Choices:
        data = self.cleaned_data
        hints: dict[str, JsonValue] = {name: data[name] for name in _HINTS if data[name]}
        if data["channels"]:
            hints["channels"] = [name.strip() for name in data["channels"].split(",")]
        others = {name: data[name] for name in ("mapping", "markers_from", "calibration")}
        others |= {name: data[name] for name in _DATED if data.get(name)}
        if "consent_on" not in others:  # The list of documents always has one selected.
            others.pop("consent_version", None)
        return Choices(hints=hints, check_only=check_only, **others)

    @staticmethod
    def fields_of(choices: Choices) -> dict[str, Any]:
        fields = choices.model_dump()
        hints = fields.pop("hints")
        return {**fields, **hints, "channels": ", ".join(hints.get("channels", ()))}


class AttemptForm(Questioning, ChoicesForm):
    """How to read the files, and whose they are."""

    subject = forms.ChoiceField(label="Whose recordings are they?", required=False)
    new_code = forms.CharField(
        label="Code of the new subject",
        required=False,
        max_length=100,
        validators=Subject._meta.get_field("code").validators,
        help_text="Such as S01, and never a name.",
    )
    recorded_on = DayField(
        label="Day of recording",
        required=False,
        help_text="Leave it empty to go by the files. If they give no date, the visit is dated "
        "by the import.",
    )
    consent_on = DayField(
        label="Day on which consent was signed",
        required=False,
        help_text="Fill it in to put consent on record for each subject of this import.",
    )
    consent_version = forms.TypedChoiceField(label="Consent document", coerce=int, required=False)

    def __init__(self, study: Study, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.subjects = {str(one.pk): one for one in study.subjects.filter(withdrawn_at=None)}
        self.subject_code = ""
        self.study = study
        self.fields["subject"].choices = [  # type: ignore[attr-defined]  # It is a ChoiceField.
            ("", "As the ZIP says, such as a BIDS export"),
            (NEW, "A new subject"),
            (BY_FOLDER, "Several: the ZIP has a folder named with each code"),
            *((key, subject.code) for key, subject in self.subjects.items()),
        ]
        in_force = [(one.version, str(one)) for one in consent_documents_in_force(study)]
        self.fields["consent_version"].choices = in_force  # type: ignore[attr-defined]
        if not in_force:
            del self.fields["consent_on"], self.fields["consent_version"]

    def dated_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in _DATED if name in self.fields]

    def clean(self) -> None:
        for name in ("recorded_on", "consent_on"):
            if (day := self.cleaned_data.get(name)) and day > timezone.localdate():
                self.add_error(name, "That is in the future.")
        chosen, code = self.cleaned_data.get("subject"), self.cleaned_data.get("new_code", "")
        if chosen == NEW and not code and "new_code" not in self.errors:
            self.add_error("new_code", "Give the new subject a code.")
        elif chosen == NEW and self.study.subjects.filter(code__iexact=code).exists():
            self.add_error("new_code", f"The study has a subject {code} already.")
        elif chosen == NEW:
            self.subject_code = code
        elif subject := self.subjects.get(chosen or ""):
            self.subject_code = subject.code
            try:
                subject_check_importable(subject)
            except InputError as error:
                self.add_error("subject", str(error))

    def doubts(self) -> Iterator[Doubt]:
        code = self.cleaned_data["new_code"]
        several = self.cleaned_data["subject"] == BY_FOLDER
        if code and not several and code.lower() != self.subject_code.lower():
            owner = self.subject_code or "the subjects that the ZIP names"
            yield (
                "new_code",
                f"The recordings would go to {owner}, and not to {code}. "
                "Choose “A new subject”, or clear this code.",
            )

    @staticmethod
    def subject_fields_of(study: Study, code: str) -> dict[str, Any]:
        if subject := study.subjects.filter(code=code).first():
            return {"subject": subject.pk}
        return {"subject": NEW if code else "", "new_code": code}


class RetryForm(AttemptForm):
    """Another attempt, with the channels and the codes that the last one found to choose from."""

    def __init__(self, upload: Upload, data: Any) -> None:
        earlier = upload_choices(upload)
        initial = self.fields_of(earlier) | self.subject_fields_of(
            upload.study, upload.subject_code
        )
        super().__init__(upload.study, data, initial=initial)
        self.offered = OfferForm(data, upload_offers(upload), earlier)
        self.problems = " ".join(upload_outcome(upload).problems)

    def clean(self) -> None:
        super().clean()
        if not self.offered.is_valid():
            self.add_error(None, "Nothing was tried. Correct what is marked below.")
            return
        chosen = self.offered.chosen
        if chosen.get("meanings") and self.cleaned_data.get("mapping"):
            self.add_error("mapping", "Meanings are chosen above too. Clear those, or this text.")
        if (chosen.get("keep") or chosen.get("drop")) and self.cleaned_data.get("channels"):
            self.add_error("channels", "Ticks are changed above too. Undo that, or clear this.")

    def choices(self, *, check_only: bool) -> Choices:
        return super().choices(check_only=check_only).model_copy(update=self.offered.chosen)

    @property
    def shows_typed(self) -> bool:
        """Whether the fields for typing are needed, or in use."""
        return not self.offered.origins or any(
            field.value() or field.errors or f"“{field.label}”" in self.problems
            for field in self.choice_fields()
        )


class UploadForm(AttemptForm):
    sent = FilesField(
        label="Files",
        allow_empty_file=True,
        help_text="FIF, EDF, BDF, BrainVision, EEGLAB, XDF, BCI2000 or MATLAB files, or tables "
        "of EEG such as Muse's and OpenBCI's, each with its side files and its flash table if it "
        "has them. Or one ZIP, such as "
        f"Oddball's own BIDS export. Up to {MAX_UPLOAD_BYTES // GIB} GiB and "
        f"{MAX_UPLOADED_FILES} files; a ZIP may hold more files.",
    )
    consent = forms.BooleanField(
        label="I confirm that consent was obtained for these recordings, and covers this study.",
        error_messages={"required": "Recordings can be imported only if consent was obtained."},
    )

    def clean(self) -> None:
        super().clean()
        files = self.cleaned_data.get("sent", [])
        is_loose = files and not any(file.name.lower().endswith(".zip") for file in files)
        if is_loose and self.cleaned_data.get("subject") in ("", BY_FOLDER):
            self.add_error("subject", "Choose the subject. Only a ZIP can say whose it is.")
