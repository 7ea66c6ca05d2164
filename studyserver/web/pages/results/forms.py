from typing import Any

from django import forms

from p300.statistics.measures import MEASURES
from studyserver.access.studies.models import Study
from studyserver.pipeline.run_results.models import RunResult
from studyserver.reporting.group_statistics.factors import COLUMNS, level_name
from studyserver.reporting.group_statistics.queries import TableQuery

FACTOR_NAMES = {
    "paradigm": "Paradigm",
    "protocol": "Protocol",
    "word": "Word",
    "method": "Method",
    "stopping_rule": "Stopping rule",
    "mode": "Online or offline",
    "visit": "Visit",
    "station": "Station",
    "stage": "Stage",
    "reanalysis": "Original or reanalysis",
    "subject": "Subject",
}
MEASURE_NAMES = {
    one.name: one.label for one in sorted(MEASURES.values(), key=lambda one: one.menu_place)
}
TAILS = {"two-sided": "Any difference", "greater": "First is higher", "less": "First is lower"}
LISTED = ("protocol", "paradigm", "mode", "method", "stopping_rule", "visit", "station")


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
    calibration = forms.BooleanField(label="With calibration", required=False)

    def __init__(self, query: Any, study: Study) -> None:
        super().__init__(query, label_suffix="")
        analyses = [("", "Original"), *((one.pk, str(one)) for one in study.reanalyses.all())]
        self.fields["reanalysis"].choices = analyses  # type: ignore[attr-defined]
        results = RunResult.everything.filter(study=study, left_out="").order_by()
        found = list(results.values_list(*(COLUMNS[name] for name in LISTED)).distinct())
        for place, name in enumerate(LISTED):
            present = {
                level_name(name, None) if row[place] is None else row[place] for row in found
            }
            levels = [(level, level) for level in sorted(present)]
            self.fields[name] = forms.ChoiceField(
                label=FACTOR_NAMES[name], required=False, choices=[("", "Any"), *levels]
            )

    @property
    def grouping_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("by", "within", "measure", "reanalysis", "alternative")]

    @property
    def filter_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in (*LISTED, "word", "calibration")]

    @property
    def filters(self) -> dict[str, Any]:
        given = self.cleaned_data
        return {name: given[name] for name in TableQuery.model_fields if given.get(name)}

    @property
    def factors(self) -> list[Any]:
        """The factors to group by. The first is the one whose levels are compared."""
        first, second = self.cleaned_data["by"] or "paradigm", self.cleaned_data["within"]
        return [first, second] if second and second != first else [first]

    @property
    def chosen_measure(self) -> Any:
        return self.cleaned_data["measure"] or "accuracy"

    @property
    def chosen_tails(self) -> Any:
        return self.cleaned_data["alternative"] or "two-sided"
