from django.http import HttpRequest
from django.template.response import TemplateResponse

from studyserver.web.pages.table_imports.uploads import UploadForm
from studyserver.web.site.access import Member
from studyserver.web.site.pages import page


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
