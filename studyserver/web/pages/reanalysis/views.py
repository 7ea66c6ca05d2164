"""The pages of reanalyses. All staff may follow one, but starting or stopping it takes a right."""

from collections.abc import Callable

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from studyserver.core.errors import RefusalError
from studyserver.pipeline.actions.reanalyses import (
    reanalysis_cancel,
    reanalysis_retry,
    reanalysis_start,
)
from studyserver.pipeline.jobs.selectors import jobs_stalled
from studyserver.pipeline.reanalysis.selectors import (
    Progress,
    jobs_of,
    parts_with_remarks,
    progress_of,
    study_reanalyses,
)
from studyserver.web.pages.reanalysis.forms import ReanalysisForm
from studyserver.web.pages.reanalysis.wording import settings_listed
from studyserver.web.site.access import EVERYONE, Member, study_page
from studyserver.web.site.pages import done, page, paged

TAB = "results"


@study_page(EVERYONE)
def reanalyses(request: HttpRequest, member: Member) -> HttpResponse:
    rows = paged(request, study_reanalyses(member.study))
    listed = [(row, Progress.of(vars(row))) for row in rows]
    return page(
        request,
        member,
        "study/reanalysis/list.html",
        title="Reanalyses",
        tab=TAB,
        rows=rows,
        listed=listed,
        running=any(progress.waiting for _, progress in listed),
    )


@study_page(EVERYONE)
def reanalysis(request: HttpRequest, member: Member, reanalysis_id: int) -> HttpResponse:
    found = get_object_or_404(member.study.reanalyses, pk=reanalysis_id)
    return page(
        request,
        member,
        "study/reanalysis/detail.html",
        title=found.name,
        tab=TAB,
        reanalysis=found,
        progress=progress_of(found),
        listed=list(settings_listed(found)),
        rows=paged(request, parts_with_remarks(found)),
        stalled=(jobs_stalled() & jobs_of(found.parts.all())).exists(),
    )


@study_page(EVERYONE)
def add(request: HttpRequest, member: Member) -> HttpResponse:
    _require_right(member)
    form = ReanalysisForm(member.study, request.POST or None)
    if form.is_valid():
        try:
            started = reanalysis_start(study=member.study, actor=member.user, **form.asked)
        except RefusalError as refusal:
            form.add_error(None, str(refusal))
        else:
            what = f"Started the reanalysis “{started.name}”."
            return done(request, member, what, "reanalysis", started.pk)
    details = {"form": form, "submit": "Start", "back": member.url("reanalyses")}
    template = "study/reanalysis/add.html"
    return page(request, member, template, title="New reanalysis", tab=TAB, **details)


@study_page(EVERYONE)
def cancel(request: HttpRequest, member: Member, reanalysis_id: int) -> HttpResponse:
    _require_right(member)
    return _act(request, member, reanalysis_id, reanalysis_cancel, "Cancelled")


@study_page(EVERYONE)
def retry(request: HttpRequest, member: Member, reanalysis_id: int) -> HttpResponse:
    _require_right(member)
    return _act(request, member, reanalysis_id, reanalysis_retry, "Retried what failed in")


@require_POST
def _act(
    request: HttpRequest, member: Member, pk: int, service: Callable[..., None], verb: str
) -> HttpResponse:
    found = get_object_or_404(member.study.reanalyses, pk=pk)
    try:
        service(reanalysis=found)
    except RefusalError as refusal:
        messages.warning(request, str(refusal))
        return HttpResponseRedirect(member.url("reanalysis", pk))
    return done(request, member, f"{verb} the reanalysis “{found.name}”.", "reanalysis", pk)


def _require_right(member: Member) -> None:
    if not member.reanalyses:
        raise PermissionDenied("A coordinator can give you the right to start reanalyses.")
