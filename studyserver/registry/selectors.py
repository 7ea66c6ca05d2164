import hashlib
import json
from collections.abc import Sequence

from p300.messages import ModelInfo, ModelNews
from studyserver.errors import ConflictError, NotFoundError
from studyserver.jobs.models import PENDING, Job
from studyserver.registry.models import Lineage, StoredModel
from studyserver.runs.models import StoredRun
from studyserver.runs.selectors import calibration_runs
from studyserver.sessions.models import Session
from studyserver.sessions.selectors import montage_text, session_first_planned
from studyserver.stations.models import Station


def lineage_key(*, session: Session, paradigm: str) -> str:
    method = session_first_planned(session=session, paradigm=paradigm).method
    return _hash([paradigm, method.key, session.channels, session.rate_hz, session.simulated])


def training_inputs(runs: Sequence[StoredRun]) -> str:
    return _hash([run.sha256 for run in runs])


def current_model(*, session: Session, paradigm: str) -> StoredModel | None:
    key = lineage_key(session=session, paradigm=paradigm)
    lineages = Lineage.objects.select_related("current")
    lineage = lineages.filter(subject_id=session.subject_id, key=key).first()
    return lineage.current if lineage else None


def calibration_being_checked(*, session: Session, paradigm: str) -> bool:
    return session.runs.filter(
        paradigm=paradigm, trains=True, state=StoredRun.State.STORED, jobs__state__in=PENDING
    ).exists()


def training_owed(*, session: Session, paradigm: str) -> bool:
    """Whether some calibration run has not been trained on, and nobody has given up on it."""
    if not session_first_planned(session=session, paradigm=paradigm).needs_training:
        return False
    runs = calibration_runs(session=session, paradigm=paradigm)
    if not runs or session.trainings.filter(inputs=training_inputs(runs)).exists():
        return False
    return _abandoned_training(session, paradigm, runs) is None


def training_settled(*, session: Session, paradigm: str) -> bool:
    # In the order that a run moves through, so that one which moves on meanwhile is still seen.
    return not (
        calibration_being_checked(session=session, paradigm=paradigm)
        or training_owed(session=session, paradigm=paradigm)
    )


def model_news(*, session: Session, paradigm: str) -> ModelNews:
    # The model is read second: once training is settled, it is the one that training left.
    settled = training_settled(session=session, paradigm=paradigm)
    model = current_model(session=session, paradigm=paradigm)
    problem = model_problem(session=session, paradigm=paradigm) if settled else None
    return ModelNews(
        model=ModelInfo.model_validate(model, from_attributes=True) if model else None,
        settled=settled,
        problem=problem,
    )


def model_problem(*, session: Session, paradigm: str) -> str | None:
    """Why the session's calibration gave no model, or why the subject's models do not fit it."""
    runs = calibration_runs(session=session, paradigm=paradigm)
    if training := session.trainings.filter(inputs=training_inputs(runs)).first():
        return training.problem or None
    if job := _abandoned_training(session, paradigm, runs):
        return f"Training failed {job.attempts} times. The last time: {job.error}"
    unusable = session.runs.filter(paradigm=paradigm, trains=True, state=StoredRun.State.DAMAGED)
    if damaged := unusable.first():
        return f"Calibration run {damaged.position} is damaged. {damaged.problem}"
    if not session.channels or current_model(session=session, paradigm=paradigm):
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
    """A model that one of the station's own sessions can use."""
    model = StoredModel.objects.select_related("lineage").filter(pk=model_id).first()
    sessions = list(station.sessions.filter(subject_id=model.lineage.subject_id)) if model else []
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


def _abandoned_training(session: Session, paradigm: str, runs: list[StoredRun]) -> Job | None:
    """A training job that used up its attempts, unless a run has arrived since."""
    checked = [run.checked_at for run in runs if run.checked_at]
    if not checked:
        return None
    return session.jobs.filter(
        kind=Job.Kind.TRAIN,
        paradigm=paradigm,
        state=Job.State.FAILED,
        finished_at__gte=max(checked),
    ).first()


def _hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()
