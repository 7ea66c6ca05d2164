from collections.abc import Sequence

from p300.messages import ModelInfo, ModelNews
from studyserver.core.errors import ConflictError, NotFoundError
from studyserver.pipeline.jobs.models import PENDING, Job
from studyserver.pipeline.runs.models import StoredRun
from studyserver.pipeline.trained_models.models import Lineage, StoredModel, Training
from studyserver.pipeline.trained_models.origins import model_origin
from studyserver.pipeline.trained_models.sources import (
    calibration_is_optional,
    digest,
    study_model_for,
    training_attempts,
    training_runs,
    uses_this_visit_only,
)
from studyserver.planning.sessions.models import Session
from studyserver.planning.sessions.selectors import (
    montage_text,
    session_first_planned,
    session_plan,
)
from studyserver.planning.stations.models import Station


def lineage_key(*, session: Session, paradigm: str) -> str:
    method = session_first_planned(session=session, paradigm=paradigm).method
    shared = [paradigm, method.key, session.channels, session.rate_hz, session.simulated]
    return digest([*shared, "this-visit"] if uses_this_visit_only(session) else shared)


def training_inputs(runs: Sequence[StoredRun]) -> str:
    return digest([run.sha256 for run in runs])


def training_on(*, session: Session, runs: Sequence[StoredRun]) -> Training | None:
    return session.trainings.filter(inputs=training_inputs(runs), outdated=False).first()


def current_model(*, session: Session, paradigm: str) -> StoredModel | None:
    """The subject's model in use, as far as the session's protocol lets it use that."""
    key = lineage_key(session=session, paradigm=paradigm)
    lineages = Lineage.objects.select_related("current")
    lineage = lineages.filter(subject_id=session.subject_id, key=key).first()
    if lineage is None or not uses_this_visit_only(session):
        return lineage.current if lineage else None
    own = lineage.versions.filter(training__session=session)
    if lineage.pinned and lineage.current and own.filter(pk=lineage.current.pk).exists():
        return lineage.current
    standing = own.filter(training__outdated=False)
    return standing.order_by("-training__last_position", "-version").first()


def offered_model(*, session: Session, paradigm: str) -> StoredModel | None:
    """The model to offer a station: the subject's own, if there is one.

    Otherwise, where calibration is optional, it is a study model that was shown to help.
    """
    own = current_model(session=session, paradigm=paradigm)
    optional = calibration_is_optional(session=session, paradigm=paradigm)
    if own or not optional or uses_this_visit_only(session):
        return own
    pooled = study_model_for(session=session, paradigm=paradigm)
    return pooled if pooled and pooled.promoted else None


def calibration_being_checked(*, session: Session, paradigm: str) -> bool:
    attempts = training_attempts(session=session, paradigm=paradigm)
    return attempts.filter(state=StoredRun.State.STORED, jobs__state__in=PENDING).exists()


def training_owed(*, session: Session, paradigm: str) -> bool:
    """Whether there are calibration runs to train on, and no job has failed for good on them."""
    if not session_first_planned(session=session, paradigm=paradigm).needs_training:
        return False
    runs = training_runs(session=session, paradigm=paradigm)
    if not runs or training_on(session=session, runs=runs):
        return False
    return _abandoned_training(session, paradigm) is None


def training_settled(*, session: Session, paradigm: str) -> bool:
    # Ask about checks first, so that a run whose check ends in between is not missed.
    return not (
        calibration_being_checked(session=session, paradigm=paradigm)
        or training_owed(session=session, paradigm=paradigm)
    )


