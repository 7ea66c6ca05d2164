"""Pages that list a study's jobs, show their progress and retry them."""

from uuid import UUID

from django.contrib import messages
from django.db.models import Case, When
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.jobs.selectors import jobs_stalled, study_jobs
from studyserver.pipeline.jobs.services import job_retry
from studyserver.web.pages.overview.selectors import jobs_under_way, study_sessions
from studyserver.web.site.access import COORDINATORS, EVERYONE, Member, study_page
from studyserver.web.site.pages import done, page, paged


@study_page(COORDINATORS)
def jobs(request: HttpRequest, member: Member) -> HttpResponse:
    # Prefetch, since a join would read these for all the study's jobs and not just this page's.
    found = study_jobs(member.study).prefetch_related("session__subject", "run")
    unfinished_first = Case(
        When(state=Job.State.FAILED, then=0), When(state__in=PENDING, then=1), default=2
    )
    return page(
        request,
        member,
        "study/overview/jobs.html",
        title="Jobs",
        tab="jobs",
        rows=paged(request, found.order_by(unfinished_first, "-id")),
        n_pending=found.filter(state__in=PENDING).count(),
        stalled=jobs_stalled().filter(study=member.study).exists(),
    )


@study_page(EVERYONE)
def progress(request: HttpRequest, member: Member, session_id: UUID) -> HttpResponse:
    session = get_object_or_404(study_sessions(member.study), pk=session_id)
    left = jobs_under_way(session=session)
    template = "study/overview/progress.html"
    return page(request, member, template, title="Progress", tab="sessions", jobs=left)


@study_page(COORDINATORS)
@require_POST
def retry(request: HttpRequest, member: Member, job_id: int) -> HttpResponse:
    job = get_object_or_404(study_jobs(member.study), pk=job_id)
    if not job_retry(job=job):
        messages.warning(request, "That job has not failed, so there is nothing to retry.")
        return HttpResponseRedirect(member.url("jobs"))
    return done(request, member, f"Retried “{job.get_kind_display()}” for {job.about}.", "jobs")
