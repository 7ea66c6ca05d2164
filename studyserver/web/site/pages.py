"""What the pages of a study share."""

from typing import Any

from django.contrib import admin, messages
from django.core.paginator import Page, Paginator
from django.http import HttpRequest, HttpResponseRedirect
from django.template.response import TemplateResponse

from studyserver.access.audit.services import audit_record
from studyserver.web.site.access import Member
from studyserver.web.site.once import replayable

PAGE_SIZE = 50


def page(
    request: HttpRequest, member: Member, template: str, *, title: str, tab: str, **context: Any
) -> TemplateResponse:
    """Render a template that extends study/base.html. tab: the name of the tab's first page."""
    shared = {"member": member, "study": member.study, "title": title, "tab": tab}
    site = {"site_header": admin.site.site_header, "site_title": admin.site.site_title}
    return TemplateResponse(request, template, site | {"has_permission": True} | shared | context)


def shown_once(
    request: HttpRequest, member: Member, what: str, *, tab: str, secret: str, advice: str
) -> TemplateResponse:
    """Audit a change, and show the secret that it made.

    A flash message would leave the secret in a cookie.
    """
    audit_record(study=member.study, actor=member.user, what=what)
    details = {"what": what, "secret": secret, "advice": advice, "back": member.url(tab)}
    template = "study/shown_once.html"
    return replayable(page(request, member, template, title="Copy this now", tab=tab, **details))


def confirmation(
    request: HttpRequest, member: Member, question: str, *, tab: str, intro: str, submit: str
) -> TemplateResponse:
    """Ask before an action that cannot be undone. The answer is a POST to the same address."""
    details = {"intro": intro, "submit": submit, "back": member.url(tab), "danger": True}
    return page(request, member, "study/form.html", title=question, tab=tab, **details)


def done(
    request: HttpRequest, member: Member, what: str, then: str, *arguments: object
) -> HttpResponseRedirect:
    """Put a change in the audit trail, tell the user, and redirect to the page `then`."""
    audit_record(study=member.study, actor=member.user, what=what)
    return told(request, member, what, then, *arguments)


def told(
    request: HttpRequest, member: Member, what: str, then: str, *arguments: object
) -> HttpResponseRedirect:
    """Tell the user of a change that its service has audited, and redirect."""
    messages.success(request, what)
    return HttpResponseRedirect(member.url(then, *arguments))


def unchanged(
    request: HttpRequest, member: Member, why: str, then: str, *arguments: object
) -> HttpResponseRedirect:
    """Say why there was nothing to do, and redirect. The audit trail gets no entry."""
    messages.warning(request, f"{why} Nothing was changed.")
    return HttpResponseRedirect(member.url(then, *arguments))


def paged(request: HttpRequest, rows: Any, size: int = PAGE_SIZE) -> Page[Any]:
    """The page of rows that the request asks for, as study/pager.html takes it."""
    return Paginator(rows, size).get_page(request.GET.get("page"))
