from datetime import date, datetime, time

from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.utils import timezone

from p300.errors import InputError
from studyserver.access.studies.models import AnalystToken, Study
from studyserver.core.credentials import token_issue


def study_create(
    *,
    slug: str,
    title: str,
    description: str = "",
    simulated: bool = False,
    time_zone: str = "",
    requires_screening: bool = True,
) -> Study:
    study = Study(slug=slug, title=title, description=description, simulated=simulated)
    study.requires_screening = requires_screening
    study.time_zone = time_zone or study.time_zone
    study.full_clean()
    study.save()
    return study


def analyst_token_create(
    *, study: Study, label: str, owner: User | None = None, last_day: date | None = None
) -> tuple[AnalystToken, str]:
    """Return the new token's row and its secret. It works until the end of `last_day`."""
    expires_at = datetime.combine(last_day, time.max, study.zone) if last_day else None
    token = AnalystToken(study=study, label=label, owner=owner, expires_at=expires_at)
    return token, token_issue(token, prefix="oda")


def analyst_tokens_working(*, owner: User) -> QuerySet[AnalystToken]:
    """The owner's tokens, in any study, that are neither revoked nor expired."""
    tokens = AnalystToken.objects.filter(owner=owner, revoked_at=None)
    return tokens.exclude(expires_at__lte=timezone.now()).select_related("study").order_by("pk")


def study_named(slug: str) -> Study:
    """The study that a command names."""
    if found := Study.objects.filter(slug=slug).first():
        return found
    known = ", ".join(Study.objects.values_list("slug", flat=True)) or "none"
    raise InputError(f"There is no study {slug!r}. This server has: {known}.")
