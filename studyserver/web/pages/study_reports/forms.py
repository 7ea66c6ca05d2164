from collections.abc import Sequence
from typing import Any

from django import forms

from p300.errors import InputError
from studyserver.access.studies.models import Study
from studyserver.reporting.factors.base import Factor
from studyserver.reporting.study_reports.design import Design
from studyserver.reporting.study_reports.options import (
    MAX_FACTORS,
    MAX_WINDOWS,
    WINDOW_EXAMPLE,
    ErpWindow,
    ReportOptions,
    options_parsed,
    windows_parsed,
)
from studyserver.web.site.fields import WholeNumberField


class _Factors(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple

    def __init__(self, offered: Sequence[Factor], usual: Sequence[Factor], about: str) -> None:
        super().__init__(
            choices=[(one.key, one.label) for one in offered],
            initial=[one.key for one in usual],
            required=False,
            help_text=f"{about} Tick up to {MAX_FACTORS}.",
        )

    def validate(self, value: list[str]) -> None:
        super().validate(value)
        if len(value) > MAX_FACTORS:
            raise forms.ValidationError(f"A report splits by at most {MAX_FACTORS} of these.")


class ReportForm(forms.Form):
    """It offers only what the study has, and opens with the defaults."""

    def __init__(self, study: Study, data: Any = None, initial: Any = None) -> None:
        super().__init__(data, initial=initial)
        usual = Design(study, ReportOptions())
        if reanalyses := [(one.pk, str(one)) for one in study.reanalyses.all()]:
            self.fields["reanalysis"] = forms.TypedChoiceField(
                label="Analysis",
                choices=[("", "The original analysis"), *reanalyses],
                coerce=int,
                empty_value=None,
                required=False,
            )
        self.fields["conditions"] = _Factors(
            usual.possible_conditions, usual.conditions, "What differs between a subject's runs."
        )
        if usual.possible_groups:
            about = "What differs between subjects. Only attributes that analysts may see are here."
            self.fields["groups"] = _Factors(usual.possible_groups, usual.groups, about)
        if covariates := [(one.key, one.label) for one in usual.possible_covariates]:
            self.fields["covariate"] = forms.ChoiceField(
                choices=[("", "None"), *covariates],
                required=False,
                help_text="Comparisons between groups are adjusted for it.",
            )
        self.fields["windows"] = forms.CharField(
            label="ERP windows",
            widget=forms.Textarea({"rows": 3}),
            initial="\n".join(map(str, usual.options.windows)),
            required=False,
            help_text=f"Up to {MAX_WINDOWS}, one on each line: a name, its start and end in ms, "
            f"and any polarity and channels, such as {WINDOW_EXAMPLE}.",
        )
        self.fields["seed"] = WholeNumberField(
            initial=usual.options.seed,
            min_value=0,
            max_value=2**31 - 1,
            required=False,
            help_text="The same seed gives the same permutation tests.",
        )

    def clean_windows(self) -> Sequence[ErpWindow]:
        try:
            return options_parsed(
                windows=windows_parsed(self.cleaned_data["windows"].splitlines())
            ).windows
        except InputError as error:
            raise forms.ValidationError(str(error).removeprefix("windows: ")) from error

    @property
    def options(self) -> ReportOptions:
        """Factors that were left as offered stay defaults, and so follow the study as it grows."""
        asked = dict(self.cleaned_data)
        for name in ("conditions", "groups"):
            if name in asked and set(asked[name]) == set(self.fields[name].initial):
                del asked[name]
        return options_parsed(**asked)


def initial_of(options: ReportOptions) -> dict[str, Any]:
    windows = "\n".join(map(str, options.windows))
    return options.model_dump(mode="json", exclude_none=True) | {"windows": windows}
