from datetime import UTC, date, datetime, timedelta
from typing import Any

from django import forms

from studyserver.access.studies.models import Study
from studyserver.planning.allocation.models import Scheme
from studyserver.planning.allocation.selectors import allocation_of, blocks_to_allocate
from studyserver.planning.protocols.models import ProtocolVersion
from studyserver.planning.sessions.times import SET_UP_MIN, visit_length
from studyserver.planning.subjects.selectors import Status, subjects_with_readiness

MAX_VISITS_AT_ONCE = 500
FIRST_DAY, LAST_DAY = date(2000, 1, 1), date(2199, 12, 31)


class TimeAndPlaceForm(forms.Form):
    station = forms.ModelChoiceField[Any](None, empty_label=None)
    start = forms.DateTimeField(
        label="Date and time",
        required=False,
        widget=forms.DateTimeInput({"type": "datetime-local"}, format="%Y-%m-%dT%H:%M"),
        input_formats=["%Y-%m-%dT%H:%M"],
    )
    minutes = forms.IntegerField(
        label="Length in minutes",
        required=False,
        min_value=5,
        max_value=24 * 60,
        help_text=f"Leave it empty for the protocol's length and {SET_UP_MIN} minutes to set up.",
    )

    def __init__(self, data: Any, *, study: Study, initial: dict[str, Any]) -> None:
        super().__init__(data, initial=initial, label_suffix="")
        stations: Any = self.fields["station"]
        stations.queryset = study.stations.all()
        self.fields[
            "start"
        ].help_text = f"In the time zone {study.time_zone}. Leave it empty if no time is agreed."

    def clean_start(self) -> datetime | None:
        start: datetime | None = self.cleaned_data["start"]
        if start and not FIRST_DAY <= start.date() <= LAST_DAY:
            raise forms.ValidationError(f"Give a year from {FIRST_DAY.year} to {LAST_DAY.year}.")
        return start and start.astimezone(UTC)

    @property
    def length(self) -> timedelta | None:
        minutes = self.cleaned_data["minutes"]
        return timedelta(minutes=minutes) if minutes else None


class SubjectsField(forms.ModelMultipleChoiceField[Any]):
    def label_from_instance(self, subject: Any) -> str:
        remarks = ["pilot"] if subject.pilot else []
        if subject.status != Status.READY:
            remarks.append(str(Status(subject.status).label).lower())
        return f"{subject.code} ({', '.join(remarks)})" if remarks else str(subject.code)


class ProtocolField(forms.ModelChoiceField[ProtocolVersion]):
    def label_from_instance(self, protocol: ProtocolVersion) -> str:
        return f"{protocol} ({visit_length(protocol) // timedelta(minutes=1)} minutes with set-up)"


class VisitsForm(TimeAndPlaceForm):
    subjects = SubjectsField(
        None,
        widget=forms.CheckboxSelectMultiple({"class": "choices"}),
        help_text="Several subjects come one after another, in this order. "
        "A visit can be planned before consent, but it cannot start.",
        error_messages={"required": "Tick at least one subject."},
    )
    protocol = ProtocolField(None, empty_label=None)
    scheme = forms.ChoiceField(
        label="Order of blocks",
        choices=Scheme.choices,
        required=False,
        help_text="Applies to a protocol with blocks whose order is not chosen yet. "
        "The first subject settles it.",
    )
    n_visits = forms.IntegerField(
        label="Visits for each subject", initial=1, min_value=1, max_value=100, required=False
    )
    days_apart = forms.IntegerField(
        label="Days between visits",
        initial=7,
        min_value=1,
        max_value=366,
        required=False,
        help_text="Repeated visits keep their time of day when the clocks change.",
    )
    field_order = ["subjects", "protocol", "scheme", "station", "start", "minutes"]

    def __init__(self, data: Any, *, study: Study, initial: dict[str, Any], chooses: bool) -> None:
        """Offer subjects and protocols, and the order of blocks if the member `chooses` that."""
        super().__init__(data, study=study, initial=initial)
        fields: dict[str, Any] = self.fields
        fields["subjects"].queryset = subjects_with_readiness(study).filter(
            withdrawn_at=None, erased_at=None
        )
        fields["protocol"].queryset = study.protocols.all()
        self._chooses = chooses
        if not (chooses and any(map(_order_is_open, study.protocols.all()))):
            del self.fields["scheme"]

    def clean_protocol(self) -> ProtocolVersion:
        protocol: ProtocolVersion = self.cleaned_data["protocol"]
        if not self._chooses and _order_is_open(protocol):
            raise forms.ValidationError(
                f"A coordinator must first choose the order of the blocks of {protocol.name}."
            )
        return protocol

    def clean(self) -> None:
        values = self.cleaned_data
        values["n_visits"] = values.get("n_visits") or 1
        values["days_apart"] = values.get("days_apart") or 7
        values["scheme"] = values.get("scheme") or Scheme.LATIN_SQUARE
        total = len(values.get("subjects", ())) * values["n_visits"]
        if total > MAX_VISITS_AT_ONCE:
            raise forms.ValidationError(
                f"That makes {total} visits. Schedule at most {MAX_VISITS_AT_ONCE} at a time."
            )


class CancelForm(forms.Form):
    reason = forms.CharField(
        required=False,
        max_length=500,
        label_suffix="",
        help_text="Optional. All staff can read it, so leave out names and matters of health.",
    )


def _order_is_open(protocol: ProtocolVersion) -> bool:
    return bool(blocks_to_allocate(protocol)) and allocation_of(protocol) is None
