from django.http import HttpRequest
from django.template.response import TemplateResponse

from studyserver.console.pages import page
from studyserver.imports.uploads import UploadForm
from studyserver.staff.access import Member


def upload_page(
    request: HttpRequest, member: Member, template: str, *, title: str, tab: str, error: str = ""
) -> TemplateResponse:
    """The first step of an import, to which an unreadable file also returns."""
    return page(
        request,
        member,
        template,
        title=title,
        tab=tab,
        form=UploadForm(),
        error=error,
        submit="Preview",
        back=member.url(tab),
    )
