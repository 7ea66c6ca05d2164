"""Which runs and which study model a training may learn from, and who is in which model."""

import hashlib
import json
from itertools import groupby

from django.db.models import Q, QuerySet

from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.runs.selectors import best_attempts
from studyserver.pipeline.trained_models.models import StoredModel
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import session_first_planned
from studyserver.planning.subjects.models import Subject

LABELLED_STAGES = ("calibration", "test", "copy-spelling")


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()


def calibration_is_optional(*, session: Session, paradigm: str) -> bool:
    method = session_first_planned(session=session, paradigm=paradigm).method
    return method.calibration == "optional"


def training_attempts(*, session: Session, paradigm: str) -> QuerySet[StoredRun]:
    """Every attempt that the session may train on.

    That is its calibration, and also its cued spelling if calibration is optional and the session
    has ended.
    """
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
        subject__study_id=session.subject.study_id,
        subject__pilot=False,
        trainings__model__isnull=False,
    )
    visits = _recorded_like(session, trained.distinct().order_by("subject_id", "-visit"))
    latest = [next(own) for _, own in groupby(visits, key=lambda visit: visit.subject_id)]
    latest.sort(key=lambda visit: visit.started_at or visit.created_at, reverse=True)
    trainings = [visit.trainings.exclude(model=None).latest("id") for visit in latest[:limit]]
    kept = (list(one.runs.filter(excluded_reason="").order_by("position")) for one in trainings)
    return [runs for runs in kept if runs]


def study_key(*, session: Session, paradigm: str) -> str:
    """The key of the study model that suits this session.

    It ignores the paradigm and the order of channels.
    """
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
    models = models.exclude(subjects__pilot=True).exclude(pk__in=models_with_excluded_runs())
    if session.started_at:
        models = models.filter(created_at__lte=session.started_at)
    return models.order_by("-version").first()


def models_learned_from(runs: QuerySet[StoredRun]) -> QuerySet[StoredModel]:
    """Models that were trained on any of these runs, or that borrowed from them."""
    trained, borrowed = runs.values("trainings__model"), runs.values("lent_to")
    return StoredModel.objects.filter(Q(pk__in=trained) | Q(pk__in=borrowed))


def models_with_excluded_runs() -> QuerySet[StoredModel]:
    return models_learned_from(StoredRun.objects.exclude(excluded_reason=""))


def models_using(*, subject: Subject) -> QuerySet[StoredModel]:
    """Study models with this subject in them, and other subjects' models that began as one."""
    return subject.lent_to.exclude(lineage__subject=subject)


def _recorded_like(session: Session, others: QuerySet[Session]) -> list[Session]:
    return [other for other in others if _set_up(other) == _set_up(session)]


def _set_up(session: Session) -> tuple[list[str], float | None, bool]:
    names = sorted(name.casefold() for name in session.channels)
    return names, float(session.rate_hz) if session.rate_hz else None, session.simulated
