"""What the overview, a subject's progress and the list of sessions read."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Exists, OuterRef, Prefetch, QuerySet

from studyserver.access.studies.models import Study
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.runs.models import LACKS_TEXT, POORLY_RECORDED, StoredRun
from studyserver.pipeline.runs.selectors import stands
from studyserver.pipeline.runs.withholding import runs_withheld
from studyserver.pipeline.trained_models.models import Delivery, StoredModel
from studyserver.pipeline.trained_models.origins import model_origins
from studyserver.pipeline.trained_models.sources import (
    learned_from_excluded_run,
    uses_this_visit_only,
)
from studyserver.planning.sessions.models import Session, WithheldAnswers
from studyserver.planning.stations.models import StationToken
from studyserver.planning.subjects.models import Subject
from studyserver.planning.subjects.selectors import Status, subjects_with_readiness
from studyserver.web.pages.overview.performance import visits_performance


@dataclass(frozen=True)
class Step:
    title: str
    advice: str
    page: str
    done: bool


def study_sessions(study: Study) -> QuerySet[Session]:
    sessions = Session.objects.filter(subject__study=study)
    return sessions.select_related("subject__study", "protocol", "station")


def study_runs(study: Study) -> QuerySet[StoredRun]:
    """The study's runs but the withheld, with which nothing can be done but to erase them."""
    runs = StoredRun.objects.filter(session__subject__study=study)
    runs = runs.exclude(state=StoredRun.State.WITHHELD)
    return runs.select_related("session__subject", "session__protocol")


def sessions_withheld(**lookups: object) -> QuerySet[Session]:
    """The sessions with a run or answers that are withheld."""
    runs = runs_withheld().order_by().values("session")
    answers = WithheldAnswers.objects.values("session")
    return Session.objects.filter(pk__in=runs.union(answers), **lookups)


def sessions_with_troubles(study: Study) -> QuerySet[Session]:
    """Give each session `has_quality`, `has_text` and `has_excluded`."""
    runs = StoredRun.objects.filter(session=OuterRef("pk"))
    excluded = runs.exclude(excluded_reason="").exclude(state=StoredRun.State.WITHHELD)
    return (
        study_sessions(study)
        .defer("protocol__definition")
        .annotate(
            has_quality=Exists(runs.filter(POORLY_RECORDED, stands())),
            has_text=Exists(runs.filter(LACKS_TEXT, stands(), n_flashes__gt=0)),
            has_excluded=Exists(excluded),
        )
    )


def study_steps(study: Study) -> list[Step]:
    """What a new study needs before its first session."""
    enrolled = StationToken.objects.filter(station__study=study, revoked_at=None).exists()
    consent = Step(
        "Add the consent document",
        "No session starts without consent to it.",
        "consent_documents",
        study.consent_documents.exists(),
    )
    return [
        *([] if study.simulated else [consent]),
        Step(
            "Choose a protocol",
            "Start from a preset, and change what you need.",
            "protocol_add",
            study.protocols.exists(),
        ),
        Step("Enrol a station", "That is the computer with the headset.", "stations", enrolled),
        Step(
            "Add subjects",
            "Add them one by one, or import a roster.",
            "subjects",
            study.subjects.exists(),
        ),
        Step(
            "Schedule visits",
            "Each then appears at its station.",
            "schedule_add",
            study_sessions(study).exists(),
        ),
    ]


def study_enrolment(study: Study) -> dict[str, int]:
    """Count the study's subjects and visits.

    Pilots are counted apart, and their visits not at all.
    """
    annotated: QuerySet[Any] = subjects_with_readiness(study)
    subjects = list(annotated.order_by().values_list("pilot", "status").annotate(n=Count("pk")))
    status = Counter({status: n for pilot, status, n in subjects if not pilot})
    sessions = Session.objects.filter(subject__study=study, subject__pilot=False)
    states = Counter(dict(sessions.order_by().values_list("state").annotate(n=Count("*"))))
    left = status[Status.WITHDRAWN] + status[Status.ERASED]
    return {
        "enrolled": status.total() - left,
        "ready": status[Status.READY],
        "need_consent": status[Status.NO_CONSENT] + status[Status.OLD_CONSENT],
        "need_screening": status[Status.UNSCREENED],
        "withdrawn": left,
        "pilots": sum(n for pilot, _, n in subjects if pilot),
        "finished": states[Session.State.FINISHED],
        "planned": states.total() - states[Session.State.CANCELLED],
    }


def study_models(study: Study) -> QuerySet[StoredModel]:
    """The models of the study's subjects."""
    models = StoredModel.objects.filter(lineage__subject__study=study)
    return models.select_related("lineage__subject", "training__session")


def jobs_under_way(**lookups: object) -> QuerySet[Job]:
    return Job.objects.filter(state__in=PENDING, **lookups).order_by("id")


def subject_progress(subject: Subject) -> dict[str, Any]:
    """A subject's results, models and jobs: `progress` in study/overview/subject_progress.html."""
    models = (
        study_models(subject.study)
        .filter(lineage__subject=subject)
        .annotate(has_excluded_runs=learned_from_excluded_run())
        .select_related("training__session__protocol", "lineage__current__training")
        .prefetch_related(
            Prefetch("training__runs", StoredRun.objects.order_by("position")),
            Prefetch("deliveries", Delivery.objects.select_related("station")),
        )
    )
    listed = list(models.order_by("lineage__paradigm", "lineage_id", "-version"))
    origins = model_origins(model.pk for model in listed)
    return {
        "subject": subject,
        "series": visits_performance(subject=subject),
        "models": [(model, origins.get(model.pk), _serves_its_visit(model)) for model in listed],
        "jobs": list(jobs_under_way(session__subject=subject)),
    }


def _serves_its_visit(model: StoredModel) -> bool:
    """Whether its visit uses it, under a protocol that learns from this visit only."""
    training, lineage = model.training, model.lineage
    pinned = lineage.current if lineage.pinned else None
    is_overruled = pinned is not None and pinned.training.session_id == training.session_id
    return uses_this_visit_only(training.session) and not (training.outdated or is_overruled)
