"""What the Results page shows. A folded part is computed only if it is open."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf
from typing import Any

from django.http import HttpRequest

from p300.statistics.measures import MEASURES, BitRate
from studyserver.access.studies.models import Study
from studyserver.planning.questionnaires.models import Response
from studyserver.reporting.factors.base import Key, Level
from studyserver.reporting.group_statistics.chance import Chance
from studyserver.reporting.group_statistics.comparisons import (
    Plan,
    Samples,
    comparison,
    families,
    measured,
)
from studyserver.reporting.group_statistics.contents import Contents
from studyserver.reporting.group_statistics.covariates import covariate_of
from studyserver.reporting.group_statistics.queries import AggregateQuery, RatingQuery
from studyserver.reporting.group_statistics.ratings import beside_performance, rated
from studyserver.reporting.group_statistics.scope import Omission
from studyserver.reporting.group_statistics.selectors import study_reading
from studyserver.reporting.group_statistics.sums import choosing_note_of
from studyserver.reporting.group_statistics.tables import aggregate
from studyserver.web.pages.results import questions
from studyserver.web.pages.results.forms import MEASURE_NAMES, ResultsForm
from studyserver.web.pages.results.plots import scale_top, strip
from studyserver.web.site.pages import paged

COMPARISONS_SHOWN = 20
COMPARISONS_LEADING = 2  # Usually the online and the offline.


class Sections:
    """The page's figures, tests and plot, from one reading of the results."""

    def __init__(self, request: HttpRequest, form: ResultsForm) -> None:
        self._form, self._known = form, form.known
        self._query = AggregateQuery(**form.filters)
        self._read = study_reading(known=form.known, query=self._query, by=form.factors)
        self._samples = measured(self._read.groups, form.chosen_measure)
        self._rows = paged(request, list(self._samples))
        self._names = _reanalysis_names(form.known.study)
        self._covariate = covariate_of(form.known, form.cleaned_data["covariate"])

    def context(self) -> dict[str, Any]:
        form, obstacle = self._form, questions.why_no_tests(self._form)
        leading, *following = questions.of_measure(form)
        named = {tuple(self._named(key).items()): one for key, one in self._samples.items()}
        tests = self._tests(leading, {} if obstacle else named, COMPARISONS_LEADING)
        parts: list[tuple[str, str, str, Callable[[], Any]]] = []
        if following and named and not obstacle:
            title = "Each factor at each level of the other"
            parts.append(
                ("levels", title, "compared", lambda: [self._tests(q, named) for q in following])
            )
        if any(self._read.groups[key].pools.sizes for key in self._rows):
            parts.append(("chance", "Accuracy against chance", "chance", self._chances))
        if Response.objects.filter(questionnaire__study=self._known.study).exists():
            parts.append(("ratings", "Ratings beside performance", "ratings", self._ratings))
            parts.append(("rating-tests", "Comparisons of ratings", "compared", self._rating_tests))
        left_out, totals = self._read.scope.left_out(), Counter[str]()
        for one in left_out:
            totals[one.unit[:-1]] += one.count
        return self._figures() | {
            "simulated": any(dict(key)["simulated"] for key in self._read.groups),
            "obstacle": obstacle,
            "tails": form.chosen_tails,
            "tests": tests,
            "folds": [self._fold(*part) for part in parts],
            "left_out": left_out,
            "left_out_in_words": " and ".join(
                f"{count} {unit}{'s' * (count != 1)}" for unit, count in totals.items()
            ),
        }

    def _fold(
        self, name: str, title: str, template: str, compute: Callable[[], Any]
    ) -> dict[str, Any]:
        opened = self._form.cleaned_data["open"]
        return {
            "name": name,
            "title": title,
            "template": f"study/results/{template}.html",
            "opened": [*opened, name],
            "content": compute() if name in opened else None,
        }

    def _figures(self) -> dict[str, Any]:
        form, samples, measure = self._form, self._samples, self._form.chosen_measure
        top = MEASURES[measure].high
        if top == inf:
            top = scale_top(max(one.values.values()) for one in samples.values())
        figures = []
        for key in self._rows:
            means = aggregate(key, self._read.groups[key])
            means.group = self._named(key)
            summary, of_means = getattr(means, measure), getattr(means, f"{measure}_of_means", None)
            dots = strip(samples[key].values.values(), summary, top)
            figures.append((means, summary, of_means, dots))
        warnings = {means.warning for means, *_ in figures}
        return {
            "warning_of_all": warnings.pop() if len(figures) > len(warnings) == 1 else "",
            "factors": form.factors,
            "factor_names": form.in_words(form.factors),
            "measure": measure,
            "measure_name": MEASURE_NAMES[measure],
            "is_bit_rate": isinstance(MEASURES[measure].pooling, BitRate),
            "rows": self._rows,
            "figures": figures,
            "top": top,
            "notes": sorted({means.note for means, *_ in figures} - {""}),
            "choosing_note": choosing_note_of(self._read.groups.values()),
            **_remedies(form, [means for means, *_ in figures]),
        }

    def _tests(
        self, question: questions.Question, samples: Samples, unfolded: int = COMPARISONS_SHOWN
    ) -> dict[str, Any]:
        tails = self._form.chosen_tails
        plan = Plan(
            question.between, (), tails, question.crossed, self._covariate, with_pairs=False
        )
        asked = list(families(samples, plan).items())
        if question.measure == "rating":  # A rating of a whole session has no paradigm, say.
            asked = [(key, family) for key, family in asked if len(family.cells) > 1]
        found = [comparison(key, family, plan) for key, family in asked[:COMPARISONS_SHOWN]]
        tested = [one for one in found if not one.note]
        return {
            "title": question.title(self._form),
            "download": question.download,
            "measure": question.measure,
            "factors": question.factors,
            "leading": found[:unfolded],
            "further": found[unfolded:],
            "shown": len(found),
            "count": len(asked),
            "paired": any(one.pairs for one in tested),
            "unpaired": any(not one.pairs for one in tested),
        }

    def _chances(self) -> list[Chance]:
        chances = self._read.chances(self._rows)
        for one in chances:
            one.group = self._named(one.group)
        return chances

    @cached_property
    def _rated(self) -> tuple[Samples, list[Omission]]:
        by = [one.key for one in questions.rating_factors(self._form)]
        return rated(known=self._known, query=RatingQuery(**self._form.filters), by=by)

    def _ratings(self) -> dict[str, Any]:
        (samples, left_out), by = self._rated, questions.rating_factors(self._form)
        read = self._read
        if by != self._form.factors:
            read = study_reading(known=self._known, query=self._query, by=by)
        ratings = beside_performance(samples, read.groups, [one.key for one in by])
        for means in (means for rating in ratings for means in rating.performance):
            means.group = self._named(means.group)
        return {
            "ratings": ratings,
            "factors": by,
            "factor_names": self._form.in_words(by),
            "left_out": left_out,
            "splits": _remedies(self._form, ratings)["splits"],
        }

    def _rating_tests(self) -> list[dict[str, Any]]:
        return [self._tests(one, self._rated[0]) for one in questions.of_ratings(self._form)]

    def _named(self, key: Key | dict[str, Level]) -> dict[str, Level]:
        group = dict(key)
        number = group.get("reanalysis")
        return group | {"reanalysis": self._names[number]} if number in self._names else group


def _reanalysis_names(study: Study) -> dict[Level, str]:
    """What the page calls each reanalysis. Those that share a name get their numbers too."""
    names = dict(study.reanalyses.values_list("pk", "name"))
    uses = Counter(names.values())
    return {pk: f"“{name}”" + f" (no. {pk})" * (uses[name] > 1) for pk, name in names.items()}


def _remedies(form: ResultsForm, shown: Sequence[Contents]) -> dict[str, Any]:
    """What the page offers for figures that pool unlike conditions or include doubtful runs."""
    split = form.cleaned_data["split"]
    keys = dict.fromkeys(mixture.factor for one in shown for mixture in one.pooled)
    pooled = form.known.listed(keys)
    return {
        "splits": [(form.in_words([one]), [*split, one.key]) for one in pooled],
        "split_by": form.in_words(form.known.listed(split)),
        "doubtful": any(
            one.n_badly_timed or one.n_replay_differs or one.n_interrupted for one in shown
        ),
    }