def model_news(*, session: Session, paradigm: str) -> ModelNews:
    if not session.runs.filter(paradigm=paradigm).exclude(sha256="").exists():
        # A shortcut while no run is stored, since every recording station asks twice a minute.
        model = offered_model(session=session, paradigm=paradigm)
        problem = None if model else _other_montage(session, paradigm)
        return ModelNews(model=_info(model) if model else None, settled=True, problem=problem)
    # The model is read second: once training is settled, it is the one that training left.
    settled = training_settled(session=session, paradigm=paradigm)
    model = offered_model(session=session, paradigm=paradigm)
    problem = model_problem(session=session, paradigm=paradigm) if settled else None
    return ModelNews(
        model=_info(model) if model else None,
        settled=settled,
        problem=problem,
    )


def model_problem(*, session: Session, paradigm: str) -> str | None:
    """Why the session's calibration gave no model, or why the subject's models do not fit it."""
    runs = training_runs(session=session, paradigm=paradigm)
    if training := training_on(session=session, runs=runs):
        return training.problem or None
    if job := _abandoned_training(session, paradigm):
        return f"Training failed {job.attempts} times. The last time: {job.error}"
    unusable = session.runs.filter(paradigm=paradigm, trains=True, state=StoredRun.State.DAMAGED)
    if damaged := unusable.first():
        return f"Calibration run {damaged.position} is damaged. {damaged.problem}"
    if current_model(session=session, paradigm=paradigm):
        return None
    return _other_montage(session, paradigm)


def _other_montage(session: Session, paradigm: str) -> str | None:
    optional = calibration_is_optional(session=session, paradigm=paradigm)
    if optional or uses_this_visit_only(session) or not session.channels:
        return None
    for other in session.subject.lineages.filter(paradigm=paradigm).exclude(current=None):
        if (other.channels, other.rate_hz) != (session.channels, session.rate_hz):
            return (
                f"This subject's model is for {montage_text(other.channels, other.rate_hz)}, but "
                f"the session records {montage_text(session.channels, session.rate_hz)}. "
                "Calibrate with this montage first."
            )
    return None


def station_model(*, station: Station, model_id: int) -> StoredModel:
    """Find a model by id, and refuse unless one of the station's own sessions can use it."""
    model = StoredModel.objects.select_related("lineage").filter(pk=model_id).first()
    if model and model.lineage.study_id and _is_offered_at(station, model):
        return model
    owner = model.lineage.subject_id if model else None
    sessions = list(station.sessions.filter(subject_id=owner)) if owner else []
    if model is None or not sessions:
        raise NotFoundError("unknown-model", f"This station's sessions have no model {model_id}.")
    montage = model.lineage.channels, model.lineage.rate_hz
    if not any((session.channels, session.rate_hz) == montage for session in sessions):
        raise ConflictError(
            "other-montage",
            f"Model {model_id} is for {montage_text(*montage)}, and none of this station's "
            "sessions with its subject records that.",
        )
    return model


def _info(model: StoredModel) -> ModelInfo:
    """Describe a model to a station.

    A study model's warnings name other subjects, so are left out.
    """
    warnings = model.warnings if model.lineage.subject_id else []
    origin = model_origin(model)
    return ModelInfo(
        id=model.pk,
        version=model.version,
        sha256=model.sha256,
        warnings=warnings,
        origin=origin.origin,
        visit=origin.trained_on_visit,
    )


def _is_offered_at(station: Station, model: StoredModel) -> bool:
    sessions = station.sessions.filter(state=Session.State.RUNNING)
    return any(
        offered_model(session=session, paradigm=paradigm) == model
        for session in sessions.select_related("subject", "protocol")
        for paradigm in {planned.paradigm_name for planned in session_plan(session)}
    )


def _abandoned_training(session: Session, paradigm: str) -> Job | None:
    """A training job that used up its attempts. The review removes it once its inputs change."""
    jobs = session.jobs.filter(kind=Job.Kind.TRAIN, paradigm=paradigm)
    return jobs.filter(state=Job.State.FAILED).first()


def can_retrain(*, session: Session, paradigm: str) -> bool:
    planned = session_first_planned(session=session, paradigm=paradigm)
    return planned.needs_training and bool(training_runs(session=session, paradigm=paradigm))
