from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import transaction
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404

from studyserver.core.errors import RefusalError
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import subjects_with_readiness
from studyserver.web.site.access import Member
from studyserver.web.site.pages import page


def find_subject(member: Member, subject_id: int) -> Subject:
    return get_object_or_404(subjects_with_readiness(member.study), pk=subject_id)


@contextmanager
def refusals_on(form: BaseForm) -> Iterator[None]:
    """Do all of a change or none of it, and show a refusal above what was typed."""
    try:
        with transaction.atomic():
            yield
    except RefusalError as error:
        form.add_error(None, str(error))


def subject_form(
    request: HttpRequest,
    member: Member,
    subject: Subject,
    template: str = "study/form.html",
    **context: Any,
) -> HttpResponse:
    """A form about one subject, whose Cancel leads back to them."""
    back = member.url("subject", subject.pk)
    return page(request, member, template, tab="subjects", subject=subject, back=back, **context)
