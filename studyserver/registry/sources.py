"""Which runs and which study model a training may learn from, and who is in which model."""

import hashlib
import json
from itertools import groupby

from django.db.models import QuerySet

from studyserver.registry.models import StoredModel
from studyserver.runs.models import StoredRun
from studyserver.runs.selectors import best_attempts
from studyserver.sessions.models import Session
from studyserver.sessions.selectors import session_first_planned
from studyserver.subjects.models import Subject

LABELLED_STAGES = ("calibration", "test", "copy-spelling")


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def calibration_is_optional(*, session: Session, paradigm: str) -> bool:
    method = session_first_planned(session=session, paradigm=paradigm).method
    return method.calibration == "optional"


def training_attempts(*, session: Session, paradigm: str) -> QuerySet[StoredRun]:
    """Calibration, and once a session that may do without it has ended, its cued spelling too."""
    runs = session.runs.filter(paradigm=paradigm)
    ended = Session.objects.filter(pk=session.pk, ended_at__isnull=False)
    if calibration_is_optional(session=session, paradigm=paradigm) and ended.exists():
        return runs.filter(stage_kind__in=LABELLED_STAGES)
    return runs.filter(trains=True)


def training_runs(*, session: Session, paradigm: str) -> list[StoredRun]:
    return best_attempts(training_attempts(session=session, paradigm=paradigm))


def earlier_runs(*, session: Session, paradigm: str, limit: int) -> list[StoredRun]:
    """The subject's labelled runs of earlier visits with this paradigm, newest first."""
    visits = session.subject.sessions.filter(visit__lt=session.visit).order_by("-visit")
    runs: list[StoredRun] = []
    for visit in _recorded_like(session, visits):
        labelled = visit.runs.filter(paradigm=paradigm, stage_kind__in=LABELLED_STAGES)
        runs += reversed(best_attempts(labelled))
        if len(runs) >= limit:
            break
    return runs[:limit]


def pool_runs(*, session: Session, limit: int) -> list[list[StoredRun]]:
    """The runs of each subject's latest training on the session's montage, newest subject first."""
    trained = Session.objects.filter(
        subject__study_id=session.subject.study_id, trainings__model__isnull=False
    )
    visits = _recorded_like(session, trained.distinct().order_by("subject_id", "-visit"))
    latest = [next(own) for _, own in groupby(visits, key=lambda visit: visit.subject_id)]
    latest.sort(key=lambda visit: visit.started_at or visit.created_at, reverse=True)
    trainings = [visit.trainings.exclude(model=None).latest("id") for visit in latest[:limit]]
    return [list(training.runs.order_by("position")) for training in trainings]


def study_key(*, session: Session, paradigm: str) -> str:
    """Sessions with one key share a study model, whatever their paradigm and order of channels."""
    method = session_first_planned(session=session, paradigm=paradigm).method
    settings = method.model_dump(mode="json", exclude={"calibration"})
    return digest([session.subject.study_id, settings, *_set_up(session)])


def study_model_for(*, session: Session, paradigm: str) -> StoredModel | None:
    """The newest study model without this subject, whether or not it helps newcomers.

    One made during the session is passed over: it would replace all that the station has learned.
    """
    models = StoredModel.objects.filter(
        lineage__subject=None, lineage__key=study_key(session=session, paradigm=paradigm)
    ).exclude(subjects=session.subject_id)
    if session.started_at:
        models = models.filter(created_at__lte=session.started_at)
    return models.order_by("-version").first()


def models_using(*, subject: Subject) -> QuerySet[StoredModel]:
    """Study models with this subject in them, and other subjects' models that began as one."""
    return subject.lent_to.exclude(lineage__subject=subject)


def _recorded_like(session: Session, others: QuerySet[Session]) -> list[Session]:
    return [other for other in others if _set_up(other) == _set_up(session)]


def _set_up(session: Session) -> tuple[list[str], float | None, bool]:
    names = sorted(name.casefold() for name in session.channels)
    return names, float(session.rate_hz) if session.rate_hz else None, session.simulated
