"""The Results tab: the API's tables, for someone who writes no code."""

from typing import Any

from django.http import Http404, HttpRequest, HttpResponseBase
from django.template.loader import render_to_string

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
from studyserver.web.site.large_studies import reading_of
from studyserver.web.site.levels import factors_of
from studyserver.web.site.pages import page


@study_page(EVERYONE)
def results(request: HttpRequest, member: Member) -> HttpResponseBase:
    def asked() -> ResultsForm:
        return ResultsForm(request.GET, factors_of(member))

    refusal = ""
    if (name := request.GET.get("download")) and (form := asked()).is_valid():
        try:
            table = _download(form, name)
        except InputError as error:
            refusal = str(error)
        else:
            what, kind = f"Downloaded a table of results: {name}.", AuditEntry.Kind.EXPORT
            audit_record(study=member.study, actor=member.user, what=what, kind=kind)
            return table_csv(table, f"{member.study.slug}-{name}")

    def content() -> str:
        form = asked()
        shown = Sections(request, form).context() if form.is_valid() else {}
        shown |= {"form": form, "refusal": refusal, "member": member, "study": member.study}
        return render_to_string("study/results/content.html", shown, request)

    reading, template = reading_of(request, member, content), "study/results/page.html"
    return page(request, member, template, title="Results", tab="results", reading=reading)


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
