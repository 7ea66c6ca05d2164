"""Who may take part, and what the others still need."""

from enum import Enum
from typing import Any

from django.db.models import (
    BigIntegerField,
    Case,
    Exists,
    F,
    OuterRef,
    Q,
    QuerySet,
    Subquery,
    Value,
    When,
)
from django.db.models.enums import TextChoices
from django.db.models.functions import Coalesce

from studyserver.access.studies.models import Study
from studyserver.core.errors import RefusalError
from studyserver.core.queries import Compiled, Slot
from studyserver.planning.subjects.matching import folded
from studyserver.planning.subjects.models import (
    Consent,
    ConsentDocument,
    Contact,
    Screening,
    Subject,
)


class Status(TextChoices):
    READY = "ready", "May take part"
    NO_CONSENT = "no-consent", "Needs consent"
    OLD_CONSENT = "old-consent", "Must consent again"
    UNSCREENED = "needs-screening", "Needs screening"
    REVOKED = "revoked", "Consent revoked"
    BARRED = "barred", "Barred by screening"
    WITHDRAWN = "withdrawn", "Withdrawn"
    ERASED = "erased", "Erased"


# Stations show these, so none of them gives a medical reason.
OBSTACLES: dict[str, str] = {
    Status.NO_CONSENT: "has no consent on record",
    Status.OLD_CONSENT: "must consent again, to the new version of the consent document",
    Status.UNSCREENED: "has not been screened",
    Status.REVOKED: "has revoked their consent",
    Status.BARRED: "is barred from sessions by their screening",
    Status.WITHDRAWN: "has withdrawn from the study",
    Status.ERASED: "has withdrawn from the study, and their data is erased",
}


class Step(Enum):
    """What a subject is to do. Each value holds the statuses that forbid it.

    A visit may be planned before consent and screening. One that has begun goes on through a new
    consent document or a new rule on screening, but not against the subject's will or health.
    """

    PLAN = frozenset({Status.BARRED, Status.WITHDRAWN, Status.ERASED})
    CONTINUE = frozenset({Status.BARRED, Status.WITHDRAWN, Status.ERASED, Status.REVOKED})
    START = frozenset(OBSTACLES)


def subjects_with_readiness(study: Study | int | Slot) -> QuerySet[Subject]:
    """The study's subjects in one query, each with these added.

    status: a `Status`. ready: whether a session may start.
    epilepsy: the newest yes or no, or null. A later "not asked" does not lift a yes.
    screened: whether that question is answered, or need not be.
    """
    consents = Consent.objects.filter(subject=OuterRef("pk")).order_by("-id")
    breaks = ConsentDocument.objects.filter(study=study, requires_reconsent=True)
    answers = Screening.objects.filter(subject=OuterRef("pk")).exclude(
        photosensitive_epilepsy=Screening.Answer.NOT_ASKED
    )
    return (
        Subject.objects.filter(study=study)
        .alias(
            consent_given=Subquery(consents.values("given")[:1]),
            consent_version=Subquery(consents.values("document__version")[:1]),
            version_needed=Coalesce(Subquery(breaks.values("version")[:1]), 0),
        )
        .annotate(epilepsy=Subquery(answers.values("photosensitive_epilepsy")[:1]))
        .annotate(
            status=Case(
                When(erased_at__isnull=False, then=Value(Status.ERASED.value)),
                When(withdrawn_at__isnull=False, then=Value(Status.WITHDRAWN.value)),
                When(epilepsy=Screening.Answer.YES, then=Value(Status.BARRED.value)),
                When(consent_given=False, then=Value(Status.REVOKED.value)),
                When(simulated=True, then=Value(Status.READY.value)),
                When(consent_given__isnull=True, then=Value(Status.NO_CONSENT.value)),
                When(consent_version__lt=F("version_needed"), then=Value(Status.OLD_CONSENT.value)),
                When(
                    epilepsy__isnull=True,
                    study__requires_screening=True,
                    then=Value(Status.UNSCREENED.value),
                ),
                default=Value(Status.READY.value),
            ),
            screened=Q(simulated=True) | Q(Exists(answers)),
        )
        .annotate(ready=Q(status=Status.READY))
    )


@Compiled
def _status() -> QuerySet[Any, Any]:
    subjects: QuerySet[Any] = subjects_with_readiness(Slot("study", BigIntegerField()))
    return subjects.filter(pk=Slot("subject", BigIntegerField())).order_by().values_list("status")


def subject_status(subject: Subject) -> Status:
    """The subject's status, read afresh from the database."""
    if (row := _status.first(study=subject.study_id, subject=subject.pk)) is None:
        raise Subject.DoesNotExist(f"There is no subject {subject.code}.")
    return Status(row[0])


def subject_obstacle(subject: Subject, step: Step = Step.START) -> str | None:
    """Why the subject may not take this step, as a sentence. This is the rule that all ask."""
    status = subject_status(subject)
    return f"Subject {subject.code} {OBSTACLES[status]}." if status in step.value else None


def subject_check(subject: Subject, step: Step) -> None:
    if obstacle := subject_obstacle(subject, step):
        raise RefusalError("withdrawn" if subject.withdrawn_at else "may-not-take-part", obstacle)


def visits_to_come(subject: Subject) -> QuerySet[Any]:
    """The visits that have not started, and that could: an aborted one can be moved."""
    return subject.sessions.filter(started_at=None, state__in=["scheduled", "aborted"])


def consent_documents_in_force(study: Study) -> list[ConsentDocument]:
    """The versions that consent counts for, newest first."""
    in_force = []
    for document in study.consent_documents.all():
        in_force.append(document)
        if document.requires_reconsent:
            break
    return in_force


def contacts_matching(*, study: Study, words: str) -> list[Contact]:
    """The contacts that hold every word, whatever the case or accents.

    They are matched in Python, since SQLite folds neither beyond ASCII.
    """
    wanted = folded(words).replace(",", " ").split()
    contacts = Contact.objects.filter(subject__study=study).select_related("subject")
    found = []
    for contact in contacts.order_by("subject__code"):
        text = folded(f"{contact.name} {contact.email} {contact.phone} {contact.external_id}")
        if wanted and all(word in text for word in wanted):
            found.append(contact)
    return found
