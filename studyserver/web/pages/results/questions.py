"""Which tests the Results page's choices call for. Its tables and its downloads both ask here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from studyserver.pipeline.run_results.filters import ParadigmFilter
from studyserver.reporting.factors.base import Factor
from studyserver.reporting.factors.built_in import BUILT_IN
from studyserver.reporting.group_statistics.queries import ComparisonQuery
from studyserver.reporting.group_statistics.selectors import ratings_have
from studyserver.web.pages.results.forms import ResultsForm


@dataclass(frozen=True)
class Question:
    """Whether the levels of `between` differ, at each combination of the other `factors`.

    download: the name of its table. measure: a measure's name, or `rating`.
    """

    download: str
    measure: str
    factors: Sequence[Factor]
    between: Factor
    crossed: Factor | None = None

    @property
    def tested(self) -> list[Factor]:
        return [self.between, self.crossed] if self.crossed else [self.between]

    def title(self, form: ResultsForm) -> str:
        if self.crossed:
            return f"Effects of {form.in_words(self.tested)}, and their interaction"
        others = form.in_words([one for one in self.factors if one is not self.between])
        return f"Comparisons by {form.in_words(self.tested)}" + f", for each {others}" * bool(
            others
        )

    def query(self, form: ResultsForm) -> ComparisonQuery:
        """The same question, as the API takes it."""
        asked: dict[str, Any] = form.filters
        if self.measure == "rating":
            kept = {*ParadigmFilter.model_fields, "where"}
            asked = {name: value for name, value in asked.items() if name in kept}
        return ComparisonQuery(
            **asked,
            measure=self.measure,
            by=[one.key for one in self.factors if one not in self.tested],
            between=self.between.key,
            crossed=self.crossed.key if self.crossed else None,
            covariate=form.cleaned_data["covariate"] or None,
            alternative=form.chosen_tails,
        )


def of_measure(form: ResultsForm) -> list[Question]:
    """The leading question. With two factors, those about each factor alone follow it."""
    return _questions("", form.chosen_measure, form.factors, form.crossed)


def of_ratings(form: ResultsForm) -> list[Question]:
    factors = rating_factors(form)
    crossed = form.crossed if form.crossed in factors[1:] else None
    return _questions("rating-", "rating", factors, crossed)


def rating_factors(form: ResultsForm) -> list[Factor]:
    """Ratings are grouped as the page is if possible, and otherwise by paradigm."""
    usable = [one for one in form.factors if ratings_have(one) and one.key != "subject"]
    first = form.factors[0] if form.factors[0] in usable else BUILT_IN["paradigm"]
    return list(dict.fromkeys([first, *usable]))


def why_no_tests(form: ResultsForm) -> str:
    if BUILT_IN["subject"] in form.factors:
        return "A test needs several subjects, so group by something other than the subject."
    if BUILT_IN["reanalysis"] in of_measure(form)[0].tested and "reanalysis" not in form.filters:
        return "Under Analysis, choose the reanalysis to compare with the original."
    return ""


def _questions(
    prefix: str, measure: str, factors: Sequence[Factor], crossed: Factor | None
) -> list[Question]:
    first = Question(f"{prefix}comparisons", measure, factors, factors[0])
    if crossed is None:
        return [first]
    return [
        replace(first, download=f"{prefix}two-factors", crossed=crossed),
        first,
        replace(first, download=f"{prefix}comparisons-of-second-factor", between=crossed),
    ]
