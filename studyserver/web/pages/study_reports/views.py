from pathlib import PurePosixPath

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404
from django.utils.html import format_html
from django.utils.http import content_disposition_header
from django.views.decorators.clickjacking import xframe_options_sameorigin
from django.views.decorators.http import require_GET, require_POST

from p300.errors import InputError
from studyserver.access.staff.models import Role
from studyserver.core.errors import ConflictError, NotFoundError
from studyserver.pipeline.jobs.selectors import jobs_stalled
from studyserver.reporting.study_reports.basis import Present
from studyserver.reporting.study_reports.files import download_audit, report_download, report_member
from studyserver.reporting.study_reports.options import ReportOptions, options_parsed
from studyserver.reporting.study_reports.selectors import Standing, jobs_of
from studyserver.reporting.study_reports.services import KEPT, report_request
from studyserver.web.pages.study_reports.forms import ReportForm, initial_of
from studyserver.web.site.access import Member, study_page
from studyserver.web.site.pages import page, told

READERS = (Role.COORDINATOR, Role.ANALYST)
TAB = "reports"

_SHOWN = {".html": "text/html; charset=utf-8", ".svg": "image/svg+xml"}
_DOWNLOADED = {
    ".pdf": "application/pdf",
    ".csv": "text/csv; charset=utf-8",
    ".md": "text/markdown; charset=utf-8",
}
# No script runs and nothing is fetched from elsewhere. Figures need the reader's cookie.
_POLICY = (
    "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'; base-uri 'none'; "
    "frame-ancestors 'self'; sandbox allow-same-origin allow-downloads"
)


@study_page(READERS)
def reports(request: HttpRequest, member: Member) -> HttpResponse:
    """The newest report, or the form if there is none."""
    if newest := member.study.reports.first():
        return _shown(request, member, newest.pk)
    return _form(request, member, ReportForm(member.study))


@study_page(READERS)
def report(request: HttpRequest, member: Member, report_id: int) -> HttpResponse:
    return _shown(request, member, report_id)


@study_page(READERS)
def add(request: HttpRequest, member: Member) -> HttpResponse:
    if request.method != "POST":
        like = [one for one in member.study.reports.all() if str(one.pk) == request.GET.get("like")]
        initial = initial_of(options_parsed(**like[0].options)) if like else None
        return _form(request, member, ReportForm(member.study, initial=initial))
    form = ReportForm(member.study, request.POST)
    if form.is_valid():
        try:
            return _ask(request, member, form.options)
        except InputError as error:
            form.add_error(None, str(error))
    return _form(request, member, form)


@study_page(READERS)
@require_POST
def again(request: HttpRequest, member: Member, report_id: int) -> HttpResponse:
    earlier = get_object_or_404(member.study.reports, pk=report_id)
    try:
        return _ask(request, member, options_parsed(**earlier.options))
    except InputError as error:
        return _refused(request, member, report_id, error)


@study_page(READERS)
@require_GET
def download(request: HttpRequest, member: Member, report_id: int) -> HttpResponse:
    try:
        return report_download(_standing(member, report_id), actor=member.user)
    except ConflictError as refusal:
        return _refused(request, member, report_id, refusal)


@study_page(READERS)
@require_GET
@xframe_options_sameorigin
def file(request: HttpRequest, member: Member, report_id: int, name: str) -> HttpResponse:
    """One file of a report, at an address that keeps the links between them."""
    standing, path = _standing(member, report_id), PurePosixPath(name)
    headers = {"Content-Security-Policy": _POLICY}
    try:
        content = report_member(standing, name)
    except NotFoundError as error:
        raise Http404(str(error)) from error
    except ConflictError as refusal:
        return HttpResponse(str(refusal), "text/plain; charset=utf-8", 409, headers=headers)
    if path.suffix == ".html" and "framed" not in request.GET and standing.changes:
        content = _with_notice(content, standing.changes)
    if path.suffix not in _SHOWN:
        headers["Content-Disposition"] = str(content_disposition_header(True, path.name))
        download_audit(standing.report, actor=member.user, member=name)
    kind = (_SHOWN | _DOWNLOADED).get(path.suffix, "application/octet-stream")
    return HttpResponse(content, kind, headers=headers)


def _with_notice(html: bytes, changes: list[str]) -> bytes:
    """Say at the top of a report, opened on its own, that it is out of date."""
    notice = format_html(
        '<p role="alert" style="background: #ffeab0; color: #000; padding: 0.6em 1em">'
        "<strong>This report is out of date.</strong> {}</p>",
        " ".join(changes),
    )
    return html.replace(b"<body>", b"<body>" + notice.encode(), 1)


def _standing(member: Member, report_id: int) -> Standing:
    return Standing(get_object_or_404(member.study.reports, pk=report_id), Present(member.study))


def _shown(request: HttpRequest, member: Member, report_id: int) -> HttpResponse:
    standing = _standing(member, report_id)
    others = member.study.reports.exclude(pk=report_id)
    return page(
        request,
        member,
        "study/study_reports/report.html",
        title=str(standing.report),
        tab=TAB,
        standing=standing,
        report=standing.report,
        others=[] if standing.is_under_way else [Standing(one, standing.present) for one in others],
        kept=KEPT,
        stalled=(jobs_stalled() & jobs_of([report_id])).exists(),
    )


def _form(request: HttpRequest, member: Member, form: ReportForm) -> HttpResponse:
    back = member.url(TAB) if member.study.reports.exists() else ""
    template = "study/study_reports/add.html"
    return page(request, member, template, title="New report", tab=TAB, form=form, back=back)


def _ask(request: HttpRequest, member: Member, options: ReportOptions) -> HttpResponse:
    found, is_new = report_request(study=member.study, options=options, actor=member.user)
    if is_new:
        what = f"Asked for report {found.pk}."
    else:
        how = "is up to date" if found.finished_at else "is being made already"
        what = f"{found} has these options and {how}, so no other was started."
    return told(request, member, what, "report", found.pk)


def _refused(request: HttpRequest, member: Member, pk: int, error: InputError) -> HttpResponse:
    messages.error(request, str(error))
    return HttpResponseRedirect(member.url("report", pk))
