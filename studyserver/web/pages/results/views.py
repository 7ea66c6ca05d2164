"""The Results tab: the API's tables, for someone who writes no code."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase

from p300.errors import InputError
from studyserver.access.audit.models import AuditEntry
from studyserver.access.audit.services import audit_record
from studyserver.reporting.group_statistics import selectors
from studyserver.reporting.group_statistics.queries import (
    AggregateQuery,
    RatingQuery,
)
from studyserver.reporting.group_statistics.sheets import table_csv
from studyserver.web.pages.results import questions
from studyserver.web.pages.results.forms import ResultsForm
from studyserver.web.pages.results.sections import Sections
from studyserver.web.site.access import EVERYONE, Member, study_page
from studyserver.web.site.levels import factors_of
from studyserver.web.site.pages import page


@study_page(EVERYONE)
def results(request: HttpRequest, member: Member) -> HttpResponseBase:
    form, refusal = ResultsForm(request.GET, factors_of(member)), ""
    if form.is_valid() and (name := request.GET.get("download")):
        try:
            table = _download(form, name)
        except InputError as error:
            refusal = str(error)
        else:
            what, kind = f"Downloaded a table of results: {name}.", AuditEntry.Kind.EXPORT
            audit_record(study=member.study, actor=member.user, what=what, kind=kind)
            return table_csv(table, f"{member.study.slug}-{name}")
    shown = Sections(request, form).context() if form.is_valid() else {}
    details = {"form": form, "refusal": refusal, **shown}
    return page(
        request, member, "study/results/page.html", title="Results", tab="results", **details
    )


def _download(form: ResultsForm, name: str) -> selectors.Table[Any]:
    known, query = form.known, AggregateQuery(by=[one.key for one in form.factors], **form.filters)
    if name == "aggregates":
        return selectors.study_aggregates(known=known, query=query)
    if name == "chance":
        return selectors.study_chance(known=known, query=query)
    if name == "ratings":
        by = [one.key for one in questions.rating_factors(form)]
        return selectors.study_ratings(known=known, query=RatingQuery(by=by, **form.filters))
    for question in [*questions.of_measure(form), *questions.of_ratings(form)]:
        if question.download == name:
            if question.measure != "rating" and (obstacle := questions.why_no_tests(form)):
                raise InputError(obstacle)
            return selectors.study_comparisons(known=known, query=question.query(form))
    raise Http404("There is no such table.")
