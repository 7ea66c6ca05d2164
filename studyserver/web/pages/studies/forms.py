from collections.abc import Iterator
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.template.defaultfilters import pluralize
from django.utils.dateformat import format as format_date
from django.utils.text import slugify

from studyserver.access.studies.models import Study
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import study_visits
from studyserver.web.site.forms import Doubt, EditsStored, Questioning

MAX_SLUG = 50
SCREENING = [(True, "Required before a session starts"), (False, "Optional")]
RULES = ("leave_out_badly_timed", "leave_out_interrupted")


class StudyForm(forms.ModelForm[Study]):
    class Meta:
        model = Study
        fields = ["title", "description", "time_zone", "simulated", "requires_screening", *RULES]
        widgets = {
            "description": forms.Textarea({"rows": 3}),
            "requires_screening": forms.Select(choices=SCREENING),
        }


class SettingsForm(Questioning, EditsStored, StudyForm):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.is_bound and "requires_screening" not in self.data:
            self.fields.pop("requires_screening", None)  # Leaving it out must not switch it off.
        # Changing it later would move simulated runs into, or out of, results already read.
        if self.instance.results.exists():
            self.fields["simulated"].disabled = True
            self.fields["simulated"].help_text = "This is fixed, now that the study has results."

    def doubts(self) -> Iterator[Doubt]:
        if "time_zone" not in self.changed_data:
            return
        booked = study_visits(self.instance).filter(state=Session.State.SCHEDULED)
        booked = booked.exclude(scheduled_at=None)
        if (first := booked.first()) and first.scheduled_at:
            old, new = (
                format_date(first.scheduled_at.astimezone(ZoneInfo(zone)), "j M Y, H:i")
                for zone in (self.initial["time_zone"], self.cleaned_data["time_zone"])
            )
            n_booked = booked.count()
            yield (
                "time_zone",
                f"{n_booked} visit{pluralize(n_booked, ' is,s are')} booked. A visit keeps its "
                f"moment, not its time on the clock: {first}, booked for {old}, would read {new}.",
            )

    def changes(self) -> str:
        """Name the changed fields, and give the old and new value of a tick or the time zone."""
        return ", ".join(map(self._change, self.changed_data))

    def _change(self, name: str) -> str:
        label = str(self.fields[name].label).lower()
        if name == "time_zone":
            return f"{label} from {self.initial[name]} to {self.cleaned_data[name]}"
        if not isinstance(new := self.cleaned_data[name], bool):
            return label
        return f"{label} from {'off to on' if new else 'on to off'}"


class NewStudyForm(StudyForm):
    slug = forms.SlugField(
        label="Short name",
        required=False,
        max_length=MAX_SLUG,
        help_text="Names the study in addresses, and cannot change. Leave it empty to get one "
        "from the title.",
    )

    class Meta(StudyForm.Meta):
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
