"""The access check in front of every page of a study."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import wraps
from typing import Any, cast

from django.contrib import admin
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponseBase
from django.template.response import SimpleTemplateResponse
from django.urls import reverse
from django.utils import timezone

from studyserver.access.staff.models import Membership, Role
from studyserver.access.studies.models import Study
from studyserver.planning.allocation.services import study_lock

COORDINATORS = (Role.COORDINATOR,)
LAB = (Role.COORDINATOR, Role.OPERATOR)
EVERYONE = tuple(Role)

View = Callable[..., HttpResponseBase]


@dataclass(frozen=True)
class Member:
    """A user inside one study. Look rows up through `study`, and no other study's can be found."""

    user: User
    study: Study
    role: str
    sees_names: bool
    may_reanalyse: bool = False

    @property
    def coordinates(self) -> bool:
        return self.role in COORDINATORS

    @property
    def in_lab(self) -> bool:
        return self.role in LAB

    @property
    def reanalyses(self) -> bool:
        return self.coordinates or self.may_reanalyse

    def url(self, page: str, *arguments: object) -> str:
        return reverse(f"study:{page}", args=[self.study.slug, *arguments])


def member_of(*, user: User, slug: str) -> Member | None:
    """The user's membership of the study, or None. Server administrators coordinate every study."""
    if user.is_superuser:
        study = Study.objects.filter(slug=slug).first()
        return Member(user, study, Role.COORDINATOR, sees_names=True) if study else None
    found = Membership.objects.select_related("study").filter(user=user, study__slug=slug).first()
    if found is None:
        return None
    return Member(user, found.study, found.role, found.sees_names, found.may_reanalyse)


def study_page(
    roles: tuple[Role, ...], *, names: bool = False, exclusive: bool = False
) -> Callable[[View], View]:
    """Call `view(request, member, ...)` for these roles alone. names: it needs that right too.

    To an outsider the study does not exist, so they get 404 and not 403.
    exclusive: a POST holds the study's lock throughout, so what it has checked can't change.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def gated(request: HttpRequest, slug: str, **arguments: Any) -> HttpResponseBase:
            member = member_of(user=cast(User, request.user), slug=slug)
            if member is None:
                raise Http404("There is no such study.")
            if member.role not in roles or (names and not member.sees_names):
                raise PermissionDenied("Your role in this study does not allow that.")
            with ExitStack() as stack:
                if exclusive and request.method == "POST":
                    stack.enter_context(transaction.atomic())
                    study_lock(study_id=member.study.pk)
                    member.study.refresh_from_db()
                stack.enter_context(timezone.override(member.study.zone))
                response = view(request, member, **arguments)
                if isinstance(response, SimpleTemplateResponse):
                    response.render()  # Left to later, it would show the server's zone.
                return response

        @wraps(view)
        def logged_in(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            # The admin site does not exist yet when pages are imported.
            return admin.site.admin_view(gated)(request, **arguments)

        return logged_in

    return decorate
