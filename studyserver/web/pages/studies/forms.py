from typing import Any

from django import forms
from django.utils.text import slugify

from studyserver.access.studies.models import Study

MAX_SLUG = 50
RULES = ("leave_out_badly_timed", "leave_out_interrupted")


class SettingsForm(forms.ModelForm[Study]):
    class Meta:
        model = Study
        fields = ["title", "description", "time_zone", "simulated", *RULES]
        widgets = {"description": forms.Textarea({"rows": 3})}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Changing it later would move simulated runs into, or out of, results already read.
        if self.instance.pk and self.instance.results.exists():
            self.fields["simulated"].disabled = True
            self.fields["simulated"].help_text = "This is fixed, now that the study has results."

    def changes(self) -> str:
        """Name the changed fields, and give each tick's old and new value."""
        return ", ".join(map(self._change, self.changed_data)) or "nothing"

    def _change(self, name: str) -> str:
        label = str(self.fields[name].label).lower()
        if not isinstance(new := self.cleaned_data[name], bool):
            return label
        return f"{label} from {'off to on' if new else 'on to off'}"


class NewStudyForm(SettingsForm):
    slug = forms.SlugField(
        label="Short name",
        required=False,
        max_length=MAX_SLUG,
        help_text="Names the study in addresses, and cannot change. Leave it empty to get one "
        "from the title.",
    )

    class Meta(SettingsForm.Meta):
        fields = ["title", "slug", "description", "time_zone", "simulated"]

    def clean_slug(self) -> str:
        if typed := self.cleaned_data["slug"]:
            return str(typed)
        title = self.cleaned_data.get("title", "").replace("/", " ")
        slug = stem = slugify(title)[: MAX_SLUG - 6].strip("-") or "study"
        number = 1
        while Study.objects.filter(slug=slug).exists():
            number += 1
            slug = f"{stem}-{number}"
        return slug
