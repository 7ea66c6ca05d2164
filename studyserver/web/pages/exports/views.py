from django.contrib import messages
from django.db.models import Count, Sum
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.views.decorators.http import require_GET

from p300.errors import InputError
from studyserver.access.staff.models import Role
from studyserver.transfer.exports import selectors
from studyserver.transfer.exports.dataset import Export
from studyserver.transfer.exports.outputs import export_download
from studyserver.web.site.access import Member, study_page
from studyserver.web.site.pages import page

EXPORTERS = (Role.COORDINATOR, Role.ANALYST)


@study_page(EXPORTERS)
def exports(request: HttpRequest, member: Member) -> HttpResponse:
    study = member.study
    subjects = selectors.subjects_chosen(study)
    sessions = selectors.sessions_exported(study, subjects)
    details = {
        "visits": sessions.aggregate(n=Count("pk"), subjects=Count("subject", distinct=True)),
        "runs": selectors.runs_exported(study, subjects).aggregate(n=Count("pk"), size=Sum("size")),
        "n_answers": selectors.answers_exported(study).filter(session__in=sessions).count(),
        "left_out": selectors.runs_left_out(study, subjects),
    }
    return page(request, member, "study/exports/data.html", title="Data", tab="exports", **details)


@study_page(EXPORTERS)
@require_GET
def export_bids(request: HttpRequest, member: Member) -> HttpResponseBase:
    try:
        export = Export(member.study)
    except InputError as error:
        messages.error(request, str(error))
        return HttpResponseRedirect(member.url("exports"))
    return export_download(request, export, actor=member.user)
