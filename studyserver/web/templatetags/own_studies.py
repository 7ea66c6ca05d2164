from django import template
from django.contrib.auth.models import User
from django.db.models import Count, OuterRef, Q, QuerySet, Subquery

from studyserver.access.staff.models import Membership
from studyserver.access.studies.models import Study

register = template.Library()


@register.simple_tag
def own_studies(user: User) -> QuerySet[Study]:
    """The studies that a user may open, each with their role in it and its size."""
    memberships = Membership.objects.filter(user=user)
    studies = Study.objects.order_by("title")
    if not user.is_superuser:
        studies = studies.filter(pk__in=memberships.values("study"))
    role = Subquery(memberships.filter(study=OuterRef("pk")).values("role"))
    enrolled = Q(subjects__withdrawn_at=None, subjects__erased_at=None)
    return studies.annotate(role=role, n_subjects=Count("subjects", filter=enrolled))
