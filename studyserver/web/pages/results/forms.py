from collections.abc import Sequence
from copy import copy
from itertools import chain
from typing import Any

from django import forms

from p300.statistics.measures import MEASURES
from studyserver.pipeline.run_results.models import SessionTally
from studyserver.reporting.factors.base import Factor
from studyserver.reporting.factors.built_in import COLUMNS, LABELS, level_name
from studyserver.reporting.factors.catalogue import Factors
from studyserver.reporting.group_statistics.queries import TableQuery
from studyserver.web.site.levels import GROUPINGS, LevelFilters

MEASURE_NAMES = {
    one.name: one.label for one in sorted(MEASURES.values(), key=lambda one: one.menu_place)
}
TAILS = {"two-sided": "Any difference", "greater": "First is higher", "less": "First is lower"}
LISTED = (
    *("protocol", "protocol_version", "paradigm", "stage", "stage_kind", "mode"),
    *("method", "stopping_rule", "visit", "station"),
)
FLAGS = ("badly_timed", "replay_differs", "outcome")
FOLDS = ("levels", "chance", "ratings", "rating-tests")
"""The parts of the page that are computed only when `open` names them."""
_WITH = "Include"
_BY_FLAG = {"": _WITH, "false": "Hide", "true": "Only these"}


class ResultsForm(LevelFilters):
    """The Results page's choices. A field that the address lacks has its first choice."""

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
    calibration = forms.BooleanField(label="With calibration", required=False)
    open = forms.MultipleChoiceField(
        required=False, choices=zip(FOLDS, FOLDS, strict=True), widget=forms.MultipleHiddenInput
    )

    def __init__(self, query: Any, known: Factors) -> None:
        super().__init__(query, known)
        study, self.names = known.study, LABELS | self.labels
        for name, label in GROUPINGS.items():
            choices = self.names if name == "by" else {"": "Nothing"} | self.names
            self.fields[name] = forms.ChoiceField(label=label, required=False, choices=choices)
        self.fields["split"] = forms.MultipleChoiceField(
            required=False, choices=self.names, widget=forms.MultipleHiddenInput
        )
        numbers = {key: self.labels[key] for key, one in known.own.items() if one.kind == "number"}
        self.fields["covariate"] = forms.ChoiceField(
            label="Adjust tests for", required=False, choices={"": "Nothing"} | numbers
        )
        analyses = [("", "Original"), *((one.pk, str(one)) for one in study.reanalyses.all())]
        self.fields["reanalysis"].choices = analyses  # type: ignore[attr-defined]
        results = SessionTally.objects.filter(study=study, left_out="").order_by()
        found = list(results.values_list(*(COLUMNS[name] for name in LISTED)).distinct())
        # A study that has only oddballs has no accuracy to open on.
        spells = not found or results.filter(n_symbols__gt=0).exists()
        if not (spells or self.data.get("measure")):
            self.data = query = copy(query)
            query["measure"] = "auc"
        for place, name in enumerate(LISTED):
            present = {
                level_name(name, None) if row[place] is None else row[place] for row in found
            }
            levels = [(level, level) for level in sorted(present - {""})]
            self.fields[name] = forms.ChoiceField(
                label=LABELS[name], required=False, choices=[("", "Any"), *levels]
            )

    @property
    def leading_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("measure", "by", "within", "reanalysis")]

    @property
    def folded_rows(self) -> list[list[forms.BoundField]]:
        tests = [self[name] for name in ("third", "alternative", "covariate")]
        filters = [self[name] for name in (*LISTED, "word", *FLAGS, "calibration")]
        return [row for row in (tests, self.level_fields, filters) if row]

    @property
    def folded_choices(self) -> list[str]:
        """What is chosen in the folded rows, in words, so that no filter acts unseen."""
        chosen = []
        for field in chain(*self.folded_rows):
            options = {str(key): name for key, name in getattr(field.field, "choices", ())}
            value = field.value()
            if value is True:
                chosen.append(str(field.label))
            elif value and value != next(iter(options), None):
                chosen.append(f"{field.label}: {options.get(value, value)}")
        return chosen

    @property
    def filters(self) -> dict[str, Any]:
        given = self.cleaned_data
        chosen = {name: given[name] for name in TableQuery.model_fields if given.get(name)}
        return chosen | {"where": self.where}

    @property
    def factors(self) -> list[Factor]:
        first, *others = (self.cleaned_data[name] for name in GROUPINGS)
        keys = filter(None, [first or "paradigm", *others, *self.cleaned_data["split"]])
        return [self.known.named(key) for key in dict.fromkeys(keys)]

    @property
    def crossed(self) -> Factor | None:
        """The second factor that was chosen. One that a split added only keeps rows apart."""
        chosen = {self.cleaned_data[name] for name in GROUPINGS}
        return next((one for one in self.factors[1:] if one.key in chosen), None)

    def in_words(self, factors: Sequence[Factor]) -> str:
        """A study's own names keep their capitals."""
        words = [
            LABELS[one.key].lower() if one.key in LABELS else self.labels[one.key]
            for one in factors
        ]
        return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

    @property
    def chosen_measure(self) -> Any:
        return self.cleaned_data["measure"] or "accuracy"

    @property
    def chosen_tails(self) -> Any:
        return self.cleaned_data["alternative"] or "two-sided"
