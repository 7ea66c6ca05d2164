from typing import Any

from django import forms

from p300.statistics.measures import MEASURES
from studyserver.access.studies.models import Study
from studyserver.pipeline.run_results.models import SessionTally
from studyserver.reporting.group_statistics.factors import COLUMNS, level_name
from studyserver.reporting.group_statistics.queries import TableQuery

FACTOR_NAMES = {
    "paradigm": "Paradigm",
    "protocol": "Protocol",
    "protocol_version": "Protocol version",
    "word": "Word",
    "method": "Method",
    "stopping_rule": "Stopping rule",
    "mode": "Online or offline",
    "visit": "Visit",
    "station": "Station",
    "stage": "Stage",
    "stage_kind": "Kind of stage",
    "reanalysis": "Original or reanalysis",
    "subject": "Subject",
}
MEASURE_NAMES = {
    one.name: one.label for one in sorted(MEASURES.values(), key=lambda one: one.menu_place)
}
TAILS = {"two-sided": "Any difference", "greater": "First is higher", "less": "First is lower"}
LISTED = (
    *("protocol", "protocol_version", "paradigm", "stage", "stage_kind", "mode"),
    *("method", "stopping_rule", "visit", "station"),
)
FLAGS = ("badly_timed", "replay_differs", "outcome")
_WITH = "Include"
_BY_FLAG = {"": _WITH, "false": "Hide", "true": "Only these"}


class ResultsForm(forms.Form):
    """The Results page's choices. A field that the address lacks has its first choice."""

    by = forms.ChoiceField(label="Group by", required=False, choices=FACTOR_NAMES)
    within = forms.ChoiceField(
        label="And by", required=False, choices={"": "Nothing"} | FACTOR_NAMES
    )
    measure = forms.ChoiceField(required=False, choices=MEASURE_NAMES)
    alternative = forms.ChoiceField(label="Test for", required=False, choices=TAILS)
    reanalysis = forms.TypedChoiceField(label="Analysis", required=False, coerce=int)
    word = forms.CharField(required=False, max_length=1000)
    badly_timed = forms.ChoiceField(label="Badly timed runs", required=False, choices=_BY_FLAG)
    replay_differs = forms.ChoiceField(label="Replay differs", required=False, choices=_BY_FLAG)
    outcome = forms.ChoiceField(
        label="Interrupted runs",
        required=False,
        choices={"": _WITH, "complete": "Hide", "interrupted": "Only these"},
    )
    split = forms.MultipleChoiceField(
        required=False, choices=FACTOR_NAMES, widget=forms.MultipleHiddenInput
    )
    calibration = forms.BooleanField(label="With calibration", required=False)

    def __init__(self, query: Any, study: Study) -> None:
        super().__init__(query, label_suffix="")
        analyses = [("", "Original"), *((one.pk, str(one)) for one in study.reanalyses.all())]
        self.fields["reanalysis"].choices = analyses  # type: ignore[attr-defined]
        results = SessionTally.objects.filter(study=study, left_out="").order_by()
        found = list(results.values_list(*(COLUMNS[name] for name in LISTED)).distinct())
        for place, name in enumerate(LISTED):
            present = {
                level_name(name, None) if row[place] is None else row[place] for row in found
            }
            levels = [(level, level) for level in sorted(present - {""})]
            self.fields[name] = forms.ChoiceField(
                label=FACTOR_NAMES[name], required=False, choices=[("", "Any"), *levels]
            )

    @property
    def grouping_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("by", "within", "measure", "reanalysis", "alternative")]

    @property
    def filter_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in (*LISTED, "word", *FLAGS, "calibration")]

    @property
    def filters(self) -> dict[str, Any]:
        given = self.cleaned_data
        return {name: given[name] for name in TableQuery.model_fields if given.get(name)}

    @property
    def factors(self) -> list[Any]:
        """The factors to group by. The first is the one whose levels are compared."""
        first, second = self.cleaned_data["by"] or "paradigm", self.cleaned_data["within"]
        return list(dict.fromkeys(filter(None, [first, second, *self.cleaned_data["split"]])))

    @property
    def chosen_measure(self) -> Any:
        return self.cleaned_data["measure"] or "accuracy"

    @property
    def chosen_tails(self) -> Any:
        return self.cleaned_data["alternative"] or "two-sided"
