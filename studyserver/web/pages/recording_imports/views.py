"""Upload recordings, see what was found in them, and try again."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST

from studyserver.core.errors import ConflictError
from studyserver.pipeline.jobs.models import Job
from studyserver.transfer.recording_imports.models import Upload
from studyserver.transfer.recording_imports.services import (
    upload_create,
    upload_end,
    upload_outcome,
    upload_try,
)
from studyserver.web.pages.overview.selectors import study_sessions
from studyserver.web.pages.recording_imports.forms import RetryForm, UploadForm
from studyserver.web.site.access import COORDINATORS, Member, study_page
from studyserver.web.site.pages import done, page, paged

TAB = "exports"


@study_page(COORDINATORS)
def recordings_import(request: HttpRequest, member: Member) -> HttpResponse:
    sent = (request.POST, request.FILES) if request.method == "POST" else ()
    form = UploadForm(member.study, *sent)
    if form.is_valid():
        try:
            made = upload_create(
                study=member.study,
                subject_code=form.subject_code,
                files=form.cleaned_data["sent"],
                choices=form.choices(check_only="check" in request.POST),
                actor=member.user,
            )
        except OSError as error:
            form.add_error(None, f"The server could not keep the files: {error.strerror}.")
        except ConflictError as error:
            form.add_error(None, str(error))
        else:
            what = f"Uploaded recordings ({made}), and confirmed that consent was obtained."
            return done(request, member, what, "upload", made.pk)
    earlier = paged(request, member.study.uploads.defer("outcome"))
    template = "study/recording_imports/start.html"
    return page(
        request, member, template, title="Import recordings", tab=TAB, form=form, rows=earlier
    )


@study_page(COORDINATORS)
def upload(request: HttpRequest, member: Member, upload_id: int) -> HttpResponse:
    found = get_object_or_404(member.study.uploads, pk=upload_id)
    form = None
    if found.state in (Upload.State.STUCK, Upload.State.CHECKED):
        form = RetryForm(found, request.POST if request.method == "POST" else None)
        if form.is_valid():
            try:
                upload_try(
                    upload=found,
                    choices=form.choices(check_only="check" in request.POST),
                    subject_code=form.subject_code if "subject" in request.POST else None,
                )
            except ConflictError as error:
                form.add_error(None, str(error))
            else:
                return done(request, member, f"{found} is being read again.", "upload", found.pk)
    outcome = upload_outcome(found)
    job = member.study.jobs.filter(kind=Job.Kind.IMPORT, item=found.pk).first()
    return page(
        request,
        member,
        "study/recording_imports/upload.html",
        title=str(found),
        tab=TAB,
        upload=found,
        outcome=outcome,
        form=form,
        job=job,
        sessions=study_sessions(member.study).filter(pk__in=outcome.sessions).order_by("subject"),
    )


@study_page(COORDINATORS)
@require_POST
def discard(request: HttpRequest, member: Member, upload_id: int) -> HttpResponse:
    found = get_object_or_404(member.study.uploads, pk=upload_id)
    upload_end(upload=found, state=Upload.State.DISCARDED)
    return done(request, member, f"Deleted the uploaded files of {found}.", "upload", found.pk)
