"""The Results tab: the API's tables, for someone who writes no code."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import Any, get_args

from django.http import Http404, HttpRequest, HttpResponseBase

from p300.errors import InputError
from p300.statistics.measures import MEASURES, BitRate
from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.access.studies.models import Study
from studyserver.pipeline.run_results.filters import ParadigmFilter
from studyserver.reporting.group_statistics import selectors
from studyserver.reporting.group_statistics.comparisons import compare, measured
from studyserver.reporting.group_statistics.contents import Contents
from studyserver.reporting.group_statistics.factors import Level
from studyserver.reporting.group_statistics.queries import (
    AggregateQuery,
    ComparisonQuery,
    RatingFactor,
    RatingQuery,
)
from studyserver.reporting.group_statistics.ratings import beside_performance, rated
from studyserver.reporting.group_statistics.sheets import table_csv
from studyserver.reporting.group_statistics.tables import aggregate
from studyserver.web.pages.results.forms import FACTOR_NAMES, MEASURE_NAMES, ResultsForm
from studyserver.web.pages.results.plots import scale_top, strip
from studyserver.web.site.access import EVERYONE, Member, study_page
from studyserver.web.site.pages import page, paged

COMPARISONS_SHOWN = 20


@study_page(EVERYONE)
def results(request: HttpRequest, member: Member) -> HttpResponseBase:
    form, refusal = ResultsForm(request.GET, member.study), ""
    if form.is_valid() and (name := request.GET.get("download")):
        try:
            table = _download(member.study, form, name)
        except InputError as error:
            refusal = str(error)
        else:
            what, kind = f"Downloaded a table of results: {name}.", AuditEntry.Kind.EXPORT
            audit_record(study=member.study, actor=member.user, what=what, kind=kind)
            return table_csv(table, f"{member.study.slug}-{name}")
    shown = _tables(request, member.study, form) if form.is_valid() else {}
    details = {"form": form, "refusal": refusal, **shown}
    return page(
        request, member, "study/results/page.html", title="Results", tab="results", **details
    )


def _tables(request: HttpRequest, study: Study, form: ResultsForm) -> dict[str, Any]:
    """Build the page's figures, tests and plot from one reading of the database."""
    query, measure = AggregateQuery(by=form.factors, **form.filters), form.chosen_measure
    read = selectors.study_reading(study=study, query=query, by=query.by)
    groups, samples = read.groups, measured(read.groups, measure)
    top = MEASURES[measure].high
    if top == inf:
        top = scale_top(max(one.values.values()) for one in samples.values())
    listed = paged(request, list(samples))
    figures = []
    for key in listed:
        means = aggregate(key, groups[key])
        summary, of_means = getattr(means, measure), getattr(means, f"{measure}_of_means", None)
        dots = strip(samples[key].values.values(), summary, top)
        figures.append((means, summary, of_means, dots))
    between, obstacle = form.factors[0], _why_no_tests(form)
    names = _reanalysis_names(study)
    named = {tuple(_named(dict(key), names).items()): one for key, one in samples.items()}
    comparisons = [] if obstacle else compare(named, between, alternative=form.chosen_tails)
    ratings, chances = _ratings(study, form), read.chances(listed)
    beside = [means for rating in ratings["ratings"] for means in rating.performance]
    rows: list[Any] = [*(means for means, *_ in figures), *chances, *beside]
    for row in rows:
        row.group = _named(row.group, names)
    return ratings | {
        "factors": form.factors,
        "factor_names": _in_words(form.factors),
        "measure": measure,
        "measure_name": MEASURE_NAMES[measure],
        "is_bit_rate": isinstance(MEASURES[measure].pooling, BitRate),
        "rows": listed,
        "figures": figures,
        "top": top,
        "notes": sorted({means.note for means, *_ in figures} - {""}),
        "simulated": any(dict(key)["simulated"] for key in [*groups, *ratings["rated"]]),
        "obstacle": obstacle,
        "tails": form.chosen_tails,
        "comparisons": comparisons[:COMPARISONS_SHOWN],
        "n_comparisons": len(comparisons),
        "chances": chances,
        "left_out": read.scope.left_out() + ratings["unrated"],
        **_remedies(form, [means for means, *_ in figures] + ratings["ratings"]),
    }


