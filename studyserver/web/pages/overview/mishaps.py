"""The sessions that two agents recorded, and those whose station had a wrong clock."""

from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from studyserver.access.studies.models import Study
from studyserver.pipeline.runs.models import StoredRun
from studyserver.planning.sessions.models import Session

TWO_AGENTS_SHOWN_FOR = timedelta(days=30)
WRONG_CLOCK_SHOWN_FOR = timedelta(days=7)


def sessions_of_two_agents(study: Study) -> QuerySet[Session]:
    """Those with a second agent's run that is still excluded."""
    since = timezone.now() - TWO_AGENTS_SHOWN_FOR
    runs = StoredRun.objects.filter(by_second_agent=True, checked_at__gte=since).order_by()
    found = list(runs.exclude(excluded_reason="").values_list("session", flat=True).distinct())
    return Session.objects.filter(pk__in=found, subject__study=study).select_related("subject")


def sessions_with_a_wrong_clock(study: Study) -> QuerySet[Session]:
    since = timezone.now() - WRONG_CLOCK_SHOWN_FOR
    corrected = Session.objects.filter(clock_corrected_at__gte=since, subject__study=study)
    return corrected.select_related("subject", "station").order_by("-clock_corrected_at")
