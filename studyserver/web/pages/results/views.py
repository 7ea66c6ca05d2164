"""The Results tab: the API's tables, for someone who writes no code."""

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
from studyserver.reporting.group_statistics.comparisons import against_chance, compare, measured
from studyserver.reporting.group_statistics.queries import (
    AggregateQuery,
    ComparisonQuery,
    RatingFactor,
    RatingQuery,
)
from studyserver.reporting.group_statistics.ratings import beside_performance, rated, scale_spans
from studyserver.reporting.group_statistics.sheets import table_csv
from studyserver.reporting.group_statistics.tables import aggregate
from studyserver.web.pages.results.forms import FACTOR_NAMES, MEASURE_NAMES, ResultsForm
from studyserver.web.pages.results.plots import scale_top, strip, wider_than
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
    groups, left_out = selectors.study_groups(study=study, query=query, by=query.by)
    values = measured(groups, measure)
    top = MEASURES[measure].high
    if top == inf:
        top = scale_top(max(one.values()) for one in values.values())
    listed = paged(request, list(values))
    figures = []
    for key in listed:
        means = aggregate(key, groups[key])
        summary, of_means = getattr(means, measure), getattr(means, f"{measure}_of_means", None)
        figures.append((means, summary, of_means, strip(values[key].values(), summary, top)))
    between, obstacle = form.factors[0], _why_no_tests(form)
    comparisons = [] if obstacle else compare(values, between, alternative=form.chosen_tails)
    ratings = _ratings(study, form)
    return ratings | {
        "factors": form.factors,
        "factor_names": " and ".join(FACTOR_NAMES[name].lower() for name in form.factors),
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
        "chances": against_chance({key: groups[key] for key in listed}),
        "left_out": left_out + ratings["unrated"],
    }


def _ratings(study: Study, form: ResultsForm) -> dict[str, Any]:
    query = _rating_query(form)
    values, unrated = rated(study=study, query=query, by=query.by)
    groups = selectors.study_groups(study=study, query=query, by=query.by)[0] if values else {}
    comparisons = compare(values, query.by[0], alternative=form.chosen_tails)
    spans, ratings = scale_spans(study), []
    for one in beside_performance(values, groups, query.by):
        scale = (one.group[name] for name in ("questionnaire", "questionnaire_version", "question"))
        ratings.append((one, wider_than(one.rating, spans.get(tuple(scale), inf))))
    return {
        "rated": values,
        "unrated": unrated,
        "rating_factors": query.by,
        "ratings": ratings,
        "rating_comparisons": [one for one in comparisons if one.pairs],
    }


def _rating_query(form: ResultsForm) -> RatingQuery:
    """The query for ratings: grouped as the page is if possible, and otherwise by paradigm."""
    first = form.factors[0]
    follows = first in get_args(RatingFactor) and first != "subject"
    return RatingQuery(by=[first if follows else "paradigm"], **form.filters)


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
        test |= {"between": _rating_query(form).by[0], "measure": "rating"}
    else:
        raise Http404("There is no such table.")
    return selectors.study_comparisons(study=study, query=ComparisonQuery(**test))