def _reanalysis_names(study: Study) -> dict[Level, str]:
    """What the page calls each reanalysis. Those that share a name get their numbers too."""
    names = dict(study.reanalyses.values_list("pk", "name"))
    uses = Counter(names.values())
    return {pk: f"“{name}”" + f" (no. {pk})" * (uses[name] > 1) for pk, name in names.items()}


def _named(group: dict[str, Level], names: dict[Level, str]) -> dict[str, Level]:
    number = group.get("reanalysis")
    return group | {"reanalysis": names[number]} if number in names else group


def _remedies(form: ResultsForm, shown: list[Contents]) -> dict[str, Any]:
    """What the page offers for figures that pool unlike conditions or include doubtful runs."""
    split = form.cleaned_data["split"]
    pooled = dict.fromkeys(mixture.factor for one in shown for mixture in one.pooled)
    return {
        "splits": [(FACTOR_NAMES[name].lower(), [*split, name]) for name in pooled],
        "split_by": _in_words(split),
        "doubtful": any(
            one.n_badly_timed or one.n_replay_differs or one.n_interrupted for one in shown
        ),
    }


def _ratings(study: Study, form: ResultsForm) -> dict[str, Any]:
    query = _rating_query(form)
    samples, unrated = rated(study=study, query=query, by=query.by)
    groups = (
        selectors.study_reading(study=study, query=query, by=query.by).groups if samples else {}
    )
    comparisons = compare(samples, query.by[0], alternative=form.chosen_tails)
    return {
        "rated": samples,
        "unrated": unrated,
        "rating_factors": query.by,
        "rating_factor_names": _in_words(query.by),
        "ratings": beside_performance(samples, groups, query.by),
        "rating_comparisons": [one for one in comparisons if one.pairs],
    }


def _in_words(factors: Sequence[str]) -> str:
    return " and ".join(FACTOR_NAMES[name].lower() for name in factors)


def _rating_query(form: ResultsForm) -> RatingQuery:
    """The query for ratings: grouped as the page is if possible, and otherwise by paradigm."""
    usable = set(get_args(RatingFactor)) - {"subject"}
    first, *others = form.factors
    by: list[Any] = [first if first in usable else "paradigm"]
    by += [name for name in others if name in usable]
    return RatingQuery(by=list(dict.fromkeys(by)), **form.filters)


def _why_no_tests(form: ResultsForm) -> str:
    if "subject" in form.factors:
        return "Tests pair each subject's values, so group by something other than the subject."
    if form.factors[0] == "reanalysis" and "reanalysis" not in form.filters:
        return "Under Analysis, choose the reanalysis to compare with the original."
    return ""


def _download(study: Study, form: ResultsForm, name: str) -> selectors.Table[Any]:
    query = AggregateQuery(by=form.factors, **form.filters)
    between, *by = form.factors
    test: dict[str, Any] = {"alternative": form.chosen_tails}
    if name == "aggregates":
        return selectors.study_aggregates(study=study, query=query)
    if name == "chance":
        return selectors.study_chance(study=study, query=query)
    if name == "ratings":
        return selectors.study_ratings(study=study, query=_rating_query(form))
    if name == "comparisons":
        if obstacle := _why_no_tests(form):
            raise InputError(obstacle)
        test |= form.filters | {"between": between, "by": by, "measure": form.chosen_measure}
    elif name == "rating-comparisons":
        test |= query.model_dump(include=set(ParadigmFilter.model_fields))
        between, *by = _rating_query(form).by
        test |= {"between": between, "by": by, "measure": "rating"}
    else:
        raise Http404("There is no such table.")
    return selectors.study_comparisons(study=study, query=ComparisonQuery(**test))
